"""The code tree, and what SC's and the list's walks of it share: places, and the moves of known bits."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polarharq.hdl.compiler.config import leaf_width
from polarharq.hdl.compiler.routing import Row, Sources, chunks, route
from polarharq.model.code import Code
from polarharq.model.polar import FROZEN, PARITY, Block, Indices, new_inputs
from polarharq.model.settings import BEAT

PADDING = -3
"""An input that is frozen, and no part of the code."""


def padded(block: Block, length: int) -> Block:
    """Return a shorter block as the end of one of that `length`, whose other coded bits are never sent."""
    added = max(0, length - len(block.inputs))
    return Block(
        np.concatenate([np.full(added, PADDING), block.inputs]),
        block.symbols,
        block.positions + added,
        block.zeros + added,
        {position + added: bits for position, bits in block.parities.items()},
    )


def span(block: Block, lanes: int) -> int:
    """Places that a block takes in a frame: at least a word for each of its halves."""
    return max(len(block.inputs), 2 * lanes)


def bits_at(block: Block, position: int) -> list[int]:
    """Return the message bits whose XOR an input is."""
    index = int(block.inputs[position])
    return block.parities[position].tolist() if index == PARITY else [index] if index >= 0 else []


class Node(NamedTuple):
    """The inputs of `block` from `start` on, of which `new` marks those to decide. They begin at `place`.

    A node has 2**`height` inputs.
    """

    block: Block
    start: int
    new: NDArray[np.bool_]
    place: int

    @property
    def inputs(self) -> Indices:
        return self.block.inputs[self.start : self.start + len(self.new)]

    @property
    def height(self) -> int:
        return len(self.new).bit_length() - 1

    @property
    def frozen(self) -> bool:
        return bool(np.isin(self.inputs, (FROZEN, PADDING)).all())

    @property
    def new_last(self) -> bool:
        """Whether all frozen and known inputs come before the new ones."""
        return bool((np.diff(self.new.astype(int)) >= 0).all())

    @property
    def holds_block(self) -> bool:
        """Whether the node has all the inputs that its block had before it was `padded`."""
        return bool((self.inputs != PADDING).sum() == (self.block.inputs != PADDING).sum())

    def halves(self) -> tuple["Node", "Node"]:
        half = len(self.new) // 2
        right = Node(self.block, self.start + half, self.new[half:], self.place + half)
        return self._replace(new=self.new[:half]), right


class Walk(ABC):
    """The `program` for the `blocks` of one round. A *place* numbers their inputs, the last block's first.

    `places` tells where each message bit stands in the result, which has words of `width` places.
    """

    def __init__(self, code: Code, blocks: Sequence[Block], lanes: int) -> None:
        self.lanes, self.width = lanes, leaf_width(lanes)
        self.word_height = self.width.bit_length() - 1
        spans = [span(block, lanes) for block in blocks]
        self.length = sum(spans)
        self.bases = [sum(spans[index + 1 :]) for index in range(len(blocks))]
        self.program: list[Row] = []
        self.places: dict[int, int] = {}
        self._leaves: dict[int, int] = {}  # place of a message bit: the instruction that decides it
        self._written: dict[int, int] = {}  # word of places: the last instruction that decides any of it
        self._free = 0  # the first instruction that may fetch known bits for the next leaf
        roots = zip(blocks, new_inputs(blocks), self.bases, strict=True)
        self._walk(code, [Node(block, 0, new, base) for block, new, base in roots])
        self.program[-1]["end"] = 1

    @abstractmethod
    def _walk(self, code: Code, roots: list[Node]) -> None:
        """Write the program."""

    @abstractmethod
    def _first_ride(self, step: Row) -> int:
        """Return the first instruction that can fetch the bits which a step picks."""

    def _store(self, instruction: Row, node: Node) -> None:
        """Note that `instruction`, the latest, decides a leaf."""
        now = len(self.program) - 1
        if instruction.get("known"):
            self._free = now + 1
        self._written[node.place // self.width] = now
        for offset in np.flatnonzero(node.inputs >= 0).tolist():
            self.places[int(node.inputs[offset])] = node.place + offset
            self._leaves[node.place + offset] = now

    def _fetch_known(self, instruction: Row, node: Node, size: int) -> None:
        """Append a leaf's instruction, after *moves* that gather its known bits in the top of `size` lanes.

        Each move is part of the earliest instruction that can take it. Empty ones are added if need be.
        """
        lanes: list[Sources] = [()] * (size - len(node.new))
        for position, new in enumerate(node.new, node.start):
            known = () if new else bits_at(node.block, position)
            lanes.append(sorted(self.places[bit] for bit in known))
        moves = []
        for group, part in enumerate(chunks(lanes, BEAT)):
            for step in route(part, self.width) if any(part) else ():
                move = {"address": step["address"], "picks": step["picks"], "group": group}
                moves.append((self._first_ride(step), move))
        rides, free = {}, self._free
        for earliest, move in sorted(moves, key=lambda move: move[0]):
            rides[free := max(free, earliest)] = move
            free += 1
        self.program += [{} for _ in range(len(self.program), max(rides, default=0))]
        self.program.append(instruction)
        for index, move in rides.items():
            self.program[index]["move"] = move
        if rides:
            instruction["known"] = 1
