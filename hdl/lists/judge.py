"""Prices a node for one path: what its likeliest codeword costs, and what each fork's rival costs on top."""

from itertools import zip_longest
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.layouts import (
    struct,
)
from polarharq.hdl.compiler.list_schedule import FORKS, Kind
from polarharq.hdl.lib.pipeline import Line, add_up, register
from polarharq.hdl.lists.weakest import Weakest
from polarharq.hdl.passes import entry_layout
from polarharq.model.settings import LIST_LEAF

MOST_FORKS = max(FORKS.values())
WEAKEST = max(FORKS[Kind.RATE1], FORKS[Kind.PARITY] + 1)


def rivals_layout(config: Config) -> data.StructLayout:
    """What the `first` fork's rival costs, and each `later` one after an even and an odd turn count."""
    llr = config.llr
    return struct(
        first=llr.metric_bits, later=data.ArrayLayout(data.ArrayLayout(llr.internal_bits, 2), MOST_FORKS - 1)
    )


def offer_layout(config: Config) -> data.StructLayout:
    """A path at a leaf: its `entry` before it pays `cost`, its `rivals`, and if it is the `final` one."""
    return struct(
        entry=entry_layout(config),
        cost=config.llr.metric_bits,
        rivals=rivals_layout(config),
        forks=range(MOST_FORKS + 1),
        final=1,
    )


RECORD = struct(signs=LIST_LEAF, weakest=data.ArrayLayout(range(LIST_LEAF), WEAKEST), odd=1)
"""All that a leaf's codewords are made from. `odd` is the parity of the signs, or a repetition's decision."""


def clipped(value: Value, bits: int) -> Value:
    return Mux(value[bits:].any(), Const(-1, bits).as_unsigned(), value[:bits])


def paid(metric: Value, cost: Value) -> Value:
    """Return the saturating sum."""
    return clipped(metric + cost, len(metric))


class Judge(wiring.Component):
    """Takes the `llrs` of a child of 2**`height` inputs each cycle, with zeros in the lanes beyond.

    `latency` cycles later it gives `cost`, `rivals` and `record`. A child of no `kind` costs what its zeros
    contradict if it `weighs`, and else nothing.
    """

    def __init__(self, config: Config) -> None:
        self._config, llr = config, config.llr
        self._weakest = Weakest(LIST_LEAF, llr.internal_bits - 1, WEAKEST)
        self._half = max(LIST_LEAF, config.lanes // 2)
        self.latency = max(self._weakest.latency, self._half.bit_length() + 1) + 1
        super().__init__(
            {
                "llrs": In(data.ArrayLayout(llr.internal_bits, config.lanes)),
                "height": In(4),
                "kind": In(range(len(Kind))),
                "weighs": In(1),
                "cost": Out(llr.metric_bits),
                "rivals": Out(rivals_layout(config)),
                "record": Out(RECORD),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.weakest = weakest = self._weakest
        last, bits = self.latency - 1, len(self.cost)
        kind = Line(m, self.kind, "kind")
        m.d.comb += [
            weakest.magnitudes.eq(Cat(llr[:-1] for llr in self.llrs)),
            weakest.height.eq(self.height),
        ]
        least = Line(m, weakest.least, "least", weakest.latency)[last]
        signs = Line(m, Cat(llr[-1] & llr[:-1].any() for llr in self.llrs[:LIST_LEAF]), "signs")
        odd = Line(m, signs[1].xor(), "odd", 1)[last]
        weighed, repeated, flipped, inverts = self._sums(m, last)

        cost = Signal(bits, reset_less=True)
        rivals = Signal(self.rivals.shape(), reset_less=True)
        record = Signal(RECORD, reset_less=True)
        m.d.comb += [self.cost.eq(cost), self.rivals.eq(rivals), self.record.eq(record)]
        m.d.sync += [record.signs.eq(signs[last]), record.odd.eq(odd)]
        m.d.sync += record.weakest.eq(Cat(item.position for item in least))
        pivot, *sizes = (item.magnitude for item in least)
        both = [Array([size + pivot, (size - pivot).as_unsigned()]) for size in sizes]
        for pair, size, costs in zip(rivals.later, sizes, both[1:], strict=False):
            for turns, own in enumerate(pair):
                m.d.sync += own.eq(Mux(kind[last] == Kind.RATE1, size, costs[odd ^ turns]))
        with m.Switch(kind[last]):
            with m.Case(Kind.NONE):
                m.d.sync += cost.eq(Mux(Line(m, self.weighs, "weighs")[last], clipped(weighed, bits), 0))
            with m.Case(Kind.REPETITION):
                m.d.sync += [cost.eq(clipped(repeated, bits)), record.odd.eq(inverts)]
                m.d.sync += rivals.first.eq(clipped(flipped, bits))
            with m.Case(Kind.RATE1):
                m.d.sync += [cost.eq(0), rivals.first.eq(pivot)]
            with m.Case(Kind.PARITY):  # each turn flips the weakest bit too: away from its sign, or back
                m.d.sync += [cost.eq(Mux(odd, pivot, 0)), rivals.first.eq(both[0][odd])]
        return m

    def _sums(self, m: Module, stage: int) -> tuple[Value, Value, Value, Value]:
        """Return in `stage` what zeros cost; and for a repetition its cost, its rival's, and its bit.

        Each half of the lanes adds up its negative LLRs. A repetition lies in the lower, and lends the upper
        to its positive ones.
        """
        repeats, half = self.kind == Kind.REPETITION, self._half
        negative = [Mux(llr[-1], llr[:-1], 0) for llr in self.llrs]
        positive = [Mux(repeats & ~llr[-1], llr[:-1], 0) for llr in self.llrs[:LIST_LEAF]]
        upper = [a | b for a, b in zip_longest(negative[half:], positive, fillvalue=0)]
        low = Line(m, add_up(m, negative[:half], "lower"), "low", half.bit_length())
        high = Line(m, add_up(m, upper, "upper"), "high", half.bit_length())
        a, b = low[stage - 1], high[stage - 1]
        total, ahead, behind = (register(m, v.as_unsigned(), "compared") for v in (a + b, b - a, a - b))
        inverts = ahead[-1]
        return total, Mux(inverts, high[stage], low[stage]), Mux(inverts, behind, ahead), inverts
