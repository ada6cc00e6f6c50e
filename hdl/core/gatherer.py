"""Runs a block's `send` steps: gathers its bits into beats, and checks its CRC on the way."""

from typing import Any

from amaranth import Cat, Const, EnableInserter, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.layouts import (
    group_bits,
    lists,
    member_bits,
    struct,
    when,
)
from polarharq.hdl.compiler.receiving import VERDICT_LATENCY
from polarharq.hdl.core.crc import CrcChoice, crc_processor
from polarharq.hdl.core.sequencer import Sequencer
from polarharq.hdl.lib.crossbar import collect, pick
from polarharq.hdl.lib.pipeline import Line, Ram, any_of, register
from polarharq.hdl.passes import result_signature, segment_of
from polarharq.hdl.tables import Tables
from polarharq.model.settings import Top


def reading_layout(config: Config) -> data.StructLayout:
    """Which result to read: a ticket's, or if `listed` that of a path for each segment, in a group."""
    paths = data.ArrayLayout(member_bits(config), config.segments)
    return struct(
        ticket=range(config.tickets),
        **when(lists(config), listed=1, group=group_bits(config), paths=paths),
    )


class Gatherer(wiring.Component):
    """A step a cycle while `advance` is high, from a `result` that takes `latency` cycles to read.

    The outputs are not registered. With a block's `last` beat, `failed` has a bit for each segment whose
    CRC is wrong, and `checked` tells whether there was a CRC to trust.
    """

    def __init__(self, tables: Tables, jobs: Ram, latency: int) -> None:
        self._config, self._jobs, self._latency = tables.config, jobs, latency
        reading = reading_layout(tables.config)
        self._sequencer = Sequencer(tables, "send", reading)
        super().__init__(
            {
                "i": In(stream.Signature(self._sequencer.i.payload.shape())),
                "advance": In(1, init=1),
                "result": Out(result_signature(tables.config)),
                "valid": Out(1),
                "data": Out(tables.config.given),
                "last": Out(1),
                "reading": Out(reading),
                "failed": Out(tables.config.segments),
                "checked": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.sequencer = sequencer = self._sequencer
        wiring.connect(m, wiring.flipped(self.i), sequencer.i)
        result, row, reading = self.result, sequencer.step.row, sequencer.step.context
        m.d.comb += [sequencer.advance.eq(self.advance), result.enable.eq(self.advance)]
        m.d.comb += [result.ticket.eq(reading.ticket), result.address.eq(row.address)]
        if lists(self._config):
            segment = segment_of(self._config, row)
            m.d.comb += [result.listed.eq(reading.listed), result.group.eq(reading.group)]
            m.d.comb += [result.segment.eq(segment), result.path.eq(reading.paths[segment])]
        m.submodules.steps = EnableInserter(self.advance)(self._steps())
        return m

    def _steps(self) -> Module:
        m = Module()
        config, read = self._config, self._latency
        picked, whole = read + 1, read + 2
        step = Line(m, self._sequencer.step, "step")
        valid = Line(m, self._sequencer.valid, "valid", control=True)
        crcs = config.crcs if not config.top.transmits else None
        bits = pick(m, self.result.word, step[read].row.picks, constant=bool(crcs))
        if config.limits.rnti and crcs:
            bits ^= self._mask(m, step[read])
        now = step[whole]
        m.d.comb += [
            self.data.eq(collect(m, bits, valid[picked], step[picked].row.emit | step[picked].last)),
            self.valid.eq(valid[whole] & now.row.emit & now.row.show),
            self.last.eq(now.last),
            self.reading.eq(now.context),
        ]
        dead = Line(m, ~self.result.alive if lists(config) else Const(0), "dead", read)
        checks, ends = valid[whole] & now.row.emit & now.row.check, valid[whole] & now.last
        if crcs:
            m.submodules.crc = crc = CrcChoice(crcs, len(self.data))
            m.d.comb += [crc.data.eq(self.data), crc.valid.eq(checks)]
            m.d.comb += [crc.opens.eq(now.row.opens), crc.closes.eq(now.row.closes)]
            judged = whole + VERDICT_LATENCY - 1
            wrong = Line(m, crc.remainder.any(), "wrong", whole + 1)[judged] | dead[judged]
            with m.If(Line(m, crc.closed.any(), "closed", whole + 1, control=True)[judged]):
                m.d.sync += self.failed.bit_select(segment_of(config, step[judged].row), 1).eq(wrong)
                m.d.sync += self.checked.eq(~step[judged].row.doubted if lists(config) else 1)
            with m.If(ends):
                m.d.sync += [self.failed.eq(0), self.checked.eq(0)]
        elif config.spec.code.crc.width and (config.top == Top.RX or lists(config)):
            m.submodules.crc = check = crc_processor(config.spec.code.crc, len(self.data))
            m.d.comb += [check.start.eq(ends), check.valid.eq(checks), check.data.eq(self.data)]
            # The zeros that pad the last beat keep a zero remainder zero.
            m.d.comb += [self.failed.eq(check.crc.any() | dead[whole]), self.checked.eq(1)]
        return m

    def _mask(self, m: Module, step: Any) -> Value:
        """Return a cycle later what the step adds of the block's RNTI, which ends with the CRC."""
        size, rnti = len(self.data), self._jobs.peek(m, step.context.ticket).rnti
        bits = Cat(Const(0, -len(rnti) % size), rnti[::-1])
        mask = Signal(size)
        m.d.comb += mask.eq(
            any_of(Mux(bit, bits.word_select(n, size), 0) for n, bit in enumerate(step.row.masked))
        )
        return register(m, mask, "mask")
