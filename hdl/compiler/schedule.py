"""Compile the blocks of one round into a Fast-SSC program for the engine.

An instruction computes one child of a node, by f or by g, in as many passes as its size needs. Rate-0 left
children cost nothing. A child whose frozen and known inputs all come before its new ones is a leaf, and is
decided in the same pass: that covers rate-1, repetition and parity-check nodes and their mixtures.
"""

from collections.abc import Sequence

import numpy as np

from polarharq.hdl.compiler.routing import Row, picked
from polarharq.hdl.compiler.stages import FEEDBACK, TURNS
from polarharq.hdl.compiler.walk import Node, Walk
from polarharq.model.code import Code


def passes(instruction: Row, lanes: int) -> int:
    """Return the passes that an instruction takes."""
    return max(1, (1 << instruction.get("height", 0)) // lanes)


class Schedule(Walk):
    """SC's program."""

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
        self._since = 0  # height of the latest leaf
        for root in roots:
            self._split(root, root=True)
        if code.systematic:
            self._recode(code, roots[0])
        else:  # end with the last message bit, but leave no gathered bit unused
            del self.program[max(max(self._leaves.values()) + 1, self._free) :]

    def _split(self, node: Node, root: bool = False) -> None:
        left, right = node.halves()
        step: Row = {"height": left.height, "root": root, "place": node.place}
        if not left.frozen:
            self._child(step | {"right": 0, "hard": bool(node.new.all())}, left)
        sums = {"since": left.height} if left.frozen else {"sums": 1, "since": self._since}
        self._child(step | {"right": 1} | sums, right)

    def _child(self, instruction: Row, node: Node) -> None:
        if len(node.new) <= self.width and node.new_last:
            self._fetch_known(instruction, node, self.width)
            instruction |= {"leaf": 1, "place": node.place, "frozen": self.width - int(node.new.sum())}
            self._store(instruction, node)
            self._since = node.height
            return
        if instruction["right"] or node.new.any():  # known bits alone need partial sums, but no LLRs
            self.program.append(instruction)
        self._split(node)

    def _first_ride(self, step: Row) -> int:
        return max(self._leaves[place] for place in picked(step, self.width)) + FEEDBACK

    def _recode(self, code: Code, root: Node) -> None:
        """Replace the result by the codeword: the partial sums of a node twice the size of the block."""
        size = len(root.new)
        sums = {"height": root.height, "sums": 1, "since": self._since, "frozen": self.width}
        parts = max(1, min(size, self.lanes) // self.width)
        self.program += [sums | {"recode": 1 << part} for part in range(parts)] + [{}]
        self.places = dict(enumerate(code.message_positions.tolist()))
        self._written = dict.fromkeys(range(self.length // self.width), len(self.program) - 1)
