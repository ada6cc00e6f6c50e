"""The sorter of a list: a row of registers into which one candidate is inserted each cycle."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from polarharq.hdl.lib.pipeline import wire


class Sorter(wiring.Component):
    """Keeps the `size` entries of least `metric`, least first. Latency 1.

    Among equals, the earlier stays ahead. A `dead` entry is not inserted, and a place without one is `dead`.
    With `clear`, this cycle's entry is the first of a new row. With `pop`, the least of the row leaves; this
    cycle's entry must not be less than that one.
    """

    def __init__(self, entry: data.StructLayout, size: int) -> None:
        super().__init__(
            {"i": In(entry), "clear": In(1), "pop": In(1), "entries": Out(data.ArrayLayout(entry, size))}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        new, size = self.i, len(self.entries)
        held = [Signal.like(new, name=f"entry_{place}", reset_less=True) for place in range(size)]
        filled = Signal(size)
        kept = wire(m, Mux(self.clear, 0, filled), "kept")
        beats = [
            wire(m, ~new.dead & (~kept[n] | (new.metric < held[n].metric)), "beats") for n in range(size)
        ]
        # The row with the new entry in it is one place longer.
        beats, row = [Const(0), *beats, Const(1)], [new, *held, new]
        longer = [Mux(beats[n], row[n], Mux(beats[n + 1], new, row[n + 1])) for n in range(size + 1)]
        for place, entry in enumerate(held):
            m.d.sync += entry.eq(Mux(self.pop, longer[place + 1], longer[place]))
            m.d.comb += [self.entries[place].eq(entry), self.entries[place].dead.eq(~filled[place])]
        count = Mux(new.dead, kept, Cat(1, kept))
        m.d.sync += filled.eq(Mux(self.pop, count >> 1, count))
        return m
