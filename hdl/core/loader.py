"""The receiver's front: combines a block with what its process stores, and lays out the frame to decode.

One walk over the stored beats does both. Where a beat belongs to the arriving round, the port's beat is added
and the sum written back; every beat then goes through the crossbar, which leaves punctured places zero. A
code that repeats or interleaves its bits has its beats stored first, and read again in the frame's order.
"""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from polarharq.hdl.compiler.layouts import struct, table_layouts, when
from polarharq.hdl.compiler.receiving import STORE_LATENCY
from polarharq.hdl.compiler.stages import RAM
from polarharq.hdl.core.admission import block_signature
from polarharq.hdl.core.quality import meter_signature
from polarharq.hdl.core.sequencer import Sequencer
from polarharq.hdl.lib.crossbar import collect, pick
from polarharq.hdl.lib.pipeline import Line, Ram, Skid, one_hot, register
from polarharq.hdl.passes import frame_signature
from polarharq.hdl.tables import Tables
from polarharq.model.harq import Fault

MEET = 0  # the step meets the port's beat
CLIP = MEET + 1  # which is clipped, while the stored beat is read
ADD = CLIP + RAM
SATURATE = ADD + 1
COMBINED = SATURATE + 1  # the sum is written back, and held for the steps that pick from it
PICK = COMBINED + 1
COLLECT = PICK + 1
WHOLE = COLLECT + 1  # the word goes into the frame
assert COMBINED - CLIP < STORE_LATENCY


def saturate(value: Value, bits: int) -> Value:
    """Clip a signed value to ±(2**(bits−1) − 1), without a carry chain."""
    limit, sign = (1 << bits - 1) - 1, value[-1]
    beyond = (value[bits - 1 :] != sign.replicate(len(value) - bits + 1)) | (sign & (value[: bits - 1] == 0))
    return Mux(beyond, Mux(sign, Const(-limit, bits), Const(limit, bits)), value[:bits])[:bits]


