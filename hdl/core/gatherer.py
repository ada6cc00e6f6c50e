"""Runs a block's `send` steps: gathers its bits into beats, and checks its CRC on the way."""

from typing import Any

from amaranth import Cat, Const, EnableInserter, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In

from polarharq.hdl.compiler.layouts import segment_of
from polarharq.hdl.compiler.receiving import VERDICT_LATENCY
from polarharq.hdl.core.crc import CrcChoice, crc_processor
from polarharq.hdl.core.sequencer import Sequencer
from polarharq.hdl.engine.passes import result_signature
from polarharq.hdl.lib.crossbar import collect, pick
from polarharq.hdl.lib.pipeline import Line, Ram, any_of, register
from polarharq.hdl.lib.ports import ins, outs
from polarharq.hdl.tables import Tables


class Gatherer(wiring.Component):
    """A step a cycle while `advance` is high, from a `result` that takes `latency` cycles to read.

    Each order has a context of the shape `reading`, with a ticket. It is `asked` as a word is, beside that
    word's `segment`; a word that comes back `dead` fails the CRC.

    The outputs are not registered. With a block's `last` beat, `failed` has a bit for each segment whose
    CRC is wrong, and `checked` tells whether there was a CRC to trust.
    """

    def __init__(self, tables: Tables, jobs: Ram, latency: int, reading: data.StructLayout) -> None:
        self._config, self._jobs, self._latency = tables.config, jobs, latency
        self._sequencer = Sequencer(tables, "send", reading)
        ports = ins(i=stream.Signature(self._sequencer.i.payload.shape()), dead=1)
        ports |= outs(result=result_signature(tables.config), asked=reading)
        ports |= outs(segment=range(tables.config.segments), valid=1, data=tables.config.given, last=1)
        ports |= outs(reading=reading, failed=tables.config.segments, checked=1)
        super().__init__(ports | {"advance": In(1, init=1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.sequencer = sequencer = self._sequencer
        wiring.connect(m, wiring.flipped(self.i), sequencer.i)
        result, row, reading = self.result, sequencer.step.row, sequencer.step.context
        m.d.comb += [sequencer.advance.eq(self.advance), result.enable.eq(self.advance)]
        m.d.comb += [result.ticket.eq(reading.ticket), result.address.eq(row.address)]
        m.d.comb += [self.asked.eq(reading), self.segment.eq(segment_of(row))]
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
        m.d.comb += self.data.eq(collect(m, bits, valid[picked], step[picked].row.emit | step[picked].last))
        m.d.comb += [self.valid.eq(valid[whole] & now.row.emit & now.row.show), self.last.eq(now.last)]
        m.d.comb += self.reading.eq(now.context)
        self._check(m, step, valid[whole], Line(m, self.dead, "dead", read), whole)
        return m

    def _check(self, m: Module, step: Line, valid: Value, dead: Line, whole: int) -> None:
        """Run the beats that are whole in stage `whole` through the CRC, if the core checks one."""
        config, now = self._config, step[whole]
        checks, ends = valid & now.row.emit & now.row.check, valid & now.last
        if config.crcs and not config.top.transmits:
            m.submodules.crc = crc = CrcChoice(config.crcs, len(self.data))
            m.d.comb += [crc.data.eq(self.data), crc.valid.eq(checks)]
            m.d.comb += [crc.opens.eq(now.row.opens), crc.closes.eq(now.row.closes)]
            known = whole + VERDICT_LATENCY - 1
            wrong = Line(m, crc.remainder.any(), "wrong", whole + 1)[known] | dead[known]
            with m.If(Line(m, crc.closed.any(), "closed", whole + 1, control=True)[known]):
                m.d.sync += self.failed.bit_select(segment_of(step[known].row), 1).eq(wrong)
                row = step[known].row
                m.d.sync += self.checked.eq(~row.doubted if "doubted" in row.shape().members else 1)
            with m.If(ends):
                m.d.sync += [self.failed.eq(0), self.checked.eq(0)]
        elif config.spec.code.crc.width and config.checks_crc:
            m.submodules.crc = check = crc_processor(config.spec.code.crc, len(self.data))
            m.d.comb += [check.start.eq(ends), check.valid.eq(checks), check.data.eq(self.data)]
            # The zeros that pad the last beat keep a zero remainder zero.
            m.d.comb += [self.failed.eq(check.crc.any() | dead[whole]), self.checked.eq(1)]

    def _mask(self, m: Module, step: Any) -> Value:
        """Return a cycle later what the step adds of the block's RNTI, which ends with the CRC."""
        size, rnti = len(self.data), self._jobs.peek(m, step.context.ticket).rnti
        bits = Cat(Const(0, -len(rnti) % size), rnti[::-1])
        mask = Signal(size)
        parts = (Mux(bit, bits.word_select(n, size), 0) for n, bit in enumerate(step.row.masked))
        m.d.comb += mask.eq(any_of(parts))
        return register(m, mask, "mask")
