"""Compile the blocks of one round into a Fast-SSC program for the engine.

An instruction computes one child of a node, by f or by g, in as many passes as its size needs. Rate-0 left
children cost nothing. A child whose frozen and known inputs all come before its new ones is a leaf, and is
decided in the same pass: that covers rate-1, repetition and parity-check nodes and their mixtures.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polarharq.hdl.compiler.config import leaf_width
from polarharq.hdl.compiler.routing import Row, Sources, chunks, picked, route
from polarharq.hdl.compiler.stages import FEEDBACK, TURNS
from polarharq.model.code import Code
from polarharq.model.polar import FROZEN, PARITY, Block, Indices, new_inputs
from polarharq.model.settings import BEAT


def span(block: Block, lanes: int) -> int:
    """Places that a block takes in a frame: at least a word for each of its halves."""
    return max(len(block.inputs), 2 * lanes)


def passes(instruction: Row, lanes: int) -> int:
    """Return the passes that an instruction takes."""
    return max(1, (1 << instruction.get("height", 0)) // lanes)


def bits_at(block: Block, position: int) -> list[int]:
    """Return the message bits whose XOR an input is."""
    index = int(block.inputs[position])
    return block.parities[position].tolist() if index == PARITY else [] if index == FROZEN else [index]


class Node(NamedTuple):
    """The inputs of `block` from `start` on, of which `new` marks those to decide. They begin at `place`."""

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
        return bool((self.inputs == FROZEN).all())

    @property
    def new_last(self) -> bool:
        """Whether all frozen and known inputs come before the new ones."""
        return bool((np.diff(self.new.astype(int)) >= 0).all())

    def halves(self) -> tuple["Node", "Node"]:
        half = len(self.new) // 2
        right = Node(self.block, self.start + half, self.new[half:], self.place + half)
        return self._replace(new=self.new[:half]), right


class Schedule:
    """The program of one round. A *place* numbers the inputs of all its blocks, the last block's first.

    `places` tells where each message bit stands in the engine's result.
    """

    def __init__(self, code: Code, round: int, lanes: int) -> None:
        self.lanes, self.width = lanes, leaf_width(lanes)
        blocks = code.blocks(round)
        spans = [span(block, lanes) for block in blocks]
        self.length = sum(spans)
        self.bases = [sum(spans[index + 1 :]) for index in range(len(blocks))]
        self.program: list[Row] = []
        self.places: dict[int, int] = {}
        self._leaves: dict[int, int] = {}  # place of a message bit: the instruction that stores it
        self._written: dict[int, int] = {}  # word of places: the last instruction that writes it
        self._free = 0  # the first instruction that may fetch known bits for the next leaf
        self._since = 0  # height of the latest leaf
        roots = zip(blocks, new_inputs(blocks), self.bases, strict=True)
        self._walk(code, [Node(block, 0, new, base) for block, new, base in roots])
        if code.systematic:
            self._recode(code)
        self.program[-1]["end"] = 1

    def announce(self, steps: Sequence[Row]) -> None:
        """Mark the earliest instruction after which `steps`, one a cycle, cannot overtake the engine.

        Nor may they end before it, since their ticket then goes to another frame.
        """
        ends = TURNS * np.cumsum([passes(instruction, self.lanes) for instruction in self.program])
        last = len(self.program) - 1
        reads = [(n, step["address"]) for n, step in enumerate(steps) if picked(step, self.width)]
        start = max(ends[min(self._written[address], last)] - n for n, address in reads)
        self.program[int(np.searchsorted(ends, max(start, ends[-1] - len(steps))))]["announce"] = 1

    def _walk(self, code: Code, roots: list[Node]) -> None:
        for root in roots:
            self._split(root, root=True)
        if not code.systematic:  # end with the last message bit, but leave no gathered bit unused
            del self.program[max(max(self._leaves.values()) + 1, self._free) :]

    def _split(self, node: Node, root: bool = False) -> None:
        left, right = node.halves()
        step: Row = {"height": left.height, "root": root, "place": node.place}
        self._left(step | {"right": 0}, left, node)
        sums = {"since": left.height} if left.frozen else {"sums": 1, "since": self._since}
        self._child(step | {"right": 1} | sums, right)

    def _left(self, instruction: Row, node: Node, parent: Node) -> None:
        if not node.frozen:
            self._child(instruction | {"hard": bool(parent.new.all())}, node)

    def _child(self, instruction: Row, node: Node) -> None:
        if len(node.new) <= self.width and node.new_last:
            self._fetch_known(instruction, node)
            self._store(instruction, node, frozen=self.width - int(node.new.sum()))
            return
        if instruction["right"] or node.new.any():  # known bits alone need partial sums, but no LLRs
            self.program.append(instruction)
        self._split(node)

    def _store(self, instruction: Row, node: Node, frozen: int) -> None:
        """Make `instruction`, the latest, the one that stores a leaf."""
        now = len(self.program) - 1
        instruction |= {"leaf": 1, "place": node.place, "frozen": frozen}
        if instruction.get("known"):
            self._free = now + 1
        self._since, self._written[node.place // self.width] = node.height, now
        for offset in np.flatnonzero(node.inputs >= 0).tolist():
            self.places[int(node.inputs[offset])] = node.place + offset
            self._leaves[node.place + offset] = now

    def _fetch_known(self, instruction: Row, node: Node) -> None:
        """Append a leaf's instruction, and give each step that fetches its known bits the earliest ride."""
        lanes: list[Sources] = [()] * (self.width - len(node.new))
        for position, new in enumerate(node.new, node.start):
            known = () if new else bits_at(node.block, position)
            lanes.append(sorted(self.places[bit] for bit in known))
        moves = []
        for group, part in enumerate(chunks(lanes, BEAT)):
            for step in route(part, self.width) if any(part) else ():
                move = {"address": step["address"], "picks": step["picks"], "group": group}
                moves.append((self._stored_by(step) + FEEDBACK, move))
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

    def _stored_by(self, step: Row) -> int:
        """Return the last instruction that a step must wait for."""
        return max(self._leaves[place] for place in picked(step, self.width))

    def _recode(self, code: Code) -> None:
        """Replace the result by the codeword: the partial sums of a node twice the size of the block."""
        size = len(code.blocks(1)[0].inputs)
        sums = {"height": size.bit_length() - 1, "sums": 1, "since": self._since, "frozen": self.width}
        parts = max(1, min(size, self.lanes) // self.width)
        self.program += [sums | {"recode": 1 << part} for part in range(parts)] + [{}]
        self.places = dict(enumerate(code.message_positions.tolist()))
        self._written = dict.fromkeys(range(self.length // self.width), len(self.program) - 1)
