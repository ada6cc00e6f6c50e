"""The kernel of the cores' list: it runs a table of steps, frame by frame.

Each path has a row of `llrs`, with a place for every stage. A step writes a stage for all paths at once, each
into its own row, so a fork moves no LLRs. All else that a path owns is its row of `paths`, in words of
`WIDTH` bits: for each stage the row that holds its LLRs, and then by turns a word of partial sums (combined
in place) and one of decided inputs. `paths` has two halves, and a leaf copies the survivors from one to the
other. The loop over the paths is the inner one throughout, as most nodes are a single word.
"""

import numpy as np
from numpy import uint64 as u64
from numpy.typing import NDArray

from polarharq.model import Bits, Indices
from polarharq.sim.kernels import vectors
from polarharq.sim.kernels.batch import inlined, kernel, widest_vectors, zeros
from polarharq.sim.kernels.fixedlist_leaf import METRIC, NOTES, PARENT, SOURCE, WORD, decide
from polarharq.sim.kernels.vectors import WIDTH

# A step is (operation, stage, at, argument, forks). Its node has 2**stage inputs, from `at` on. The argument
# is the number of the block for LOAD, and the count of new inputs for LEAF.
LOAD, LEFT, RIGHT, COMBINE, RATE0, LEAF = range(6)
_STAGES = 2 * WIDTH
_ONES = (1 << WIDTH) - 1


def work_space(size: int, longest: int, inputs: int) -> tuple[NDArray, ...]:
    """Return the last arguments of `run`, for blocks of at most `longest` inputs, and `inputs` in all."""
    llrs = zeros(size, _place.py_func(longest.bit_length()), np.int16)
    paths = zeros(2 * size, (_word.py_func(inputs) | WIDTH - 1) + 1, np.uint16)
    others = (np.zeros(count, np.int64) for count in (size, size * NOTES, 2 * size, 2 * size + WIDTH))
    return llrs.ravel(), paths.ravel(), *others


