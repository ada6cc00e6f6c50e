"""The SC engine: one pipeline that the frames of all slots share."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.utils import ceil_log2

from polarharq.hdl.compiler.stages import RAM, RESULT, WRITTEN
from polarharq.hdl.engine.controller import LevelController
from polarharq.hdl.engine.datapath import Datapath
from polarharq.hdl.engine.lanes import frame_signature, loaded_signature
from polarharq.hdl.engine.passes import engine_tickets, pass_layout, result_signature, stored_word
from polarharq.hdl.lib.convoy import Convoy
from polarharq.hdl.lib.pipeline import Line, Ram, one_hot, register
from polarharq.hdl.lib.ports import ins, outs
from polarharq.hdl.tables import Tables


class Engines(wiring.Component):
    """Decodes each `frame` that is `loaded` into a `result`, which takes `latency` cycles to read.

    A ticket's bit of `finished` pulses when its result may be read. The low bits of a ticket name its engine.
    """

    latency = RESULT

    def __init__(self, tables: Tables) -> None:
        self._tables, config = tables, tables.config
        self._bits = ceil_log2(config.sc_engines)
        ports = ins(frame=frame_signature(config), loaded=loaded_signature(config))
        ports |= ins(result=result_signature(config))
        super().__init__(ports | outs(finished=config.tickets))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        result, words = self.result, []
        for number in range(self._tables.config.sc_engines):
            m.submodules[f"engine_{number}"] = engine = Module()
            words.append(self._engine(engine, number))
        asked = Line(m, result.ticket[: self._bits], "asked", enable=result.enable)[RAM]
        m.d.comb += result.word.eq(register(m, Array(words)[asked], "word", enable=result.enable))
        return m

    def _engine(self, m: Module, number: int) -> Value:
        """Build one engine, and return the word of its results that is asked for."""
        config, bits, frame, loaded = self._tables.config, self._bits, self.frame, self.loaded
        passes = Convoy(pass_layout(config), control=("active", "owned"))
        m.submodules.controller = controller = LevelController(self._tables, passes)
        m.submodules.datapath = datapath = Datapath(config, passes)
        passes.place(m)
        m.d.comb += controller.loaded.eq(loaded.valid & (loaded.ticket[:bits] == number))
        m.d.comb += controller.start.ticket.eq(loaded.ticket[bits:])
        m.d.comb += [controller.start.code.eq(loaded.job.code), controller.start.row.eq(loaded.job.decode)]
        m.d.comb += [controller.codeword.eq(datapath.codeword), datapath.flips.eq(controller.flips)]
        m.d.comb += [datapath.frame.ticket.eq(frame.ticket), datapath.frame.address.eq(frame.address)]
        m.d.comb += datapath.frame.llrs.eq(frame.llrs)
        m.d.comb += datapath.frame.enables.eq(Mux(frame.ticket[:bits] == number, frame.enables, 0))
        last, tickets = passes[WRITTEN], len(engine_tickets(config))
        finished = one_hot(last.ticket, tickets, controller.announce)
        m.d.comb += self.finished[number :: config.sc_engines].eq(finished)

        address, stores = stored_word(config, last)
        results = Ram.add(m, "results", config.leaf, config.limits.length // config.leaf * tickets)
        results.write(m, Cat(last.ticket, address), controller.word, stores)
        asked = Cat(self.result.ticket[bits:], self.result.address)
        return results.fetch(m, asked, "result", self.result.enable)