def _lanes(word: Value, bits: int) -> list[Value]:
    return [word.word_select(lane, bits).as_signed() for lane in range(len(word) // bits)]


def _sign_and_magnitude(word: Value, bits: int) -> Value:
    return Cat(Cat(abs(value)[:-1], value[-1]) for value in _lanes(word, bits))


class Loader(wiring.Component):
    """A step a cycle, if the port keeps up. The frame is whole `WHOLE` + `lag` cycles after `block.done`."""

    def __init__(self, tables: Tables) -> None:
        config = self._config = tables.config
        self._sequencer = Sequencer(tables, "load")
        self.lag = int(config.limits.repeats)
        ports = {"block": In(block_signature(config)), "frame": Out(frame_signature(config))}
        super().__init__(ports | when(config.has_quality, meter=Out(meter_signature(config))))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, block, beat = self._config, self.block, self.block.beats
        bits, repeats = config.llr.channel_bits, config.limits.repeats
        m.submodules.sequencer = sequencer = self._sequencer
        m.submodules.skid = skid = Skid(struct(row=table_layouts(config)["load"], last=1, mine=1, stored=1))
        arriving, row = register(m, (block.user.round - 1)[:4], "arriving"), sequencer.step.row
        this, again = row.round == arriving[: len(row.round)], row.again if repeats else Const(0)
        stored = block.held.bit_select(row.round, 1) | this & again
        m.d.comb += [
            sequencer.i.valid.eq(block.start),
            sequencer.i.payload.code.eq(block.user.code),
            sequencer.i.payload.rows.eq(block.row.load),
            sequencer.advance.eq(skid.i.ready),
            skid.i.valid.eq(sequencer.valid),
            skid.i.payload.eq(Cat(row, sequencer.step.last, row.fetch & this & ~again, stored)),
        ]

        # After an early tlast, the walk runs on without the port.
        now = skid.o.payload
        short = Signal()
        long = Signal()
        m.d.comb += [
            beat.ready.eq(skid.o.valid & now.mine & ~short),
            skid.o.ready.eq(~now.mine | short | beat.valid),
            block.fault.eq(Mux(short, Fault.SHORT, Mux(long, Fault.LONG, Fault.NONE))),
        ]
        valid = Line(m, skid.o.valid & skid.o.ready, "valid", control=True)
        taken = Line(m, beat.valid & beat.ready, "taken", control=True)
        with m.If(taken[MEET]):
            m.d.sync += [
                short.eq(beat.payload.last & ~now.row.closing),
                long.eq(~beat.payload.last & now.row.closing),
            ]
        with m.If(block.done):
            m.d.sync += [short.eq(0), long.eq(0)]
        m.d.sync += block.done.eq(valid[MEET] & now.last)
        step = Line(m, now.row, "step")

        raw = register(m, beat.payload.data, "raw")
        clipped = Line(m, Cat(saturate(llr, bits) for llr in _lanes(raw, 8)), "clipped", CLIP)
        ticket = Line(m, block.ticket, "ticket")
        if config.has_quality:
            meter, ends = self.meter, valid[ADD] & Line(m, now.last, "last")[ADD]
            m.d.comb += [meter.llrs.eq(clipped[ADD]), meter.unused.eq(step[ADD].unused), meter.ends.eq(ends)]
            m.d.comb += [meter.valid.eq(taken[ADD]), meter.ticket.eq(ticket[ADD])]
        if not config.top.has_harq and not repeats:
            llrs = clipped[COMBINED]
        else:
            llrs = self._combine(m, step, taken, Line(m, now.stored, "stored")[SATURATE], clipped[ADD - 1])

        # The engine wants sign and magnitude; repeats are added up before they take that form.
        llrs = llrs if repeats else _sign_and_magnitude(llrs, bits)
        held = register(m, llrs, "held", enable=valid[COMBINED] & step[COMBINED].fetch)
        picked = pick(m, held, step[PICK].picks, bits, config.llr.channel_limit * repeats)
        collected = picked, valid[COLLECT], step[COLLECT].emit
        if repeats:
            word = register(m, _sign_and_magnitude(collect(m, *collected, self._add), bits), "word")
        else:
            word = collect(m, *collected)
        whole, parts = WHOLE + self.lag, len(self.frame.enables)
        now, emits = step[whole - 1], valid[whole - 1] & step[whole - 1].emit
        m.d.comb += [
            self.frame.enables.eq(
                register(m, one_hot(now.target[: exact_log2(parts)], parts, emits), "enables")
            ),
            self.frame.address.eq(step[whole].target[exact_log2(parts) :]),
            self.frame.ticket.eq(ticket[whole]),
            self.frame.llrs.eq(word),
        ]
        return m

    def _add(self, first: Value, second: Value) -> Value:
        bits = self._config.llr.channel_bits
        return Cat(
            saturate(a + b, bits) for a, b in zip(_lanes(first, bits), _lanes(second, bits), strict=True)
        )

    def _combine(self, m: Module, step: Line, taken: Line, stored: Value, fresh: Value) -> Value:
        """Add the port's beat, if `taken`, to the store's, if `stored`; return the sum in stage COMBINED."""
        config, block = self._config, self.block
        bits, processes = config.llr.channel_bits, ceil_log2(config.processes)
        store = Ram.add(m, "store", len(fresh), config.limits.words << processes)
        process = Line(m, block.user.process[:processes], "process")
        old = store.fetch(m, Cat(process[CLIP], step[CLIP].address), "old")
        new = Line(m, Mux(taken[ADD - 1], fresh, 0), "new", ADD - 1)
        pairs = zip(_lanes(old, bits), _lanes(new[ADD], bits), strict=True)
        sums = Cat(saturate(register(m, a + b, "sum"), bits) for a, b in pairs)
        combined = register(m, Mux(stored, sums, new[SATURATE]), "combined")
        store.write(m, Cat(process[COMBINED], step[COMBINED].address), combined, taken[COMBINED])
        return combined
