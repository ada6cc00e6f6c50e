"""Coded bits to complex symbols, and received samples to LLRs: the constellations of TS 38.211, section 5.1.

Each is a Gray-coded amplitude on the real axis times another on the imaginary one, so the axes are demapped
apart. BPSK is the real 1−2x. This is the plain statement, which the simulator's kernels are checked against.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polarharq.model.code import NR_SCHEMES, Code, HasCode, code_of
from polarharq.model.encoder import checked_bits
from polarharq.model.errors import InputError
from polarharq.model.polar import Indices
from polarharq.model.values import check_each, choice, frames

MODULATIONS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}  # bits a symbol
DEMAPPERS = ("exact", "max-log")
INTERLEAVERS = ("none", "triangular")


def triangular_order(length: int) -> Indices:
    """Return the bit that each place sends, by the interleaver of TS 38.212, section 5.4.1.3.

    The bits fill the smallest right triangle that holds them, row by row, and leave it column by column.
    """
    side = (math.isqrt(8 * length - 7) + 1) // 2
    columns = np.concatenate([np.arange(side - row) for row in range(side)])[:length]
    return np.argsort(columns, kind="stable")


def default_interleaver(bits: int, code: Code | None) -> str:
    """Interleave where the bits of a symbol are unequally protected, but leave 5G's chains in their order."""
    return "triangular" if bits > 2 and not (code and code.scheme in NR_SCHEMES) else "none"


def bit_places(lengths: Sequence[int], bits: int, interleaver: str) -> Indices:
    """Return a place p for each coded bit of these rounds: it is bit p % bits of symbol p // bits."""
    order = triangular_order if interleaver == "triangular" else np.arange
    starts = accumulate((length + -length % bits for length in lengths), initial=0)
    return np.concatenate([start + np.argsort(order(n)) for start, n in zip(starts, lengths, strict=False)])


def amplitudes(bits: int) -> NDArray[np.float64]:
    """Return one axis of the constellation with `bits` bits a symbol, whose mean energy is 1.

    The index is the axis's own bits, the first one highest. The first bit is the sign.
    """
    points = np.array([1.0, -1.0])
    while len(points) < 1 << bits // 2:
        points = np.concatenate([len(points) - points, points - len(points)])
    return points / math.sqrt(np.mean(points**2) * min(bits, 2))


class Modem:
    """The symbols of a code's rounds. Each round is interleaved, filled up with zeros to a whole symbol, and
    mapped: a symbol's even bits to the real axis, and its odd bits to the imaginary one.

    `interleaver` is `triangular` or `none`. By default only 16-QAM and above are interleaved, as their bits
    are unequally protected; a 5G chain is sent in the standard's order.
    """

    def __init__(self, code: Code | HasCode, modulation: str, interleaver: str | None = None) -> None:
        self._code = code = code_of(code)
        self.modulation = choice("modulation", modulation, MODULATIONS)
        self.bits = MODULATIONS[self.modulation]
        interleaver = interleaver or default_interleaver(self.bits, code)
        self.interleaver = choice("interleaver", interleaver, INTERLEAVERS)
        self.symbols = tuple(-(-length // self.bits) for length in code.lengths)  # of each round
        self.places = bit_places(code.lengths, self.bits, self.interleaver)

    def round_of(self, width: int) -> int:
        """Return the round after which `width` symbols have been sent."""
        totals = list(accumulate(self.symbols))
        if width not in totals:
            taken = f"this code takes {' or '.join(map(str, totals))}"
            raise InputError(f"a frame of {width} {self.modulation} samples fits no round; {taken}")
        return totals.index(width) + 1

    def modulate(self, coded: ArrayLike) -> NDArray[np.complex128]:
        """Return the symbols [frames, s_1+…+s_j], of mean energy 1, for coded bits [frames, n_1+…+n_j]."""
        bits = checked_bits(frames("coded bits", coded, "biufc", "numbers"))
        symbols = sum(self.symbols[: self._code.round_of(bits.shape[1])])
        placed = np.zeros((len(bits), symbols * self.bits), np.int64)
        placed[:, self.places[: bits.shape[1]]] = bits
        if self.bits == 1:
            return (1.0 - 2 * placed).astype(np.complex128)
        per_axis = self.bits // 2
        labels = (1 << np.arange(per_axis)[::-1]) @ placed.reshape(len(bits), symbols, per_axis, 2)
        return amplitudes(self.bits)[labels] @ np.array([1, 1j])

    def demodulate(self, samples: ArrayLike, n0: ArrayLike, demapper: str = "exact") -> NDArray[np.float64]:
        """Return the LLRs [frames, n_1+…+n_j] for samples [frames, s_1+…+s_j]; the width tells the round.

        A sample is a symbol plus noise of variance `n0`, half of it on each axis: Es/N0 is 1/n0. `n0` is a
        number, or broadcasts to the samples: after a gain h, give samples/h and n0/|h|². The `demapper`
        `exact` sums over all points of the constellation, and `max-log` takes the nearest for each value.
        """
        add = np.logaddexp if choice("demapper", demapper, DEMAPPERS) == "exact" else np.maximum
        kinds, rule = ("biufc", "numbers") if self.bits == 1 else ("c", f"complex for {self.modulation}")
        received = frames("samples", samples, kinds, rule)
        check_each("sample", received, np.isfinite(received), "finite")
        length = sum(self._code.lengths[: self.round_of(received.shape[1])])
        variance = _variance(n0, received.shape)[..., None, None]
        points, per_axis = amplitudes(self.bits), max(1, self.bits // 2)
        axes = np.stack([received.real, received.imag][: min(self.bits, 2)], axis=-1)[..., None]
        # −(y − point)² / n0, less the y² that all points share: [frames, symbols, axes, points]
        likelihoods = (2 * axes - points) * points / variance
        llrs = np.empty((*received.shape, per_axis, axes.shape[2]))
        for bit in range(per_axis):
            ones = np.arange(len(points)) >> per_axis - 1 - bit & 1 == 1
            llrs[:, :, bit] = add.reduce(likelihoods[..., ~ones], -1) - add.reduce(likelihoods[..., ones], -1)
        return llrs.reshape(len(received), received.shape[1] * self.bits)[:, self.places[:length]]


def _variance(n0: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    values = np.asarray(n0)
    if values.dtype.kind not in "iuf" or not (values > 0).all():
        raise InputError("n0, the variance of the noise, must be a real number above 0")
    try:
        return np.broadcast_to(values.astype(np.float64), shape)
    except ValueError:
        raise InputError(
            f"n0 has shape {values.shape}, which does not fit samples of shape {shape}"
        ) from None
