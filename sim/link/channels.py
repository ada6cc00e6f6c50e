"""The channels: coded bits in, LLRs out. All of them draw on the one Gaussian source."""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray
from scipy.special import ndtri

from polarharq.model.modulation import amplitudes, bit_places
from polarharq.model.polar import Bits
from polarharq.sim.kernels.batch import zeros
from polarharq.sim.kernels.modem import send_binary, send_qam
from polarharq.sim.kernels.noise import fill_normal
from polarharq.sim.report.axes import Fading, Medium, Noise

# Stands for an infinite LLR, which g would turn into NaN after a wrong guess.
CERTAIN = 1000.0


class Channel:
    """A medium for rounds of the given lengths, `frames` frames at a time.

    A point is the mean Es/N0 in dB, or the probability of a flip (bsc) or an erasure (bec). The receiver
    knows it, and knows every fading gain.
    """

    def __init__(self, medium: Medium, lengths: Sequence[int], frames: int) -> None:
        self._medium, self._kind, bits = medium, medium.kind, medium.bits
        self._ends = list(accumulate(lengths))
        self._llrs = zeros(self._ends[-1] + self._ends[-1] % 2, frames, f32)
        spans = medium.spans(lengths)
        # A gain a packet is the first of a gain a round, which keeps the counts of a seed.
        self._taps = zeros(2 * max(len(spans), len(lengths)), frames, f32)
        self._no_fading = np.ones((1, frames), f32)
        gain_of_symbol = np.arange(len(spans)).repeat(spans)
        places = bit_places(lengths, bits, medium.interleaver)
        # With one bit on an axis, each coded bit has a row of noise, which becomes its LLR.
        self._noise, self._noise_ends = self._llrs, self._ends
        self._gain_rows = gain_of_symbol[places // bits]
        if bits > 2:
            self._noise_ends = [2 * end for end in accumulate(medium.symbols(lengths))]
            self._noise, self._gain_rows = zeros(self._noise_ends[-1], frames, f32), gain_of_symbol.repeat(2)
            carried = np.full(len(gain_of_symbol) * bits, -1)
            carried[places] = np.arange(len(places))
            self._carried = carried.reshape(-1, bits // 2, 2).swapaxes(1, 2).reshape(-1, bits // 2).copy()
            self._amplitudes = amplitudes(bits).astype(f32)

    def send(self, coded: Bits, point: float, keys: NDArray[np.uint64], first: int, rounds: int) -> NDArray:
        """Return the LLRs [coded bits, frames] of the first `rounds` rounds, valid until the next call.

        The two `keys` and the number of the `first` frame decide the noise and the fading.
        """
        medium, rows = self._medium, self._noise_ends[rounds - 1]
        fill_normal(keys[0], first, len(self._noise) // 2, self._noise[: rows + rows % 2])
        llrs = self._llrs[: self._ends[rounds - 1]]
        if not self._kind.has_snr:
            hit = (llrs < f32(ndtri(point))).view(np.int8)
            signs = 1 - 2 * coded[:rows].view(np.int8)
            if self._kind.noise is Noise.ERASURES:
                return np.multiply(signs * (1 - hit), f32(CERTAIN), out=llrs)
            magnitude = math.log1p(-point) - math.log(point) if point else CERTAIN
            return np.multiply(signs * (1 - 2 * hit), f32(magnitude), out=llrs)
        gains, snr = self._gains(keys[1], first), 10 ** (point / 10)
        if medium.bits <= 2:
            send_binary(coded, gains * (4 / medium.bits * snr), self._gain_rows, llrs)
        else:
            tables = self._carried, self._amplitudes, gains * snr, self._gain_rows
            send_qam(coded, *tables, self._noise[:rows], medium.demapper == "exact", llrs)
        return llrs

    def _gains(self, key: np.uint64, first: int) -> NDArray[f32]:
        """Power gains [gains, frames] of mean 1."""
        if self._kind.fading is Fading.NONE:
            return self._no_fading
        fill_normal(key, first, len(self._taps) // 2, self._taps)
        return (self._taps[::2] ** 2 + self._taps[1::2] ** 2) / 2
