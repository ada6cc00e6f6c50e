"""Runs the steps that `routing` plans: a sequencer that fetches them, and the crossbar that obeys them."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from polarharq.hdl.tables import Tables


def pick(word: Value, picks: Any, size: int = 1) -> Value:
    """The crossbar, for elements of `size` bits. A lane that picks nothing is zero."""
    return Cat(Mux(lane.used, word.word_select(lane.lane, size), 0) for lane in picks)


def collect(m: Module, picked: Value, valid: Value, emit: Value) -> Value:
    """OR the steps of one destination word together; it is whole a cycle after the step with `emit`."""
    word = Signal(len(picked), reset_less=True)
    fresh = Signal(init=1)
    with m.If(valid):
        m.d.sync += [word.eq(picked | Mux(fresh, 0, word)), fresh.eq(emit)]
    return word


class Sequencer(wiring.Component):
    """Turns ranges of a table into its rows, one a cycle with no gap between ranges. Latency 3.

    `context` travels along with the rows of its range. Nothing moves while `advance` is low.
    """

    def __init__(self, tables: Tables, name: str, context: ShapeLike = 0) -> None:
        self._tables, self._name = tables, name
        geometry = tables.geometry
        rows = geometry.layouts["rounds"][name].shape
        self._order = data.StructLayout({"code": range(geometry.codes), "rows": rows, "context": context})
        step = data.StructLayout({"row": geometry.layouts[name], "last": 1, "context": context})
        super().__init__(
            {
                "i": In(stream.Signature(self._order)),
                "advance": In(1, init=1),
                "valid": Out(1),
                "step": Out(step),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        order = Signal(self._order, reset_less=True)
        step = Signal.like(self.step, reset_less=True)
        busy = Signal()
        fetched = Signal()
        last = Signal(reset_less=True)
        was_last = Signal(reset_less=True)
        context = Signal.like(order.context, reset_less=True)
        row = self._tables.read(m, self._name, order.code, order.rows.first, self.advance)
        free, following, offered = ~busy | last, (order.rows.first + 1)[:-1], self.i.payload
        m.d.comb += [self.i.ready.eq(self.advance & free), self.step.eq(step)]
        with m.If(self.advance):
            with m.If(free):
                m.d.sync += [
                    order.eq(offered),
                    busy.eq(self.i.valid),
                    last.eq(offered.rows.first == offered.rows.last),
                ]
            with m.Else():
                m.d.sync += [order.rows.first.eq(following), last.eq(following == order.rows.last)]
            m.d.sync += [fetched.eq(busy), was_last.eq(last), context.eq(order.context)]
            m.d.sync += [self.valid.eq(fetched), step.eq(Cat(row, was_last, context))]
        return m
