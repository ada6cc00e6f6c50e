"""The forks of one list. A fork is an insertion: the survivors are in the sorter, and their rivals enter."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.lib.pipeline import Line, Ram, any_of, register
from polarharq.hdl.lists.judge import offer_layout, paid
from polarharq.hdl.lists.sorter import Sorter
from polarharq.hdl.passes import entry_layout

ENTER, ADD, INSERT, SORTED = range(4)
"""The stages of a candidate."""


class Forker(wiring.Component):
    """Takes an `offer` from each path while `offered`, runs the leaf's forks, and queues the survivors.

    A fork takes `last_path` + `SORTED` cycles, since the worst path's rival cannot survive. `forked` pulses
    when the last candidate enters. `SORTED` + 1 cycles later `survivor` is the best, and each `take`
    brings the next.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {
                "offer": In(offer_layout(config)),
                "offered": In(1),
                "last_path": In(range(config.paths)),
                "forked": Out(1),
                "survivor": Out(entry_layout(config)),
                "take": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        offer, shape, size = self.offer, self.survivor.shape(), self._config.paths
        m.submodules.sorter = sorter = Sorter(shape, size)
        costs = Ram.add(m, "costs", offer.rivals.shape(), size)
        costs.write(m, offer.entry.origin, offer.rivals, self.offered)
        queue = [Signal(shape, name=f"queue_{place}", reset_less=True) for place in range(size)]
        head = queue[0]
        fork = Signal(len(head.turned), reset_less=True)  # one bit, for the fork under way
        forks = Signal.like(offer.forks, reset_less=True)  # those still to begin
        rivals = Signal.like(self.last_path)  # those still to enter

        # ENTER: a path's likeliest codeword, or a survivor's rival.
        own, odd = costs.peek(m, head.origin), head.turned.xor()
        cost = Mux(fork[0], own.first, 0) | any_of(
            Mux(fork[n], pair[odd], 0) for n, pair in enumerate(own.later, 1)
        )
        entering = Signal(shape)
        m.d.comb += [
            entering.eq(head),
            entering.turned.eq(head.turned | fork),
            entering.dead.eq(head.dead | (rivals == 0)),
        ]
        with m.If(self.offered):
            m.d.comb += entering.eq(offer.entry)
            m.d.sync += [forks.eq(offer.forks), fork.eq(0)]
        closes = Line(m, Mux(self.offered, offer.final, rivals == 1), "closes", ENTER, control=True)
        m.d.comb += self.forked.eq(closes[ENTER] & (Mux(self.offered, offer.forks, forks) == 0))
        m.d.comb += self.survivor.eq(head)
        with m.If(rivals.any()):
            m.d.sync += rivals.eq(rivals - 1)
        with m.If(rivals.any() | self.take):
            m.d.sync += Cat(queue[:-1]).eq(Cat(queue[1:]))

        # ADD and INSERT.
        entry, cost = (
            Line(m, entering, "entry", ENTER),
            register(m, Mux(self.offered, offer.cost, cost), "cost"),
        )
        m.d.comb += [
            sorter.i.eq(entry[INSERT]),
            sorter.i.metric.eq(register(m, paid(entry[ADD].metric, cost), "metric")),
            sorter.i.dead.eq(~Line(m, ~entering.dead, "alive", ENTER, control=True)[INSERT]),
        ]

        # SORTED: the survivors queue up, to bring their rivals or to be adopted.
        with m.If(closes[SORTED]):
            m.d.sync += Cat(queue).eq(sorter.entries)
            with m.If(forks.any()):
                m.d.sync += [rivals.eq(self.last_path), forks.eq(forks - 1), fork.eq(Cat(fork == 0, fork))]
            with m.Else():
                m.d.comb += sorter.clear.eq(1)
        return m
