"""The fast list decoder. It makes the decisions of `model.sclist`, ties included, in single precision.

The walk through a segment's blocks is compiled to a table of steps, which Numba runs frame by frame. Two
shortcuts leave every decision as it is: a frozen subtree pays for its negative LLRs at once, and a subtree
of new bits takes hard decisions when no LLR in it is weak enough to put a bit flip on the list.

Paths share LLRs lazily. The LLRs of a node of n inputs lie at columns n to 2n of a row. A step writes
them for all paths at once, each into its own row, so a fork copies only the row numbers (`sources`).
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from polarharq.model import FROZEN, PARITY, Bits, Block, Code, Indices
from polarharq.model.polar import flat_inputs, new_inputs
from polarharq.model.sc import LLR_LIMIT
from polarharq.sim.kernels.batch import inlined, kernel
from polarharq.sim.kernels.tables import crc_weights, flat_symbols

# A step is (operation, stage, at, argument). Its node has 2**stage inputs, of which the first is `at`,
# counted through all the blocks. The argument is the number of the block for LOAD, and for TRY_HARD the
# number of steps to skip on success.
_LOAD, _LEFT, _RIGHT, _COMBINE, _FROZEN, _KNOWN, _NEW, _TRY_HARD = range(8)
_Step: TypeAlias = tuple[int, int, int, int]
_Llrs: TypeAlias = NDArray[np.float32]
_Metrics: TypeAlias = NDArray[np.float64]


class ListDecoder:
    """Decodes a code after the given round, with a list of `size` paths."""

    def __init__(self, code: Code, round: int, size: int) -> None:
        self._size, self._width = size, sum(code.lengths[:round])
        self._segments = code.segments
        self._tables = [
            _tables(blocks, segment.start)
            for blocks, segment in zip(code.segment_blocks(round), code.segments, strict=True)
        ]
        self._crc = crc_weights(code)

    def __call__(self, llrs: _Llrs) -> Bits:
        """Return decided bits [frames, k] for finite LLRs [frames, symbols]. Later rounds' are ignored."""
        if llrs.shape[1] < self._width:
            raise ValueError(f"this round needs {self._width} LLRs a frame, not {llrs.shape[1]}")
        received = np.empty((len(llrs), self._width + 1), dtype=np.float32)
        received[:, 0], received[:, 1:] = LLR_LIMIT, llrs[:, : self._width]
        bits = np.empty((len(self._segments), len(llrs), len(self._segments[0])), dtype=np.uint8)
        for tables, decided in zip(self._tables, bits, strict=True):
            _run(*tables, *self._crc, self._size, received, decided)
        return np.concatenate(bits, axis=1)


def _tables(blocks: Sequence[Block], first: int) -> tuple[NDArray, ...]:
    """Return `_run`'s steps and layout for a segment whose message indices start at `first`."""
    inputs, terms = flat_inputs(blocks, first)
    new = np.concatenate(new_inputs(blocks))
    kinds = np.where(inputs == FROZEN, _FROZEN, np.where(new, _NEW, _KNOWN))
    steps: list[_Step] = []
    at = 0
    for number, block in enumerate(blocks):
        stage = len(block.inputs).bit_length() - 1
        steps += [(_LOAD, stage, at, number), *_walk(kinds, stage, at)]
        at += len(block.inputs)
    return np.array(steps, dtype=np.int32), inputs, terms, *flat_symbols(blocks)