@kernel
def run(
    received: NDArray[np.int8],
    decoded: Bits,
    steps: NDArray[np.int32],
    first_term: Indices,
    terms: Indices,
    places: Indices,
    symbols: Indices,
    positions: Indices,
    bounds: Indices,
    weights: NDArray[np.uint32],
    target: int,
    limits: tuple[int, int, int],
    llrs: NDArray[np.int16],
    paths: NDArray[np.uint16],
    metrics: Indices,
    notes: Indices,
    ranked: Indices,
    offers: Indices,
) -> None:
    """Write a segment's bits, the inputs at `places`. A known input p has `terms` from `first_term[p]` on."""
    widest_vectors()
    channel_limit, limit, metric_limit = limits
    llr_row, path_row = len(llrs) // len(metrics), len(paths) // (2 * len(metrics))
    for frame in range(len(received)):
        live, base, metrics[0] = 1, 0, 0
        for row in range(len(steps)):
            operation, stage, at, argument = steps[row, 0], steps[row, 1], steps[row, 2], steps[row, 3]
            n, here, word, shift = 1 << stage, _place(stage), _word(at), at & WIDTH - 1
            half = n >> 1
            if operation == LEFT:
                for i in range(0, half, WIDTH):
                    for p in range(live):
                        own = base + p * path_row + stage
                        source, paths[u64(own - 1)] = paths[u64(own)] * llr_row + here + i, p
                        vectors.min_sum(llrs, p * llr_row + _place(stage - 1) + i, source, half)
            elif operation == RIGHT:
                for i in range(0, half, WIDTH):
                    for p in range(live):
                        own = base + p * path_row + stage
                        source, paths[u64(own - 1)] = paths[u64(own)] * llr_row + here + i, p
                        sums = paths[u64(base + p * path_row + _word(at + i))] >> shift
                        vectors.signed_sum(
                            llrs, p * llr_row + _place(stage - 1) + i, source, half, sums, limit
                        )
            elif operation == COMBINE:
                mask = (1 << min(half, WIDTH)) - 1 << shift
                for i in range(at, at + half, WIDTH):
                    for p in range(live):
                        own = base + p * path_row
                        right = paths[u64(own + _word(i + half))] >> (half & WIDTH - 1)
                        paths[u64(own + _word(i))] ^= right & mask
            elif operation == LOAD:
                for i in range(n):
                    llrs[u64(here + i)] = 0
                for j in range(bounds[argument], bounds[argument + 1]):
                    to = here + positions[u64(j)]
                    total = llrs[u64(to)] + received[frame, u64(symbols[u64(j)])]
                    llrs[u64(to)] = max(min(total, channel_limit), -channel_limit)
                for p in range(live):
                    paths[u64(base + p * path_row + stage)] = 0
            else:
                for p in range(live):
                    notes[p * NOTES + SOURCE] = paths[u64(base + p * path_row + stage)] * llr_row + here
                    notes[p * NOTES + WORD] = 0
                for term in range(first_term[u64(at)], first_term[u64(at + n)]):
                    known, coded = terms[u64(term), 0], terms[u64(term), 1] >> shift
                    for p in range(live):
                        notes[p * NOTES + WORD] ^= -_decided(paths, base + p * path_row, known) & coded
            if operation == RATE0:
                for i in range(0, n, WIDTH):
                    for p in range(live):
                        source, coded = notes[p * NOTES + SOURCE] + i, notes[p * NOTES + WORD]
                        wrong = vectors.negatives(llrs, source, coded) & (1 << min(n, WIDTH)) - 1
                        cost = vectors.penalty(llrs, source, wrong) if live > 1 else 0
                        metrics[p] = min(metrics[p] + cost, metric_limit)
                        _append(paths, base + p * path_row + _word(at + i), shift, coded)
            elif operation == LEAF:
                live = decide(
                    llrs, metrics, notes, ranked, offers, live, n, argument, steps[row, 4], metric_limit
                )
                before, base = base, (len(paths) >> 1) - base
                for i in range(0, word + 2, WIDTH):
                    for p in range(live):
                        vectors.copy(
                            paths, base + p * path_row + i, before + (ranked[p] >> PARENT & 31) * path_row + i
                        )
                for p in range(live):
                    coded = ranked[p] & _ONES ^ notes[(ranked[p] >> PARENT & 31) * NOTES + WORD]
                    _append(paths, base + p * path_row + word, shift, coded)
                    _append(paths, base + p * path_row + word + 1, shift, _transform(coded))
                    metrics[p] = (ranked[p] >> METRIC) - (ranked[0] >> METRIC)
        own = base + path_row * _choose(paths, base, path_row, metrics, live, places, weights, target)
        for i in range(len(places)):
            decoded[frame, i] = _decided(paths, own, places[i])


@inlined
def _place(stage: int) -> int:
    """Where a stage starts in a row of LLRs. Even the shortest has room for a whole vector."""
    return (1 << stage & -WIDTH) + WIDTH * stage


@inlined
def _word(at: int) -> int:
    """Where an input's partial sum lies in a path's row."""
    return _STAGES + 2 * (at // WIDTH)


@inlined
def _decided(paths: NDArray, own: int, at: int) -> int:
    return paths[u64(own + _word(at) + 1)] >> (at & WIDTH - 1) & 1


@inlined
def _append(paths: NDArray, to: int, shift: int, bits: int) -> None:
    paths[u64(to)] = paths[u64(to)] & (1 << shift) - 1 | bits << shift


@inlined
def _transform(bits: int) -> int:
    bits ^= bits >> 1 & 0x5555
    bits ^= bits >> 2 & 0x3333
    bits ^= bits >> 4 & 0x0F0F
    return bits ^ bits >> 8


@inlined
def _choose(
    paths: NDArray,
    base: int,
    path_row: int,
    metrics: Indices,
    live: int,
    places: Indices,
    weights: NDArray[np.uint32],
    target: int,
) -> int:
    """Return the best path that passes the CRC, or else the best of all."""
    best = winner = -1
    for p in range(live):
        if best < 0 or metrics[p] < metrics[best]:
            best = p
        if winner < 0 or metrics[p] < metrics[winner]:
            syndrome = 0
            for i in range(len(places)):
                syndrome ^= -_decided(paths, base + p * path_row, places[i]) & weights[i]
            winner = p if syndrome == target else winner
    return best if winner < 0 else winner
