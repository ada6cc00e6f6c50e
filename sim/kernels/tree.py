"""A list's paths, and all that its kernels do to them outside the leaves, in fixed or in floating point.

Each path has a row of `llrs`, with a place for every stage. A step writes a stage for all paths at once, each
into its own row, so a fork moves no LLRs. All else that a path owns is its row of `words`, of `WIDTH` bits
each: for each stage the row that holds its LLRs, and then by turns a word of partial sums (combined in place)
and one of decided inputs. The rows of the `live` paths start at `base`, and a leaf may copy the survivors to
the other half of `words`. The loop over the paths is the inner one, as most nodes are a single word.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as u64
from numpy.typing import DTypeLike, NDArray

from polarharq.model import Bits, Code
from polarharq.sim.kernels import vectors
from polarharq.sim.kernels.batch import inlined, zeros
from polarharq.sim.kernels.schedule import LEFT, RIGHT, Schedule
from polarharq.sim.kernels.vectors import WIDTH

_STAGES = 2 * WIDTH


class Paths(NamedTuple):
    """Flat arrays, and the lengths of their rows."""

    llrs: NDArray
    words: NDArray[np.uint16]
    metrics: NDArray
    llr_row: int
    word_row: int


def make_paths(code: Code, round: int, size: int, llr: DTypeLike, metric: DTypeLike) -> Paths:
    lengths = [max(len(block.inputs), WIDTH) for block in code.segment_blocks(round)[0]]
    llrs = zeros(size, _place.py_func(max(lengths).bit_length()), llr)
    words = zeros(2 * size, (_word.py_func(sum(lengths)) | WIDTH - 1) + 1, np.uint16)
    return Paths(llrs.ravel(), words.ravel(), np.zeros(size, metric), llrs.shape[1], words.shape[1])


@inlined
def _place(stage: int) -> int:
    """Where a stage starts in a row of LLRs. Even the shortest has room for a whole vector."""
    return (1 << stage & -WIDTH) + WIDTH * stage


@inlined
def _word(at: int) -> int:
    """Where an input's partial sum lies in a path's row. The next word holds the input itself."""
    return _STAGES + 2 * (at // WIDTH)


@inlined
def source(paths: Paths, own: int, stage: int) -> int:
    """Where a stage's LLRs are, for the path whose words start at `own`."""
    return paths.words[u64(own + stage)] * paths.llr_row + _place(stage)


@inlined
def decided(paths: Paths, own: int, at: int) -> int:
    return paths.words[u64(own + _word(at) + 1)] >> (at & WIDTH - 1) & 1


@inlined
def append(paths: Paths, own: int, at: int, coded: int, is_new: bool) -> None:
    """Give a path the codeword of a leaf of at most one word, and if it `is_new` its inputs too."""
    to, shift = own + _word(at), at & WIDTH - 1
    paths.words[u64(to)] = paths.words[u64(to)] & (1 << shift) - 1 | coded << shift
    if is_new:
        inputs = coded ^ coded >> 1 & 0x5555  # the polar transform
        inputs ^= inputs >> 2 & 0x3333
        inputs ^= inputs >> 4 & 0x0F0F
        inputs ^= inputs >> 8
        paths.words[u64(to + 1)] = paths.words[u64(to + 1)] & (1 << shift) - 1 | inputs << shift


@inlined
def copy_path(paths: Paths, to: int, own: int, at: int) -> None:
    """Copy a path's words as far as the input `at`."""
    for i in range(0, _word(at) + 2, WIDTH):
        vectors.copy(paths.words, to + i, own + i)


@inlined
def load(
    paths: Paths, base: int, live: int, stage: int, schedule: Schedule, block: int, row: NDArray, limit: float
) -> None:
    """Add up the received values in `row` at each position of a block, within ±`limit`, for all paths."""
    llrs, here = paths.llrs, _place(stage)
    for i in range(1 << stage):
        llrs[u64(here + i)] = 0
    for j in range(schedule.bounds[block], schedule.bounds[block + 1]):
        to = u64(here + schedule.positions[u64(j)])
        llrs[to] = max(min(llrs[to] + row[u64(schedule.symbols[u64(j)])], limit), -limit)
    for p in range(live):
        paths.words[u64(base + p * paths.word_row + stage)] = 0


@inlined
def inner_step(paths: Paths, base: int, live: int, operation: int, stage: int, at: int, limit: int) -> None:
    """LEFT, RIGHT or COMBINE. Integer results of g stay within ±`limit`."""
    llrs, words, _, llr_row, word_row = paths
    half, below, shift = 1 << stage - 1, _place(stage - 1), at & WIDTH - 1
    if operation == LEFT:
        for i in range(0, half, WIDTH):
            for p in range(live):
                own = base + p * word_row
                vectors.min_sum(llrs, p * llr_row + below + i, source(paths, own, stage) + i, half)
                words[u64(own + stage - 1)] = p
    elif operation == RIGHT:
        for i in range(0, half, WIDTH):
            for p in range(live):
                own = base + p * word_row
                above, sums = source(paths, own, stage) + i, words[u64(own + _word(at + i))] >> shift
                vectors.signed_sum(llrs, p * llr_row + below + i, above, half, sums, limit)
                words[u64(own + stage - 1)] = p
    else:
        mask = (1 << min(half, WIDTH)) - 1 << shift
        for i in range(at, at + half, WIDTH):
            for p in range(live):
                own = base + p * word_row
                right = words[u64(own + _word(i + half))] >> (half & WIDTH - 1)
                words[u64(own + _word(i))] ^= right & mask


@inlined
def choose(paths: Paths, base: int, live: int, schedule: Schedule, message: Bits) -> None:
    """Write the message of the best path that passes the CRC, or else of the best of all."""
    metrics, places = paths.metrics, schedule.places
    best = winner = -1
    for p in range(live):
        if best < 0 or metrics[p] < metrics[best]:
            best = p
        if winner < 0 or metrics[p] < metrics[winner]:
            syndrome = 0
            for i in range(len(places)):
                syndrome ^= -decided(paths, base + p * paths.word_row, places[i]) & schedule.weights[i]
            winner = p if syndrome == schedule.target else winner
    own = base + (best if winner < 0 else winner) * paths.word_row
    for i in range(len(places)):
        message[i] = decided(paths, own, places[i])