def _walk(kinds: Indices, stage: int, at: int) -> list[_Step]:
    inputs = kinds[at : at + (1 << stage)]
    if stage == 0 or (inputs == _FROZEN).all():
        return [(inputs[0], stage, at, 0)]
    steps = [
        (_LEFT, stage, at, 0),
        *_walk(kinds, stage - 1, at),
        (_RIGHT, stage, at, 0),
        *_walk(kinds, stage - 1, at + len(inputs) // 2),
        (_COMBINE, stage, at, 0),
    ]
    return [(_TRY_HARD, stage, at, len(steps)), *steps] if (inputs == _NEW).all() else steps


# Indices are unsigned throughout, which spares Numba's test for negative ones and lets loops vectorize.
# Each path has a row of `llrs`, `sources`, `sums` (partial sums, combined in place) and `messages`.
@kernel
def _run(
    steps: NDArray[np.int32],
    inputs: Indices,
    terms: Indices,
    symbols: Indices,
    positions: Indices,
    bounds: Indices,
    weights: NDArray[np.uint32],
    target: int,
    size: int,
    received: _Llrs,
    decoded: Bits,
) -> None:
    stages = 0
    for row in range(len(steps)):
        stages = max(stages, steps[row, 1] + 1)
    llrs = np.empty((size, 1 << stages), np.float32)
    sources = np.empty((size, stages), np.uint8)
    sums = np.empty((size, len(inputs)), np.uint8)
    messages = np.empty((size, decoded.shape[1]), np.uint8)
    metrics = np.empty(size, np.float64)
    flipped = np.empty(size, np.float64)
    scratch = np.empty(1 << stages, np.uint8)

    for frame in range(len(received)):
        for p in range(size):
            metrics[p] = np.inf if p else 0.0
        row = 0
        while row < len(steps):
            operation, stage, at = steps[row, 0], uint64(steps[row, 1]), uint64(steps[row, 2])
            argument, n = steps[row, 3], uint64(1) << stage
            row += 1
            if operation == _LEFT:
                _left(llrs, sources, stage)
            elif operation == _RIGHT:
                _right(llrs, sources, sums, stage, at)
            elif operation == _COMBINE:
                _combine(sums, at, n >> uint64(1))
            elif operation == _FROZEN:
                _frozen(llrs, sources, sums, metrics, stage, at)
            elif operation == _KNOWN:
                _known(llrs, sources, sums, messages, metrics, terms, at, inputs[at])
            elif operation == _NEW:
                _new(llrs, sources, sums, messages, metrics, flipped, at, uint64(inputs[at]))
            elif operation == _TRY_HARD:
                if not _may_fork(llrs, sources, metrics, stage):
                    _hard(llrs, sources, sums, messages, scratch, inputs, stage, at)
                    row += argument
            else:
                for i in range(n):
                    llrs[0, n + i] = 0
                for j in range(bounds[argument], bounds[argument + 1]):
                    llrs[0, n + uint64(positions[j])] += received[frame, symbols[j]]
                for p in range(size):
                    sources[p, stage] = 0
        winner = _choose(messages, metrics, weights, target)
        for i in range(decoded.shape[1]):
            decoded[frame, i] = messages[winner, i]


@inlined
def _left(llrs: _Llrs, sources: Bits, stage: int) -> None:
    below = stage - uint64(1)
    n, half = uint64(1) << stage, uint64(1) << below
    for p in range(len(llrs)):
        s = sources[p, stage]
        for i in range(half):
            a, b = llrs[s, n + i], llrs[s, n + half + i]
            least = abs(a) if abs(a) < abs(b) else abs(b)
            llrs[p, half + i] = -least if (a < 0) != (b < 0) else least
        sources[p, below] = p


@inlined
def _right(llrs: _Llrs, sources: Bits, sums: Bits, stage: int, at: int) -> None:
    below = stage - uint64(1)
    n, half = uint64(1) << stage, uint64(1) << below
    for p in range(len(llrs)):
        s = sources[p, stage]
        for i in range(half):
            a, b = llrs[s, n + i], llrs[s, n + half + i]
            llrs[p, half + i] = b - a if sums[p, at + i] else b + a
        sources[p, below] = p


@inlined
def _combine(sums: Bits, at: int, half: int) -> None:
    for p in range(len(sums)):
        for i in range(half):
            sums[p, at + i] ^= sums[p, at + half + i]


@inlined
def _frozen(llrs: _Llrs, sources: Bits, sums: Bits, metrics: _Metrics, stage: int, at: int) -> None:
    n = uint64(1) << stage
    for p in range(len(llrs)):
        s, metric = sources[p, stage], metrics[p]
        for i in range(n):
            metric -= llrs[s, n + i] if llrs[s, n + i] < 0 else 0.0
            sums[p, at + i] = 0
        metrics[p] = metric


@inlined
def _known(
    llrs: _Llrs,
    sources: Bits,
    sums: Bits,
    messages: Bits,
    metrics: _Metrics,
    terms: Indices,
    at: int,
    index: int,
) -> None:
    for p in range(len(llrs)):
        if index >= 0:
            sums[p, at] = messages[p, uint64(index)]
        else:
            sums[p, at], first = 0, PARITY - index
            for term in range(first + 1, first + 1 + terms[first]):
                sums[p, at] ^= messages[p, terms[term]]
        llr = llrs[sources[p, 0], 1]
        metrics[p] += abs(llr) if sums[p, at] != (llr < 0) else 0.0


@inlined
def _new(
    llrs: _Llrs,
    sources: Bits,
    sums: Bits,
    messages: Bits,
    metrics: _Metrics,
    flipped: _Metrics,
    at: int,
    index: int,
) -> None:
    """Let each path follow its LLR; then, while the best bit flip beats the worst path, let it take over."""
    for p in range(len(llrs)):
        llr = llrs[sources[p, 0], 1]
        sums[p, at] = messages[p, index] = llr < 0
        flipped[p] = metrics[p] + abs(llr)
    worst, best = _largest(metrics), _smallest(flipped)
    while flipped[best] < metrics[worst]:
        metrics[worst], flipped[best] = flipped[best], np.inf
        _copy_row(sources, best, worst, sources.shape[1])
        _copy_row(sums, best, worst, at)
        _copy_row(messages, best, worst, messages.shape[1])
        sums[worst, at] = messages[worst, index] = sums[best, at] ^ 1
        worst, best = _largest(metrics), _smallest(flipped)


@inlined
def _may_fork(llrs: _Llrs, sources: Bits, metrics: _Metrics, stage: int) -> bool:
    """No input of a subtree of new bits has a weaker LLR than the weakest at the subtree's root."""
    n, limit, weak = uint64(1) << stage, metrics[_largest(metrics)], False
    for p in range(len(llrs)):
        s, margin = sources[p, stage], np.float32(limit - metrics[p])
        for i in range(n):
            weak |= abs(llrs[s, n + i]) <= margin
    return weak


@inlined
def _hard(
    llrs: _Llrs, sources: Bits, sums: Bits, messages: Bits, bits: Bits, inputs: Indices, stage: int, at: int
) -> None:
    """Take the signs as the subtree's codeword, and transform it back into message bits."""
    n = uint64(1) << stage
    for p in range(len(llrs)):
        s = sources[p, stage]
        for i in range(n):
            sums[p, at + i] = bits[i] = llrs[s, n + i] < 0
        for below in range(stage):
            half = uint64(1) << below
            for i in range(n):
                if not i & half:
                    bits[i] ^= bits[i + half]
        for i in range(n):
            messages[p, uint64(inputs[at + i])] = bits[i]


@inlined
def _choose(messages: Bits, metrics: _Metrics, weights: NDArray[np.uint32], target: int) -> np.uint64:
    """Return the best path that passes the CRC, or else the best of all. This uses up the metrics."""
    first = best = _smallest(metrics)
    while metrics[best] < np.inf:
        syndrome = np.int64(0)
        for i in range(messages.shape[1]):
            syndrome ^= np.int64(weights[i]) * np.int64(messages[best, i])
        if syndrome == target:
            return best
        metrics[best] = np.inf
        best = _smallest(metrics)
    return first


@inlined
def _largest(values: _Metrics) -> np.uint64:
    where, value = 0, values[0]
    for i in range(len(values)):
        if values[i] > value:
            where, value = i, values[i]
    return uint64(where)


@inlined
def _smallest(values: _Metrics) -> np.uint64:
    where, value = 0, values[0]
    for i in range(len(values)):
        if values[i] < value:
            where, value = i, values[i]
    return uint64(where)


@inlined
def _copy_row(rows: Bits, source: np.uint64, target: np.uint64, count: int) -> None:
    for i in range(count):
        rows[target, i] = rows[source, i]
