"""The SC engine: one pipeline that the frames of all slots share."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from polarharq.hdl.compiler.stages import RAM, RESULT, WRITTEN
from polarharq.hdl.engine.controller import LevelController
from polarharq.hdl.engine.datapath import Datapath
from polarharq.hdl.engine.lanes import frame_signature, loaded_signature
from polarharq.hdl.engine.passes import engine_tickets, pass_layout, result_signature, stored_word
from polarharq.hdl.lib.convoy import Convoy
from polarharq.hdl.lib.pipeline import Line, Ram, one_hot, register
from polarharq.hdl.tables import Tables


class Engines(wiring.Component):
    """Decodes each `frame` that is `loaded` into a `result`, which takes `latency` cycles to read.

    A ticket's bit of `finished` pulses when its result may be read. The low bits of a ticket name its engine.
    """

    latency = RESULT

    def __init__(self, tables: Tables) -> None:
        self._tables, config = tables, tables.config
        self._bits = ceil_log2(config.sc_engines)
        super().__init__(
            {
                "frame": In(frame_signature(config)),
                "loaded": In(loaded_signature(config)),
                "finished": Out(config.tickets),
                "result": In(result_signature(config)),
            }
        )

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
        m.d.comb += [
            controller.loaded.eq(loaded.valid & (loaded.ticket[:bits] == number)),
            controller.start.ticket.eq(loaded.ticket[bits:]),
            controller.start.code.eq(loaded.job.code),
            controller.start.row.eq(loaded.job.decode),
            controller.codeword.eq(datapath.codeword),
            datapath.flips.eq(controller.flips),
            datapath.frame.ticket.eq(frame.ticket),
            datapath.frame.address.eq(frame.address),
            datapath.frame.llrs.eq(frame.llrs),
            datapath.frame.enables.eq(Mux(frame.ticket[:bits] == number, frame.enables, 0)),
        ]
        last, tickets = passes[WRITTEN], len(engine_tickets(config))
        m.d.comb += self.finished[number :: config.sc_engines].eq(
            one_hot(last.ticket, tickets, controller.announce)
        )

        address, stores = stored_word(config, last)
        results = Ram.add(m, "results", config.leaf, config.limits.length // config.leaf * tickets)
        results.write(m, Cat(last.ticket, address), controller.word, stores)
        return results.fetch(
            m, Cat(self.result.ticket[bits:], self.result.address), "result", self.result.enable
        )
