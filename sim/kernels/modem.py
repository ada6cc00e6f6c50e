"""Modulation, fading and demapping of many frames at once, from coded bits and unit noise to LLRs.

Arrays are [row, frame]. `gain_rows` names the fading gain that each row of noise belongs with. The
receiver knows the gain and undoes its phase, which leaves the noise as it was. So
only the power is simulated, and each axis by itself. `model.modulation` defines the results.
"""

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from polarharq.model.polar import Bits, Indices
from polarharq.sim.kernels.batch import inlined, kernel, widest_vectors
from polarharq.sim.kernels.elementary import exp_of_minus, log

# Beyond this LLR, single precision cannot hold the ratio of two sums, and max-log is within 2% of it.
_EXACT_LIMIT = f32(60)


@kernel
def send_binary(coded: Bits, means: NDArray[f32], gain_rows: Indices, llrs: NDArray[f32]) -> None:
    """Turn the noise in `llrs` into LLRs, for one bit on an axis. `means` holds each gain's mean LLR."""
    widest_vectors()
    deviations = np.empty(llrs.shape[1], f32)
    for row in range(len(llrs)):
        bits, values, mean = coded[row], llrs[row], means[gain_rows[row]]
        if row == 0 or gain_rows[row] != gain_rows[row - 1]:
            for frame in range(len(values)):
                deviations[frame] = np.sqrt(mean[frame] + mean[frame])
        for frame in range(len(values)):
            values[frame] = values[frame] * deviations[frame] + (-mean[frame] if bits[frame] else mean[frame])


@kernel
def send_qam(
    coded: Bits,
    carried: Indices,
    amplitudes: NDArray[f32],
    snrs: NDArray[f32],
    gain_rows: Indices,
    noise: NDArray[f32],
    exact: bool,
    llrs: NDArray[f32],
) -> None:
    """Write the LLRs of the coded bits `carried` [axes, bits an axis], in which −1 is a zero that fills up.

    `amplitudes` is one axis of the constellation, `snrs` holds each gain's Es/N0, and `noise` has a row
    for each axis of each symbol.
    """
    widest_vectors()
    frames, per_axis = noise.shape[1], carried.shape[1]
    scale, received, best = np.empty(frames, f32), np.empty(frames, f32), np.empty(frames, f32)
    # For each value of a bit: the best metric, and the sum of the likelihoods.
    tops, sums = np.empty((2, frames), f32), np.empty((2, frames), f32)
    metrics, likelihoods = np.empty((len(amplitudes), frames), f32), np.empty((len(amplitudes), frames), f32)
    unit = amplitudes[0]
    for label in range(len(amplitudes) // 2):
        unit = min(unit, amplitudes[label])
    for axis in range(len(noise)):
        if axis == 0 or gain_rows[axis] != gain_rows[axis - 1]:
            for frame in range(frames):
                scale[frame] = np.sqrt(f32(2) * snrs[gain_rows[axis], frame])
        _map(coded, carried, axis, unit, received)
        for frame in range(frames):
            received[frame] = received[frame] * scale[frame] + noise[axis, frame]
            best[frame] = -np.inf
        for label in range(len(amplitudes)):
            amplitude = amplitudes[label]
            for frame in range(frames):
                point = amplitude * scale[frame]
                metric = point * (received[frame] - f32(0.5) * point)
                metrics[label, frame] = metric
                best[frame] = metric if metric > best[frame] else best[frame]
        for label in range(len(amplitudes) if exact else 0):
            for frame in range(frames):
                likelihoods[label, frame] = exp_of_minus(best[frame] - metrics[label, frame])
        for bit in range(per_axis):
            row = carried[axis, bit]
            if row < 0:
                continue
            _gather(metrics, likelihoods, per_axis - 1 - bit, exact, tops, sums)
            for frame in range(frames):
                llrs[row, frame] = tops[0, frame] - tops[1, frame]
            for frame in range(frames if exact else 0):
                summed = log(sums[0, frame] / sums[1, frame])
                llrs[row, frame] = summed if abs(summed) < _EXACT_LIMIT else llrs[row, frame]


@inlined
def _map(coded: Bits, carried: Indices, axis: int, unit: f32, out: NDArray[f32]) -> None:
    """The amplitudes of TS 38.211, from the innermost bracket outwards: unit·s0·(4 − s1·(2 − s2))."""
    for frame in range(len(out)):
        out[frame] = 0
    for depth in range(carried.shape[1]):
        row, offset = carried[axis, carried.shape[1] - 1 - depth], unit * f32(1 << depth)
        source, mask = max(row, 0), np.uint8(row >= 0)
        for frame in range(len(out)):
            out[frame] = out[frame] - offset if coded[source, frame] & mask else offset - out[frame]


@inlined
def _gather(
    metrics: NDArray[f32], likelihoods: NDArray[f32], shift: int, exact: bool, tops: NDArray, sums: NDArray
) -> None:
    for value in range(2):
        for frame in range(tops.shape[1]):
            tops[value, frame], sums[value, frame] = -np.inf, 0
    for label in range(len(metrics)):
        value = label >> shift & 1
        for frame in range(tops.shape[1]):
            metric, top = metrics[label, frame], tops[value, frame]
            tops[value, frame] = metric if metric > top else top
        for frame in range(tops.shape[1] if exact else 0):
            sums[value, frame] += likelihoods[label, frame]
