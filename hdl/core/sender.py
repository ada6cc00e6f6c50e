"""The back of a core without lists: it sends each finished block straight from the result."""

from collections.abc import Callable
from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.layouts import (
    beat_out,
)
from polarharq.hdl.core.gatherer import Gatherer
from polarharq.hdl.lib.pipeline import Ram, Skid, one_hot
from polarharq.hdl.passes import result_signature
from polarharq.hdl.tables import Tables
from polarharq.model.settings import Top


def back_members(config: Config) -> dict[str, wiring.Member]:
    """The ports of a core's back. A ticket's bit of `finished` pulses when its `result` may be read."""
    return {
        "finished": In(config.tickets),
        "result": Out(result_signature(config)),
        "o": Out(stream.Signature(beat_out(config))),
    }


def in_order(m: Module, marks: Value, o: Any, payload: Callable[[Value], Value]) -> None:
    """Offer each ticket's `payload` on the stream `o`, in turn, once its bit of `marks` has pulsed."""
    ready, head = Signal(len(marks)), Signal(range(len(marks)))
    following = payload(head)
    m.d.sync += ready.eq(ready & ~one_hot(head, len(marks), o.valid) | marks)
    with m.If(~o.valid):
        m.d.sync += [o.payload.eq(following), o.valid.eq(ready.bit_select(head, 1))]
    with m.Elif(o.ready):
        m.d.sync += [o.valid.eq(0), head.eq(head + 1)]


def send_order(m: Module, jobs: Ram, ticket: Value) -> Value:
    """Return the start of an order to the gatherer: that which reads the ticket's own result."""
    job = jobs.peek(m, ticket)
    return Cat(job.code, job.send, ticket)


class Sender(wiring.Component):
    """Sends the blocks in ticket order, a step a cycle. Back-pressure freezes the whole pipeline."""

    def __init__(self, tables: Tables, jobs: Ram, latency: int) -> None:
        self._config, self._jobs = tables.config, jobs
        self._gatherer = Gatherer(tables, jobs, latency)
        super().__init__(back_members(tables.config))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.gatherer = gatherer = self._gatherer
        m.submodules.skid = skid = Skid(beat_out(self._config))
        wiring.connect(m, gatherer.result, wiring.flipped(self.result))
        wiring.connect(m, skid.o, wiring.flipped(self.o))
        in_order(m, self.finished, gatherer.i, lambda ticket: send_order(m, self._jobs, ticket))

        beat, user = (
            Signal.like(skid.i.payload, reset_less=True),
            self._jobs.peek(m, gatherer.reading.ticket).user,
        )
        m.d.comb += [gatherer.advance.eq(skid.i.ready), skid.i.payload.eq(beat)]
        with m.If(skid.i.ready):
            m.d.sync += [skid.i.valid.eq(gatherer.valid), beat.eq(Cat(gatherer.data, gatherer.last, user))]
            if self._config.top == Top.RX:
                m.d.sync += beat.user.flag.eq(gatherer.last & ~gatherer.failed.any() & (user.fault == 0))
        return m
