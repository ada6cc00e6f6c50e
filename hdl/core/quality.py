"""Measures each block for link adaptation: the sum of the magnitudes of its LLRs, as clipped."""

from typing import Any

from amaranth import Const, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.lib.pipeline import Line, Ram, add_up
from polarharq.hdl.lib.ports import QUALITY_BITS


def meter_signature(config: Config) -> wiring.Signature:
    """A beat's `llrs`, of which the last `unused` are padding. `ends` pulses with or after a block's last."""
    llrs = data.ArrayLayout(config.llr.channel_bits, config.taken)
    members = {"llrs": llrs, "unused": range(llrs.length), "valid": 1, "ends": 1}
    return wiring.Signature(
        {name: Out(shape) for name, shape in members.items()} | {"ticket": Out(range(config.tickets))}
    )


class Quality(wiring.Component):
    """`quality` is that of the block whose answer is due. `leaves` pulses as its last beat is taken."""

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {"meter": In(meter_signature(config)), "leaves": In(1), "quality": Out(QUALITY_BITS)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        meter, count = self.meter, len(self.meter.llrs)
        counts = [meter.valid & (meter.unused < count - lane) for lane in range(count)]
        sizes = [abs(llr.as_signed())[:-1] for llr in meter.llrs]
        beat = add_up(m, (Mux(*pair, 0) for pair in zip(counts, sizes, strict=True)), "beat")
        summed = count.bit_length() + 1
        ends, total = Line(m, meter.ends, "ends", control=True)[summed], Signal(QUALITY_BITS)
        flushed = Line(m, Const(1), "flushed", control=True)[summed]  # of what a reset left in the tree
        m.d.sync += total.eq(Mux(ends | ~flushed, 0, total + beat))

        totals, head = Ram.add(m, "totals", QUALITY_BITS, self._config.tickets), Signal.like(meter.ticket)
        totals.write(m, Line(m, meter.ticket, "ticket")[summed], total, ends)
        m.d.sync += head.eq(head + self.leaves)
        m.d.comb += self.quality.eq(totals.peek(m, head))
        return m
