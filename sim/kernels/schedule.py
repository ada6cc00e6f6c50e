"""The walk of a list through a segment's blocks, as the tables that both list kernels run.

Inputs are counted through all those blocks, each of which starts on a new word of `WIDTH` bits.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from polarharq.model import FROZEN, PARITY, Bits, Block, Code, Indices, transform
from polarharq.model.polar import new_inputs
from polarharq.sim.kernels.vectors import WIDTH

LOAD, LEFT, RIGHT, COMBINE, RATE0, LEAF, TRY_HARD = range(7)
_CODEWORDS = transform(np.eye(WIDTH, dtype=np.uint8)) @ (1 << np.arange(WIDTH))  # of each input, as a mask


class Step(NamedTuple):
    """An operation on the node of 2**stage inputs from `at` on."""

    operation: int
    stage: int
    at: int
    argument: int = 0  # LOAD: the block's number; LEAF: its new inputs; TRY_HARD: the steps that it saves
    forks: int = 0


# From a node's inputs, which of them are new, and its `at`, to its steps.
Walk: TypeAlias = Callable[[Indices, NDArray[np.bool_], int], list[Step]]


class Schedule(NamedTuple):
    """A segment's steps, and the tables that they read."""

    steps: NDArray[np.int32]
    bounds: Indices  # where each block starts in `symbols` and `positions`
    symbols: Indices  # counted from 1, since symbol 0 is the largest LLR, which shortened positions take
    positions: Indices
    first_term: Indices  # where each input starts in `terms`
    terms: Indices  # an earlier input that is XORed into a known one, and the known one's codeword
    places: Indices  # the input that decides each message bit
    weights: NDArray[np.uint32]  # the CRC passes if those of the message's ones XOR to the target
    target: int


def split(walk: Walk, inputs: Indices, new: NDArray[np.bool_], at: int) -> list[Step]:
    """The steps of a node that is decoded half by half."""
    half, stage = len(new) // 2, len(new).bit_length() - 1
    if not half:
        return walk(inputs, new, at)
    left, right = walk(inputs[:half], new[:half], at), walk(inputs[half:], new[half:], at + half)
    return [Step(LEFT, stage, at), *left, Step(RIGHT, stage, at), *right, Step(COMBINE, stage, at)]


class ListKernel:
    """Decodes a code after one round. `run` is the kernel, and `certain` the largest LLR in its type."""

    def __init__(self, code: Code, round: int, walk: Walk, run: Callable, certain: np.number) -> None:
        self._run, self._certain, self._width = run, certain, sum(code.lengths[:round])
        self._schedules = [_schedule(code, blocks, walk) for blocks in code.segment_blocks(round)]

    def __call__(self, llrs: NDArray) -> Bits:
        """Return decided bits [frames, k] for LLRs within the largest. Later rounds' are ignored."""
        if llrs.shape[1] < self._width:
            raise ValueError(f"this round needs {self._width} LLRs a frame, not {llrs.shape[1]}")
        received = np.empty((len(llrs), self._width + 1), self._certain.dtype)
        received[:, 0], received[:, 1:] = self._certain, llrs[:, : self._width]
        return np.concatenate([self._run(received, schedule) for schedule in self._schedules], axis=1)


def _schedule(code: Code, blocks: Sequence[Block], walk: Walk) -> Schedule:
    steps: list[Step] = []
    places: dict[int, int] = {}
    terms: list[tuple[int, int]] = []
    at = 0
    for number, (block, new) in enumerate(zip(blocks, new_inputs(blocks), strict=True)):
        steps += [Step(LOAD, len(new).bit_length() - 1, at, number), *walk(block.inputs, new, at)]
        places.update(zip(block.inputs[new], at + np.flatnonzero(new), strict=True))
        for known in np.flatnonzero(~new & (block.inputs != FROZEN)).tolist():
            indices = block.parities[known] if block.inputs[known] == PARITY else [block.inputs[known]]
            terms += [(at + known, places[index]) for index in indices]
        at += max(len(new), WIDTH)
    targets, sources = np.array(terms, np.int64).reshape(-1, 2).T
    symbols = [np.append(block.symbols + 1, np.zeros_like(block.zeros)) for block in blocks]
    return Schedule(
        np.array(steps, np.int32),
        np.cumsum([0, *map(len, symbols)]),
        np.concatenate(symbols),
        np.concatenate([np.append(block.positions, block.zeros) for block in blocks]),
        np.searchsorted(targets, np.arange(at + 1)),
        np.column_stack([sources, _CODEWORDS[targets % WIDTH]]),
        np.array([places[index] for index in sorted(places)]),
        *_crc_weights(code),
    )


def _crc_weights(code: Code) -> tuple[NDArray[np.uint32], int]:
    places = np.arange(code.crc.width)[::-1]
    weights, target = code.crc.weights(len(code.segments[0]) - code.crc.width)
    weights = np.append(weights, 1 << places)
    if code.systematic:  # the transpose of `Code.reencode`: the transform, with both of its ends reversed
        rows = np.zeros((code.crc.width, code.levels[0].mother_length), np.uint8)
        rows[:, ~code.message_positions] = weights >> places[:, None] & 1
        weights = (1 << places) @ transform(rows)[:, ~code.message_positions]
    return weights.astype(np.uint32), target
