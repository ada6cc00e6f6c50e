"""Capacity and the finite-length normal approximation (Polyanskiy, Poor and Verdú, 2010).

A symbol's information is what its bits' exact LLRs carry, so for QAM the capacity is that of bit-interleaved
coded modulation. The information in n symbols is taken as normal, with mean n·C and variance n·V, given the
fading. The best code of k bits then fails about when that information is below k − log2(n)/2.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import entr, ndtr

from polarharq.model.modulation import amplitudes
from polarharq.sim.report.axes import MAX_DB, Fading, Medium, Noise

Floats = NDArray[np.float64]

_NORMAL = np.linspace(-12, 12, 481)
_NORMAL_WEIGHTS = np.exp(-(_NORMAL**2) / 2) / np.exp(-(_NORMAL**2) / 2).sum()
_FADING_CELLS = 1200
_INFORMATION_CELLS = 512
# With more gains than this, or fewer symbols under each, the fading is taken as part of the noise.
_MOST_GAINS, _LEAST_COHERENCE = 64, 8


def _binary(snr: Floats) -> tuple[Floats, Floats]:
    """C and V of one bit, at its own Es/N0."""
    llrs = 4 * snr[:, None] + np.sqrt(8 * snr[:, None]) * _NORMAL
    lost = np.logaddexp(0, -llrs) / np.log(2)
    mean = lost @ _NORMAL_WEIGHTS
    return 1 - mean, (lost - mean[:, None]) ** 2 @ _NORMAL_WEIGHTS


@cache
def _qam(bits: int) -> Callable[[Floats], tuple[Floats, Floats]]:
    """Return C and V of a symbol as a function of Es/N0: a spline through integrals at every half dB."""
    from scipy.interpolate import CubicSpline

    axis, per_axis = amplitudes(bits), bits // 2
    noise, weights = _NORMAL[::3], _NORMAL_WEIGHTS[::3] / _NORMAL_WEIGHTS[::3].sum()
    labels = np.arange(len(axis))[:, None] >> np.arange(per_axis) & 1
    # The negative amplitudes mirror the others, which come first: [sent, amplitude, bit]
    agrees = (labels[: len(axis) // 2, None] == labels).astype(float)
    grid, table = np.geomspace(1e-4, 1e4, 161), []
    for snr in grid:
        gaps = np.sqrt(2 * snr) * (axis[: len(agrees), None, None] - axis)
        likelihoods = np.exp(-((gaps + noise[:, None]) ** 2) / 2)
        lost = -np.log2(likelihoods @ agrees / likelihoods.sum(axis=-1, keepdims=True)).sum(axis=-1)
        mean = (lost @ weights).mean()
        table.append([bits - 2 * mean, 2 * ((lost - mean) ** 2 @ weights).mean()])
    spline = CubicSpline(np.log(grid), table)

    def at(snr: Floats) -> tuple[Floats, Floats]:
        inside = snr.clip(grid[0], grid[-1])  # below it, both are proportional to the SNR
        capacities, dispersions = spline(np.log(inside)).T.clip(0) * np.minimum(snr / inside, 1)
        return capacities.clip(0, bits), dispersions

    return at


@lru_cache(maxsize=256)
def _states(medium: Medium, point: float) -> tuple[Floats, Floats, Floats]:
    """The probability, the capacity C and the dispersion V of each state of the channel, in bits."""
    one, bits = np.ones(1), medium.bits
    if medium.kind.noise is Noise.ERASURES:
        return one, one * (1 - point), one * point * (1 - point)
    if medium.kind.noise is Noise.FLIPS:
        dispersion = point * (1 - point) * np.log2((1 - point) / point) ** 2 if point else 0.0
        return one, one - (entr(point) + entr(1 - point)) / np.log(2), one * dispersion
    weights, snr = one, one * 10 ** (point / 10)
    if medium.kind.fading is not Fading.NONE:
        # Cells of equal width in log SNR, from where nothing gets through to where everything does.
        clear = 1 / (amplitudes(bits) ** 2).min()
        edges = np.geomspace(1e-5 * min(snr[0], 1), 50 * min(snr[0], clear), _FADING_CELLS + 1)
        below = -np.expm1(-edges / snr)
        weights, snr = np.diff([0, *below[1:-1], 1]), np.sqrt(edges[:-1] * edges[1:])
    if bits > 2:
        return weights, *_qam(bits)(snr)
    capacities, dispersions = _binary(snr / bits)
    return weights, bits * capacities, bits * dispersions


def moments(medium: Medium, point: float) -> tuple[float, float, float]:
    """A symbol's mean information, and the variances that the noise and the fading give it."""
    weights, capacities, dispersions = _states(medium, point)
    mean = float(weights @ capacities)
    return mean, float(weights @ dispersions), float(weights @ (capacities - mean) ** 2)


def capacity(medium: Medium, point: float) -> float:
    """Bits a symbol. With fading, this is the ergodic capacity."""
    return moments(medium, point)[0]


def esn0_for(bits: float) -> float:
    """The Es/N0 in dB at which BPSK on AWGN has a capacity of `bits`, which is between 0 and 1."""
    return float(brentq(lambda point: capacity(Medium(), point) - bits, -MAX_DB, 20, xtol=1e-3))


def _probability_below(medium: Medium, point: float, symbols: int, bits: Floats) -> Floats:
    """The probability that `symbols` symbols under one gain carry less than each of `bits`."""
    weights, capacities, dispersions = _states(medium, point)
    deviation = np.sqrt(symbols * dispersions) + 1e-30
    return ndtr((bits[:, None] - symbols * capacities) / deviation) @ weights


@lru_cache(maxsize=4096)
def normal_fer(medium: Medium, point: float, bits: int, lengths: tuple[int, ...]) -> float:
    """About the lowest FER of any code that sends `bits` bits in rounds of these many coded bits."""
    spans = medium.spans(lengths)
    symbols = sum(spans)
    needed = bits if medium.kind.noise is Noise.ERASURES else bits - np.log2(symbols) / 2
    if len(spans) == 1 or needed <= 0:
        return float(_probability_below(medium, point, symbols, np.array([needed]))[0])
    if len(spans) > _MOST_GAINS or (medium.coherence or _LEAST_COHERENCE) < _LEAST_COHERENCE:
        mean, noise, fading = moments(medium, point)
        deviation = np.sqrt(symbols * noise + np.square(spans).sum() * fading) + 1e-30
        return float(ndtr((needed - symbols * mean) / deviation))
    # Independent gains add their information: convolve. Cell i lies round i·step; cell 0 has all below.
    step = needed / (_INFORMATION_CELLS - 0.5)
    edges = (np.arange(_INFORMATION_CELLS) + 0.5) * step
    total = np.ones(1)
    for span, repeats in Counter(spans).items():
        cells = np.diff(_probability_below(medium, point, span, edges), prepend=0)
        for _ in range(repeats):
            total = np.convolve(total, cells)[:_INFORMATION_CELLS]
    return float(total.sum())


def normal_throughput(medium: Medium, point: float, bits: int, lengths: Sequence[int]) -> float:
    """Bits a symbol of HARQ with these rounds, if each reached `normal_fer` and every error were detected."""
    failed = [1.0] + [normal_fer(medium, point, bits, tuple(lengths[: j + 1])) for j in range(len(lengths))]
    return bits * (1 - failed[-1]) / float(np.dot(medium.symbols(lengths), failed[:-1]))
