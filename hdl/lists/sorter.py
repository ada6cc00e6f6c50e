"""The sorter of a list: a row of registers into which one candidate is inserted each cycle."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, wiring

from polarharq.hdl.lib.pipeline import kept, wire
from polarharq.hdl.lib.ports import ins, outs


class Sorter(wiring.Component):
    """Keeps the `size` entries of least `metric`, least first. Latency 1.

    Among equals, the earlier stays ahead. A `dead` entry is not inserted, and a place without one is `dead`.
    With `clear`, this cycle's entry is the first of a new row. With `pop`, the least of the row leaves; this
    cycle's entry must not be less than that one.
    """

    def __init__(self, entry: data.StructLayout, size: int) -> None:
        super().__init__(ins(i=entry, clear=1, pop=1) | outs(entries=data.ArrayLayout(entry, size)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        new, size = self.i, len(self.entries)
        held = [Signal.like(new, name=f"entry_{place}", reset_less=True) for place in range(size)]
        filled = Signal(size)
        staying = wire(m, Mux(self.clear, 0, filled), "staying")
        # A dead entry beats nothing but empty places, which stay empty.
        beats = [Cat(new.metric, new.dead) < Cat(held[n].metric, ~staying[n]) for n in range(size)]
        for place, entry in enumerate(held):
            # A pop moves the entries forward, and the new one moves those that it beats back again.
            ahead, behind = held[max(place - 1, 0)], held[min(place + 1, size - 1)]
            beats_ahead = beats[place - 1] if place else Const(0)
            beats_behind = beats[place + 1] if place + 1 < size else 1
            enters = kept(m, Mux(self.pop, beats_behind, ~beats_ahead), "enters")
            with m.If(self.pop ^ beats[place]):
                m.d.sync += entry.eq(Mux(enters, new, Mux(self.pop, behind, ahead)))
            m.d.comb += [self.entries[place].eq(entry), self.entries[place].dead.eq(~filled[place])]
        count = Mux(new.dead, staying, Cat(1, staying))
        m.d.sync += filled.eq(Mux(self.pop, count >> 1, count))
        return m
