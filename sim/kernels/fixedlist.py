"""The fast `fixed-list:L`: SC on a whole batch, and then the list on each frame that needs it.

This file compiles the walk of `model.fixedlist` through a segment's blocks to the tables that
`fixedlist_run` takes. Inputs are counted through all those blocks, each of which starts on a new word.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from polarharq.model import FROZEN, PARITY, Bits, Block, Code, LlrFormat, fixedlist, transform
from polarharq.model.decoder import needs_list
from polarharq.model.polar import new_inputs
from polarharq.model.settings import LIST_LEAF
from polarharq.sim.kernels.codec import Codec, ScDecoder
from polarharq.sim.kernels.fixedlist_run import COMBINE, LEAF, LEFT, LOAD, RATE0, RIGHT, run, work_space
from polarharq.sim.kernels.tables import crc_weights, flat_symbols
from polarharq.sim.kernels.vectors import WIDTH

_CODEWORDS = transform(np.eye(WIDTH, dtype=np.uint8)) @ (1 << np.arange(WIDTH))  # of each input, as a mask


class FixedListDecoder(ScDecoder):
    """What a core with a list of `size` paths answers."""

    def __init__(self, codec: Codec, llr: LlrFormat, size: int, *, threshold: int = 0) -> None:
        super().__init__(codec, llr, threshold=threshold)
        self._list_of = cache(lambda round: FixedList(codec.code, round, llr, size))

    def __call__(self, llrs: NDArray[np.float32], round: int) -> tuple[Bits, NDArray[np.bool_]]:
        codec, answer = self._codec, super().__call__(llrs, round)
        again = np.flatnonzero(needs_list(codec.code, answer[1]) & self._hopeful)
        if not len(again):
            return answer
        bits, received = self._message.reshape(-1, codec.frames), self._quantized.reshape(-1, codec.frames)
        bits[:, again] = self._list_of(round)(received.T[again]).T
        return self._answer()


class FixedList:
    """`model.fixedlist.decode_fixed_list` for one round of a code."""

    def __init__(self, code: Code, round: int, llr: LlrFormat, size: int) -> None:
        self._code, self._width = code, sum(code.lengths[:round])
        self._limits = llr.channel_limit, llr.internal_limit, (1 << llr.metric_bits) - 1
        self._tables = [(*_tables(blocks), *crc_weights(code)) for blocks in code.segment_blocks(round)]
        lengths = [max(len(block.inputs), WIDTH) for block in code.segment_blocks(round)[0]]
        self._space = work_space(size, max(lengths), sum(lengths))

    def __call__(self, llrs: NDArray[np.integer]) -> Bits:
        """Return decided bits [frames, k] for clipped channel integers. Later rounds' are ignored."""
        received = np.empty((len(llrs), self._width + 1), np.int8)
        received[:, 0], received[:, 1:] = self._limits[0], llrs[:, : self._width]
        bits = np.empty((len(self._tables), len(llrs), len(self._code.segments[0])), np.uint8)
        for tables, decided in zip(self._tables, bits, strict=True):
            run(received, decided, *tables, self._limits, *self._space)
        return np.concatenate(bits, axis=1)


def _tables(blocks: Sequence[Block]) -> tuple[NDArray, ...]:
    steps: list[tuple[int, ...]] = []
    places: dict[int, int] = {}  # the input that decides each message index
    terms: list[tuple[int, int]] = []  # a known input, and an earlier one that is XORed into it
    at = 0
    for number, (block, new) in enumerate(zip(blocks, new_inputs(blocks), strict=True)):
        steps += [(LOAD, len(new).bit_length() - 1, at, number, 0), *_split(block.inputs, new, at)]
        places.update(zip(block.inputs[new], at + np.flatnonzero(new), strict=True))
        for known in np.flatnonzero(~new & (block.inputs != FROZEN)).tolist():
            indices = block.parities[known] if block.inputs[known] == PARITY else [block.inputs[known]]
            terms += [(at + known, places[index]) for index in indices]
        at += max(len(new), WIDTH)
    targets, sources = np.array(terms, np.int64).reshape(-1, 2).T
    return (
        np.array(steps, np.int32),
        np.searchsorted(targets, np.arange(at + 1)),
        np.column_stack([sources, _CODEWORDS[targets % WIDTH]]),
        np.array([places[index] for index in sorted(places)]),
        *flat_symbols(blocks),
    )


def _split(inputs: NDArray, new: NDArray[np.bool_], at: int) -> list[tuple[int, ...]]:
    half, node = len(new) // 2, (len(new).bit_length() - 1, at, 0, 0)
    if not half:
        return _node(inputs, new, at)
    left, right = _node(inputs[:half], new[:half], at), _node(inputs[half:], new[half:], at + half)
    return [(LEFT, *node), *left, (RIGHT, *node), *right, (COMBINE, *node)]


def _node(inputs: NDArray, new: NDArray[np.bool_], at: int) -> list[tuple[int, ...]]:
    size, count, stage = len(new), int(new.sum()), len(new).bit_length() - 1
    if not count and (size <= LIST_LEAF or (inputs == FROZEN).all()):
        return [(RATE0, stage, at, 0, 0)]
    if size > LIST_LEAF or count not in (1, size - 1, size) or not new[size - count :].all():
        return _split(inputs, new, at)
    forks = fixedlist.RATE1_FORKS if count == size else fixedlist.PARITY_FORKS
    return [(LEAF, stage, at, count, min(count, forks))]
