"""Lay the tree of one code out as steps: from a beat of LLRs to its message, with nothing left to choose."""

from functools import partial

import numpy as np
from amaranth import Cat, Const, Value

from polarharq.hdl.compiler.walk import Node
from polarharq.hdl.unrolled import planes
from polarharq.hdl.unrolled.planes import Planes
from polarharq.hdl.unrolled.steps import Step, Steps
from polarharq.model import InputError, Spec
from polarharq.model.code import covering_length
from polarharq.model.polar import Block, first_occurrences, new_inputs
from polarharq.model.settings import Top

LONGEST_FRAME = 1024
QUEUE_CYCLES = 4
"""From a message's write into the output queue to its beat: the write, the read, and two registers."""
_BYTE = 8


class Plan:
    """The unrolled decoder of round 1 of `spec`. It stands where the other cores have their `Config`.

    `latency` is the cycles from a frame's beat to its answer's, and `tickets` the words of its queue.
    """

    top, loadable, codes, processes = Top.DECODER, False, 1, 1

    def __init__(self, spec: Spec) -> None:
        if not spec.core.unrolled:
            raise InputError('an unrolled decoder needs a spec with architecture = "unrolled" under [core]')
        code, blocks = spec.code, spec.code.blocks(1)
        if len(blocks) > 1:
            raise InputError(f"the code has {len(blocks)} segments; an unrolled decoder takes one")
        (block,), (new,) = blocks, new_inputs(blocks)
        if block.parities:
            raise InputError("the code has parity inputs, which an unrolled decoder does not take")
        if (length := max(len(new), code.lengths[0])) > LONGEST_FRAME:
            raise InputError(f"a frame has {length} bits; an unrolled decoder takes up to {LONGEST_FRAME}")
        self.spec, self.steps = spec, Steps()
        word = self._node(Node(block, 0, new, 0), self._gather(block), spec.llr.channel_bits)

        places = code.message_positions
        if not code.systematic:
            places = np.flatnonzero(new)[np.argsort(block.inputs[new])]
            for stage in range(0, len(new).bit_length() - 1, 2):
                word = self.steps.add(f"inputs_{stage}", 1, partial(_two_butterflies, stage=stage), word)
        message = self.steps.add("message", 0, lambda bits: [Cat(bits[0][int(p)] for p in places)], word)
        self.cycles = message.cycle + 1
        """Until the message is in a register."""
        self.latency = self.cycles + QUEUE_CYCLES
        self.tickets = covering_length(self.cycles + 3)  # those under way, and the cycles that `ready` lags

    def _gather(self, block: Block) -> Step:
        """Return the root's LLRs: zero if punctured, the largest if shortened, and repeats added as sent."""
        add, bits, length = self.steps.add, self.spec.llr.channel_bits, len(block.inputs)
        symbols, positions = block.symbols, block.positions
        sources: list[int | Const] = [Const(0, _BYTE)] * length
        for position in block.zeros:
            sources[position] = Const(self.spec.llr.channel_limit, _BYTE)
        total = None
        while len(symbols):
            now, name = first_occurrences(positions), f"channel_{symbols[0]}"
            for position, symbol in zip(positions[now], symbols[now].tolist(), strict=True):
                sources[position] = symbol
            llrs = add(f"{name}_bytes", 0, partial(_byte_planes, sources=sources), self.steps.first)
            llrs = add(name, 3 + _wires(length), partial(planes.clip, bits=bits), llrs)
            if total:
                pairs = add(f"{name}_pairs", 0, lambda a, b: list(map(Cat, a, b)), total, llrs)
                order = add(f"{name}_order", _comparison(bits, length), planes.larger, pairs)
                llrs = self._g(f"{name}_sum", bits, bits, length, pairs, order)
            total, symbols, positions = llrs, symbols[~now], positions[~now]
            sources = [Const(0, _BYTE)] * length
        assert total
        return total

    def _node(self, node: Node, llrs: Step, bits: int) -> Step:
        """Return the codeword of a node that is not rate-0, whose LLRs have `bits` bits."""
        add, name = self.steps.add, f"node_{node.start}_{len(node.new)}"
        if node.new.all():
            return add(name, 2, planes.negative, llrs)
        (first, second), compare = node.halves(), _comparison(bits, len(node.new))
        order = add(f"{name}_order", compare, planes.larger, llrs)
        left = [] if first.frozen else [self._node(first, add(f"{name}_f", 1, planes.f, llrs, order), bits)]
        if second.frozen:
            return add(name, 0, planes.padded, *left)
        if second.new.all():
            answers = add(f"{name}_answers", 2, planes.answers, llrs, order)
            return add(name, len(left), planes.answered, answers, *left)
        limit = self.spec.llr.internal_bits
        sums = self._g(f"{name}_g", bits, limit, len(node.new), llrs, order, *left)
        return add(name, len(left), planes.joined, self._node(second, sums, min(bits + 1, limit)), *left)

    def _g(self, name: str, bits: int, limit: int, lanes: int, llrs: Step, *more: Step) -> Step:
        """Return g of so many LLRs of `bits` bits, up to `limit` bits. `more` is as in `planes.carries`."""
        low = planes.low_digits(bits)
        begun = self.steps.add(f"{name}_carries", 1 + low + _wires(lanes), planes.carries, llrs, *more)
        return self.steps.add(name, bits - low, partial(planes.g, bits=limit), llrs, begun)


def _comparison(bits: int, lanes: int) -> int:
    """The levels of LUTs that compare the two halves of so many LLRs."""
    return (bits - 2).bit_length() + _wires(lanes)


def _wires(lanes: int) -> int:
    """What the wires across so many lanes add, in levels of LUTs."""
    return (lanes >= 16) + (lanes >= 64)


def _byte_planes(beat: Planes, sources: list[int | Const]) -> Planes:
    lanes = [beat[0].word_select(s, _BYTE) if isinstance(s, int) else s for s in sources]
    return [Cat(lane[bit] for lane in lanes) for bit in range(_BYTE)]


def _two_butterflies(word: Planes, stage: int) -> Planes:
    """Two stages of the polar transform, which are one level of LUTs."""
    bits: Value = word[0]
    for half in (1 << stage, 2 << stage):
        bits = bits ^ (bits >> half) & sum(1 << lane for lane in range(len(bits)) if not lane & half)
    return [bits[: len(word[0])]]
