"""Gathers a 5G message a bit a cycle, in the order that its CRC covers it."""

from amaranth import Cat, Module, Mux, Signal, Value

from polarharq.hdl.compiler.layouts import DCI, SHORT_UCI, segment_of, struct
from polarharq.hdl.core.gatherer import Gatherer
from polarharq.hdl.lib.pipeline import Line, Ram, register
from polarharq.hdl.nr.serial import crc_step
from polarharq.model.construction.rnti import RNTI_BITS


class BitGatherer(Gatherer):
    """A `Gatherer` whose step both checks a bit and shows it, so that a trial takes a cycle a message bit."""

    def implied_rnti(self, m: Module, ticket: Value) -> Value:
        """Return the RNTI that the CRC of a ticket's answer implies, or 0 if that is no DCI."""
        self._rntis = Ram(struct(rnti=RNTI_BITS, passed=1), self._config.tickets)
        return self._rntis.peek(m, ticket).rnti

    def _steps(self) -> Module:
        m, read = Module(), self._latency
        picked, compared, out = read + 1, read + 3, read + 4
        step = Line(m, self._sequencer.step, "step")
        valid = Line(m, self._sequencer.valid, "valid", control=True)
        job = Line(m, self._jobs.peek(m, step[read].context.ticket), "job", read)
        bit, now = register(m, self.result.word.bit_select(step[read].row.lane, 1), "bit"), step[picked]

        # A full beat leaves when the next one begins, and the last one after the CRC.
        beat, lane, opens = Signal.like(self.data), Signal(len(self.data) + 1, init=1), Signal(init=1)
        with m.If(valid[picked]):
            m.d.sync += opens.eq(now.row.closes | now.last)
            with m.If(now.last):
                m.d.sync += [beat.eq(0), lane.eq(1)]
            with m.Elif(now.row.show):
                m.d.sync += beat.eq(Mux(lane[-1], bit, beat | Mux(bit, lane, 0)))
                m.d.sync += lane.eq(Mux(lane[-1], 2, lane << 1))
        leaves = Line(m, valid[picked] & (now.last | now.row.show & lane[-1]), "leaves", picked, control=True)
        m.d.comb += [self.valid.eq(leaves[out]), self.data.eq(Line(m, beat, "beat", picked)[out])]
        m.d.comb += [self.last.eq(step[out].last), self.reading.eq(step[out].context)]

        remainder = crc_step(m, job[picked].chain, bit, now.row.check, opens=opens, valid=valid[picked])
        mask, keys = remainder[:RNTI_BITS], job[picked + 1]
        wrong = register(m, Cat(remainder[RNTI_BITS:].any(), (mask != keys.rnti) & ~keys.any_rnti), "wrong")
        failed = wrong.any() | Line(m, self.dead, "dead", read)[compared]
        with m.If(valid[compared] & step[compared].row.closes):
            second = segment_of(step[compared].row).any()
            m.d.sync += self.failed.eq(Mux(second, Cat(self.failed[0], failed), failed))
        m.d.sync += self.checked.eq(job[compared].chain != SHORT_UCI)

        # The answer is the first path to pass, or else the last trial.
        m.submodules.rntis, trial = self._rntis.memory, self.reading
        rnti = Line(m, Mux(keys.chain == DCI, mask, 0), "rnti", picked + 1)[out]
        counts = ~(trial.listed & self._rntis.peek(m, trial.ticket).passed) if self._config.has_list else 1
        self._rntis.write(m, trial.ticket, Cat(rnti, ~self.failed[0]), self.valid & self.last & counts)
        return m
