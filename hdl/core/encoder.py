"""The polar encoder: gathers a block's inputs from the stored message, and transforms them as they pass."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from polarharq.hdl.compiler.layouts import struct, table_layouts
from polarharq.hdl.compiler.stages import RAM
from polarharq.hdl.compiler.transmitting import CRC_LATENCY, DRAFT_LATENCY, MESSAGE_WORD
from polarharq.hdl.core.crc import CrcChoice
from polarharq.hdl.core.packets import message_signature
from polarharq.hdl.core.sequencer import Sequencer
from polarharq.hdl.engine.lanes import loaded_signature
from polarharq.hdl.engine.passes import result_signature
from polarharq.hdl.lib.crossbar import collect, pick
from polarharq.hdl.lib.pipeline import Line, Ram, one_hot, register
from polarharq.hdl.lib.transform import across_words, butterflies
from polarharq.hdl.tables import Tables
from polarharq.model.crc import NAMED_CRCS
from polarharq.model.settings import BEAT


class Encoder(wiring.Component):
    """Encodes from `message` into `result`, a step a cycle, on the engine's ports. It never stalls.

    Where the tables choose the CRC, steps compute it here, before those that read it. A systematic code's
    steps make a draft first, and then read that.
    """

    latency = RAM

    def __init__(self, tables: Tables, jobs: Ram) -> None:
        config = self._config = tables.config
        self._jobs, tickets = jobs, range(config.tickets)
        self._sequencer = Sequencer(
            tables, "map", struct(ticket=tickets, side=tickets, process=range(config.processes))
        )
        super().__init__(
            {
                "message": Out(message_signature(config)),
                "loaded": In(loaded_signature(config)),
                "finished": Out(config.tickets),
                "result": In(result_signature(config)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, crcs = self._config, self._config.crcs
        m.submodules.sequencer = sequencer = self._sequencer
        order = sequencer.i
        head, tail = (Signal(ceil_log2(config.tickets) + 1, name=name) for name in ("head", "tail"))
        job = self._jobs.peek(m, head[:-1])
        m.d.sync += tail.eq(tail + self.loaded.valid)
        with m.If(~order.valid):
            m.d.sync += order.payload.eq(Cat(job.code, job.map, head[:-1], job.side, job.user.process))
            m.d.sync += order.valid.eq(head != tail)
        with m.Elif(order.ready):
            m.d.sync += [order.valid.eq(0), head.eq(head + 1)]

        step, valid = Line(m, sequencer.step, "step"), Line(m, sequencer.valid, "valid", control=True)
        fields = table_layouts(config)["map"].members

        def mark(stage: int, name: str) -> Value:
            return step[stage].row[name] if name in fields else Const(0)

        context, words = step[0].context, ceil_log2(config.limits.words)
        m.d.comb += self.message.address.eq(Cat(context.side, context.process, step[0].row.address[:words]))
        word, read = self.message.word, RAM
        remainder, size = Signal(MESSAGE_WORD, reset_less=True), config.limits.length // BEAT
        if crcs:
            word = Mux(register(m, step[read - 1].row.address == 0, "reads_crc"), remainder, word)
        if "draft" in fields:
            drafts = Ram.add(m, "drafts", BEAT, size)
            word = Mux(step[read].row.again, drafts.fetch(m, step[0].row.address, "draft"), word)
        if word is not self.message.word:
            word, read = register(m, word, "source"), read + 1

        # A refused block runs row 0 alone, which need not end a byte: so the last step always does.
        gathered = read + 2
        emit = Line(m, step[read].row.emit | step[read].last, "emit", read)
        picked = pick(m, word, step[read].row.picks, constant=bool(crcs))
        inputs, emits = collect(m, picked, valid[read + 1], emit[read + 1]), valid[gathered] & emit[gathered]
        if crcs:
            assert gathered + 1 - RAM <= CRC_LATENCY
            m.submodules.crc = crc = CrcChoice(crcs, BEAT)
            m.d.comb += [crc.data.eq(inputs), crc.valid.eq(emits & step[gathered].row.check)]
            m.d.comb += [crc.opens.eq(step[gathered].row.opens), crc.closes.eq(step[gathered].row.closes)]
            mask = self._mask(m, step[gathered].context.ticket)
            with m.If(crc.closed.any()):
                m.d.sync += remainder.eq(crc.remainder ^ mask)

        levels = ceil_log2(size)
        whole = Line(
            m, emits & (~mark(gathered, "check") | step[gathered].last), "whole", gathered, control=True
        )
        count = Signal(levels)
        with m.If(whole[gathered]):
            m.d.sync += count.eq(Mux(step[gathered].last | mark(gathered, "split"), 0, count + 1))
        index, end = Line(m, count, "index", gathered), gathered + 1 + levels
        byte = register(m, butterflies(m, inputs, "byte"), "byte")
        coded, address = across_words(m, byte, whole, index, gathered + 1, levels), index[end]
        if "draft" in fields:
            assert end <= DRAFT_LATENCY
            drafts.write(m, address, coded, whole[end] & step[end].row.draft)
        if config.limits.segments:  # a block's bytes follow those of the one before it
            address = Signal(levels)
            with m.If(whole[end] & (~mark(end, "draft") | step[end].last)):
                m.d.sync += address.eq(Mux(step[end].last, 0, address + 1))

        results, ticket = Ram.add(m, "results", BEAT, size * config.tickets), step[end].context.ticket
        results.write(m, Cat(ticket, address), coded, whole[end])
        asked = Cat(self.result.ticket, self.result.address)
        m.d.comb += self.result.word.eq(results.fetch(m, asked, "result", self.result.enable))
        m.d.comb += self.finished.eq(one_hot(ticket, config.tickets, whole[end] & step[end].last))
        return m

    def _mask(self, m: Module, ticket: Value) -> Value:
        """Return a cycle later the block's RNTI, at the end of the CRC that DCI has; else it is zero."""
        if not self._config.limits.rnti:
            return Const(0)
        rnti = register(m, self._jobs.peek(m, ticket).rnti, "rnti")
        return Cat(Const(0, NAMED_CRCS["crc24c"].width - len(rnti)), rnti[::-1])
