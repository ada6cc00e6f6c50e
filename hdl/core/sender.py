"""The back of a core without lists: it sends each finished block straight from the result."""

from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.layouts import beat_out, struct
from polarharq.hdl.core.gatherer import Gatherer
from polarharq.hdl.core.tickets import in_turn
from polarharq.hdl.engine.passes import result_signature
from polarharq.hdl.lib.pipeline import Ram, Skid
from polarharq.hdl.lib.ports import ins, outs
from polarharq.hdl.tables import Tables
from polarharq.model.settings import Top


def back_members(config: Config) -> dict[str, wiring.Member]:
    """The ports of a core's back. A ticket's bit of `finished` pulses when its `result` may be read.

    Its bit of `hopeless` forbids an ACK. `listed` pulses for each block that needs a list.
    """
    ports = ins(finished=config.tickets, hopeless=config.tickets)
    return ports | outs(listed=1, result=result_signature(config), o=stream.Signature(beat_out(config)))


def send_order(m: Module, jobs: Ram, ticket: Value) -> Value:
    """Return the order to the gatherer that reads a ticket's own result: its code, its rows, its context."""
    job = jobs.peek(m, ticket)
    return Cat(job.code, job.send, ticket)


class Sender(wiring.Component):
    """Sends the blocks in ticket order, a step a cycle. Back-pressure freezes the whole pipeline."""

    def __init__(self, tables: Tables, jobs: Ram, latency: int, kind: type[Gatherer]) -> None:
        self._config, self._jobs = tables.config, jobs
        self.gatherer = kind(tables, jobs, latency, struct(ticket=range(tables.config.tickets)))
        super().__init__(back_members(tables.config))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.gatherer = gatherer = self.gatherer
        m.submodules.skid = skid = Skid(beat_out(self._config))
        wiring.connect(m, gatherer.result, wiring.flipped(self.result))
        wiring.connect(m, skid.o, wiring.flipped(self.o))
        in_turn(m, self._config, self.finished, gatherer.i, lambda ticket: send_order(m, self._jobs, ticket))

        beat, ticket = Signal.like(skid.i.payload, reset_less=True), gatherer.reading.ticket
        user = self._jobs.peek(m, ticket).user
        m.d.comb += [gatherer.advance.eq(skid.i.ready), skid.i.payload.eq(beat)]
        with m.If(skid.i.ready):
            m.d.sync += [beat.data.eq(gatherer.data), beat.last.eq(gatherer.last), beat.user.eq(user)]
            m.d.sync += skid.i.valid.eq(gatherer.valid)
            if self._config.top is Top.RX:
                passed = ~gatherer.failed.any() & ~self.hopeless.bit_select(ticket, 1)
                m.d.sync += beat.user.flag.eq(gatherer.last & passed & (user.fault == 0))
        return m
