"""The arithmetic of the lists: every path's metric, the forks at a leaf, and the survivors' codewords."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.layouts import (
    lists,
    struct,
)
from polarharq.hdl.compiler.list_schedule import FORKS, Kind
from polarharq.hdl.compiler.stages import CHILD, ISSUE, WRITTEN
from polarharq.hdl.lib.pipeline import Line, Ram, any_of, one_hot, register
from polarharq.hdl.lists.forker import Forker
from polarharq.hdl.lists.judge import RECORD, Judge, offer_layout, paid
from polarharq.hdl.lists.windows import forks_signature
from polarharq.hdl.passes import passes_member, slot_count
from polarharq.model.settings import LIST_LEAF


class Paths(wiring.Component):
    """Judges each listed pass's `child` (stage CHILD), and hands a leaf to its group's forker.

    A pass that adopts a survivor gets that one's codeword as `chosen` (CHILD), over all lanes of the leaf.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {
                "passes": passes_member(config).flip(),
                "child": In(data.ArrayLayout(config.llr.internal_bits, config.lanes)),
                "chosen": Out(config.leaf),
                "forks": In(forks_signature(config)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, instruction = self._config, self.passes[CHILD].instruction
        m.submodules.judge = judge = Judge(config)
        m.d.comb += [judge.llrs.eq(self.child), judge.height.eq(instruction.height)]
        m.d.comb += [judge.kind.eq(instruction.kind), judge.weighs.eq(instruction.weighs)]
        judged = CHILD + judge.latency
        assert judged <= WRITTEN
        before, now = self.passes[judged - 1], self.passes[judged]

        offer = Signal(offer_layout(config))
        forks = Array(Const(FORKS[kind], offer.forks.shape()) for kind in Kind)[before.instruction.kind]
        m.d.comb += [
            Cat(offer.entry.metric, offer.entry.dead).eq(self._metric(m, judged, judge.cost)),
            offer.entry.origin.eq(now.slot.member),
            offer.cost.eq(judge.cost),
            offer.rivals.eq(judge.rivals),
            offer.forks.eq(register(m, forks, "forks")),
            offer.final.eq(now.final),
        ]
        sorts = one_hot(before.slot.group, lists(config), before.active & before.instruction.sorts)
        offered = register(m, sorts, "offered", control=True)
        for group in range(lists(config)):
            m.submodules[f"forker_{group}"] = forker = Forker(config)
            m.d.comb += [
                forker.offer.eq(offer),
                forker.offered.eq(offered[group]),
                forker.last_path.eq(self.forks.last_paths[group]),
                forker.take.eq(self.forks.take[group]),
                self.forks.forked[group].eq(forker.forked),
                self.forks.survivors[group].eq(forker.survivor),
            ]

        records = Ram.add(m, "records", RECORD.size, slot_count(config))
        records.write(m, now.slot, judge.record, offered.any())
        m.d.comb += self.chosen.eq(self._codeword(m, records))
        return m

    def _metric(self, m: Module, judged: int, cost: Value) -> Value:
        """Keep each slot's metric, and return it in stage `judged`, before it pays `cost`."""
        shape = struct(metric=len(cost), dead=1)
        metrics = Ram.add(m, "metrics", shape, slot_count(self._config))
        first, before, now = (self.passes[judged - back] for back in (2, 1, 0))
        best = register(m, first.survivor.metric, "best", enable=first.slot.member == 0)
        metric = Signal(shape, reset_less=True)
        with m.If(before.adopts):
            m.d.sync += [
                metric.metric.eq(before.survivor.metric - best),
                metric.dead.eq(before.survivor.dead),
            ]
        with m.Elif(before.instruction.begins):
            m.d.sync += [metric.metric.eq(0), metric.dead.eq(before.slot.member != 0)]
        with m.Else():
            m.d.sync += metric.eq(metrics.peek(m, before.slot))
        charged = Cat(paid(metric.metric, Mux(now.adopts, 0, cost)), metric.dead)
        metrics.write(m, *(register(m, value, "charged") for value in (now.slot, charged, now.active)))
        return metric.as_value()

    def _codeword(self, m: Module, records: Ram) -> Value:
        """Flip those bits of the origin's signs at which the survivor turned."""
        flip, spread = ISSUE + 2, ISSUE + 3
        record = RECORD(records.fetch(m, self.passes[ISSUE].source[:-1], "record"))
        now = self.passes[flip]
        kind, turned = now.instruction.kind, now.survivor.turned
        odd = record.odd ^ turned.xor()
        flipped = Mux(kind == Kind.PARITY, Cat(odd, turned), turned)
        flips = any_of(one_hot(at, LIST_LEAF, bit) for at, bit in zip(record.weakest, flipped, strict=False))
        word = Mux(kind == Kind.REPETITION, odd.replicate(LIST_LEAF), record.signs ^ flips)
        word = register(m, word, "word")

        now = self.passes[spread]
        for digit in range(exact_log2(LIST_LEAF)):
            low, high = word[: 1 << digit], word[1 << digit : 2 << digit]
            word = Cat(low, Mux(now.instruction.height > digit, high, low), word[2 << digit :])
        word = Mux(now.adopts & now.instruction.kind.any(), word, 0)
        return Line(m, word, "chosen", spread)[CHILD].replicate(self._config.leaf // LIST_LEAF)
