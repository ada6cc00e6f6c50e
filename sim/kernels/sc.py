"""Encoding and SC decoding of many frames at once. Arrays are [row, frame], so each step is a vector loop.

The golden model in `polarharq.model` defines the results; these kernels only reach them sooner. The
helpers take flat arrays and unsigned offsets, because Numba's test for a negative index stops vectorization,
and they narrow every sum by hand, because Numba widens integers to 64 bits.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64 as u64
from numpy.typing import NDArray

from polarharq.model.polar import FROZEN, PARITY, Bits, Indices
from polarharq.sim.kernels.batch import inlined, kernel, widest_vectors
from polarharq.sim.kernels.elementary import box_plus


class Tables(NamedTuple):
    """A `Block` in arrays. `inputs` and `terms` are those of `flat_inputs`."""

    inputs: Indices
    terms: Indices
    new_before: Indices  # at p, the count of new bits among the first p inputs
    symbols: Indices
    positions: Indices
    zeros: Indices


@inlined
def _xor(bits: Bits, target: int, source: int, count: int) -> None:
    for i in range(count):
        bits[u64(target + i)] ^= bits[u64(source + i)]


@inlined
def _copy(target: NDArray, to: int, source: NDArray, start: int, count: int) -> None:
    for i in range(count):
        target[u64(to + i)] = source[u64(start + i)]


@inlined
def _clear(values: NDArray, start: int, count: int) -> None:
    for i in range(count):
        values[u64(start + i)] = 0


@inlined
def _transform(bits: Bits, start: int, count: int, frames: int) -> None:
    half = frames
    while half < count:
        for left in range(start, start + count, 2 * half):
            _xor(bits, left, left + half, half)
        half *= 2


@inlined
def _encode_node(block: Tables, message: Bits, coded: Bits, start: int, size: int, frames: int) -> None:
    inputs, terms, silent = block.inputs, block.terms, True
    for position in range(start, start + size):
        if inputs[position] == FROZEN:
            _clear(coded, position * frames, frames)
            continue
        silent = False
        if inputs[position] >= 0:
            _copy(coded, position * frames, message, inputs[position] * frames, frames)
            continue
        _clear(coded, position * frames, frames)
        first = PARITY - inputs[position]
        for term in range(first + 1, first + 1 + terms[first]):
            for i in range(frames):
                coded[u64(position * frames + i)] ^= message[u64(terms[term] * frames + i)]
    if not silent:
        _transform(coded, start * frames, size * frames, frames)


@kernel
def encode_block(block: Tables, message: Bits, work: Bits, out: Bits, frames: int) -> None:
    """Write a block's symbols into `out`. `work` has a row for each input."""
    _encode_node(block, message, work, np.int64(0), len(block.inputs), frames)
    for i in range(len(block.symbols)):
        _copy(out, block.symbols[i] * frames, work, block.positions[i] * frames, frames)


@kernel
def divide(bits: Bits, steps: int, taps: Indices, frames: int) -> None:
    """Do `steps` steps of long division by a polynomial whose other terms lie `taps` below its first."""
    for row in range(steps):
        for tap in taps:
            _xor(bits, (row + tap) * frames, row * frames, frames)


@inlined
def _saturate(value: Any, limit: Any) -> Any:
    value, floor = type(limit)(value), type(limit)(-limit)
    value = value if value < limit else limit
    return value if value > floor else floor


@kernel
def load_block(block: Tables, received: NDArray, limit: Any, llrs: NDArray, frames: int) -> None:
    """Add up the received values of each position in rows N to 2N of `llrs`, within ±`limit`."""
    widest_vectors()
    size, symbols, positions = len(block.inputs), block.symbols, block.positions
    loaded = np.zeros(size, np.bool_)
    for i in range(len(symbols)):
        to, start = (size + positions[i]) * frames, symbols[i] * frames
        if not loaded[positions[i]]:
            loaded[positions[i]] = True
            _copy(llrs, to, received, start, frames)
            continue
        for frame in range(frames):
            llrs[u64(to + frame)] = _saturate(llrs[u64(to + frame)] + received[u64(start + frame)], limit)
    for position in range(size):
        if not loaded[position]:
            _clear(llrs, (size + position) * frames, frames)


@inlined
def _f(llrs: NDArray, count: int, exact: bool | None) -> None:
    for i in range(count):
        a, b = llrs[u64(2 * count + i)], llrs[u64(3 * count + i)]
        low, high = a if a < b else b, type(a)(-(b if a < b else a))
        value = low if low > high else high  # sign·sign·min
        if exact is not None:
            value = np.copysign(box_plus(abs(value), max(abs(a), abs(b))), value)
        llrs[u64(count + i)] = value


@inlined
def _g(llrs: NDArray, count: int, sums: Bits, left: int, limit: Any) -> None:
    for i in range(count):
        a, b = llrs[u64(2 * count + i)], llrs[u64(3 * count + i)]
        llrs[u64(count + i)] = _saturate(b + (type(a)(-a) if sums[u64(left + i)] else a), limit)


@inlined
def _decide(llrs: NDArray, count: int, sums: Bits, start: int) -> bool:
    """Take a node's hard decisions, and tell whether any was a tie."""
    tie = False
    for i in range(count):
        value = llrs[u64(count + i)]
        sums[u64(start + i)] = value < 0
        tie |= value == 0
    return tie


@kernel
def decode_block(
    block: Tables, arrays: tuple, limit: Any, exact: bool | None, frames: int, saturation: Indices
) -> None:
    """Decode a loaded block: read its known bits from `message`, and write its new bits there.

    A node of n inputs has its LLRs in rows n to 2n of `llrs`, and its partial sums in its own rows of `sums`.
    An infinite `limit` means floating point, and `exact` is True for box-plus or None for min-sum. Unless it
    is empty, `saturation` adds up the results of g that are at the limit, and all results of g.
    """
    widest_vectors()
    llrs, message, sums, work = arrays
    inputs, new_before = block.inputs, block.new_before
    start, size = 0, len(inputs)
    while start < len(inputs):
        count, new = size * frames, new_before[start + size] - new_before[start]
        if new == 0:
            _encode_node(block, message, sums, start, size, frames)
        else:
            if start & size:
                _g(llrs, count, sums, (start - size) * frames, limit)
                if len(saturation):
                    for i in range(count, 2 * count):
                        saturation[0] += abs(llrs[i]) == limit
                    saturation[1] += count
            elif size < len(inputs):
                _f(llrs, count, exact)
            # Hard decisions are what `fixed` defines. Plain SC reaches the same, unless there is a tie.
            if new < size or (_decide(llrs, count, sums, start * frames) and size > 1 and limit == np.inf):
                size //= 2
                continue
            _copy(work, np.int64(0), sums, start * frames, count)
            _transform(work, np.int64(0), count, frames)
            for i in range(size):
                _copy(message, inputs[start + i] * frames, work, i * frames, frames)
        while start & size:
            start -= size
            _xor(sums, start * frames, (start + size) * frames, size * frames)
            size *= 2
        start += size
