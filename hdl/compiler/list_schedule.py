"""Compile the blocks of one round into the program that the paths of a list run, each in its own slot.

It is the walk of `schedule`, with three differences. Frozen and known nodes are *weighed*, which needs their
LLRs. Leaves are those of `model.fixedlist`. And a leaf with new bits takes two instructions: one that
*sorts*, after which the list waits for its forks, and one in which each slot adopts a survivor and stores it.
"""

from enum import IntEnum

from polarharq.hdl.compiler.routing import Row
from polarharq.hdl.compiler.schedule import Node, Schedule
from polarharq.model.code import Code
from polarharq.model.fixedlist import PARITY_FORKS, RATE1_FORKS
from polarharq.model.settings import LIST_LEAF


class Kind(IntEnum):
    """What a leaf's new inputs are."""

    NONE = 0
    REPETITION = 1
    RATE1 = 2
    PARITY = 3


FORKS = {Kind.NONE: 0, Kind.REPETITION: 1, Kind.RATE1: RATE1_FORKS, Kind.PARITY: PARITY_FORKS}


class ListSchedule(Schedule):
    """The list's program. It leaves every message bit in the same place as SC's does."""

    def _walk(self, code: Code, roots: list[Node]) -> None:
        count = len(roots) // code.segment_count
        for segment in range(code.segment_count):
            first = self._free = len(self.program)
            self._forked = False
            for root in roots[segment * count :][:count]:
                self._split(root, root=True)
            if "kind" not in self.program[-1]:  # end on paths in order of merit
                self.program += [{"sorts": 1}, {}]
            self.program[first]["begins"] = 1
            for instruction in self.program[first:]:
                instruction["segment"] = segment

    def _left(self, instruction: Row, node: Node, parent: Node) -> None:
        if not node.frozen:
            self._child(instruction, node)
        elif self._forked:
            self.program.append(self._weighing(instruction))

    def _child(self, instruction: Row, node: Node) -> None:
        size, count = len(node.new), int(node.new.sum())
        kind = {size - 1: Kind.PARITY, size: Kind.RATE1} | {1: Kind.REPETITION, 0: Kind.NONE}
        if size > LIST_LEAF and node.frozen:  # its codeword is zero, like that of its first input
            self.program += [self._weighing(instruction), {}]
            self._store(self.program[-1], node, frozen=self.width)
        elif size > LIST_LEAF or count not in kind or not node.new_last:
            self.program.append(instruction)
            self._split(node)
        elif not count:
            self._fetch_known(self._weighing(instruction), node)
            self._store(instruction, node, frozen=self.width)
        else:
            self._fetch_known(instruction, node)
            instruction |= {"sorts": 1, "kind": kind[count]}
            self.program.append({key: instruction.get(key, 0) for key in ("height", "kind", "known")})
            self._store(self.program[-1], node, frozen=self.width)
            self._forked = True

    def _weighing(self, instruction: Row) -> Row:
        instruction["weighs"] = self._forked
        return instruction

    def _stored_by(self, step: Row) -> int:
        # A path reads the word from an ancestor's slot, so no slot may be writing any of it.
        return self._written[step["address"]]
