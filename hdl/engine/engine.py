"""The engine: one pipeline that the frames of all slots share, and the paths of their lists too."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from polarharq.hdl.compiler.layouts import group_bits, lists, when
from polarharq.hdl.compiler.stages import RAM, WRITTEN
from polarharq.hdl.engine.controller import LevelController
from polarharq.hdl.engine.datapath import Datapath
from polarharq.hdl.lib.pipeline import Line, Ram, one_hot, register
from polarharq.hdl.lists.lineage import Lineage
from polarharq.hdl.lists.paths import Paths
from polarharq.hdl.lists.windows import Windows
from polarharq.hdl.passes import (
    engine_tickets,
    follow,
    frame_signature,
    list_signature,
    result_signature,
    stored_word,
)
from polarharq.hdl.tables import Tables

_READ = RAM + 1  # the results' block RAM may lie far from the sender


class Engines(wiring.Component):
    """Decodes each `frame` into a `result`, which takes `latency` cycles to read. It never stalls.

    `loaded` pulses for each ticket in turn, and a ticket's bit of `finished` when its SC result may be read.
    Several engines take the tickets in rotation. `list` serves the frames that SC has failed on.
    """

    def __init__(self, tables: Tables, jobs: Ram) -> None:
        self._tables, self._jobs, config = tables, jobs, tables.config
        self.latency = _READ + Lineage.LATENCY * bool(lists(config))
        super().__init__(
            {
                "frame": In(frame_signature(config)),
                "loaded": In(1),
                "finished": Out(config.tickets),
                "result": In(result_signature(config)),
            }
            | when(lists(config), list=In(list_signature(config)))
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, bits = self._tables.config, ceil_log2(self._tables.config.engines)
        turn, result = Signal(bits), self.result
        m.d.sync += turn.eq(turn + self.loaded)
        words = []
        for number in range(config.engines):
            m.submodules[f"engine_{number}"] = engine = Module()
            controller = engine.submodules.controller = LevelController(self._tables)
            datapath = engine.submodules.datapath = Datapath(config)
            last = controller.passes[WRITTEN]
            m.d.comb += follow(controller.passes, datapath)
            m.d.comb += [
                controller.loaded.eq(self.loaded & (turn == number)),
                controller.job.eq(self._jobs.peek(m, Cat(Const(number, bits), controller.ticket))),
                controller.codeword.eq(datapath.codeword),
                datapath.holders.eq(controller.holders),
                datapath.flips.eq(controller.flips),
                datapath.frame.ticket.eq(self.frame.ticket),
                datapath.frame.address.eq(self.frame.address),
                datapath.frame.llrs.eq(self.frame.llrs),
                datapath.frame.enables.eq(Mux(self.frame.ticket[:bits] == number, self.frame.enables, 0)),
            ]
            announce = controller.announce & ~last.listed if lists(config) else controller.announce
            finished = one_hot(last.ticket, len(engine_tickets(config)), announce)
            m.d.comb += self.finished[number :: config.engines].eq(finished)

            if lists(config):
                self._add_lists(engine, controller, datapath)
                row, wanted = self._list_rows(engine, controller)
            else:
                row, wanted = last.ticket, Cat(result.ticket[bits:], result.address)
            address, stores = stored_word(config, last)
            depth = config.limits.length // config.leaf << len(row)
            results = Ram.add(engine, "results", config.leaf, depth)
            results.write(engine, Cat(row, address), controller.word, stores)
            words.append(results.fetch(engine, wanted, "result", result.enable))

        asked = Line(m, result.ticket[:bits], "asked", enable=result.enable)[RAM]
        m.d.comb += result.word.eq(register(m, Array(words)[asked], "word", enable=result.enable))
        return m

    def _add_lists(self, m: Module, controller: LevelController, datapath: Datapath) -> None:
        config = self._tables.config
        m.submodules.windows = windows = Windows(config)
        m.submodules.paths = paths = Paths(config)
        wiring.connect(m, wiring.flipped(self.list), windows.list)
        wiring.connect(m, windows.scheduler, controller.windows)
        wiring.connect(m, windows.forks, paths.forks)
        m.d.comb += follow(controller.passes, windows, paths)
        m.d.comb += [
            windows.announce.eq(controller.announce),
            paths.child.eq(datapath.child),
            datapath.chosen.eq(paths.chosen),
        ]

    def _list_rows(self, m: Module, controller: LevelController) -> tuple[Value, Value]:
        """Return the row of results that a pass writes, and the address that is read.

        A path's row is its slot. SC's rows are by ticket, in the group that SC's slots have.
        """
        config, result, ancestor = self._tables.config, self.result, controller.ancestor
        for name in ("group", "path", "segment", "address"):
            m.d.comb += getattr(ancestor, name).eq(getattr(result, name))

        def row(listed: Value, member: Value, group: Value, ticket: Value) -> Value:
            index = Mux(listed, member, ticket)
            return Cat(index, Mux(listed, group, lists(config))[: group_bits(config)])

        last = controller.passes[WRITTEN]
        listed, group, ticket, address = (
            Line(m, getattr(result, name), f"read_{name}")[Lineage.LATENCY]
            for name in ("listed", "group", "ticket", "address")
        )
        m.d.comb += result.alive.eq(Line(m, ~listed | ancestor.alive, "alive")[_READ])
        written = row(last.listed, last.slot.member, last.slot.group, last.ticket)
        return written, Cat(row(listed, ancestor.member, group, ticket), address)
