"""Tickets. One names the buffers of a block, from its admission until its answer has left."""

from collections.abc import Callable
from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import wiring

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.lib.pipeline import one_hot, register
from polarharq.hdl.lib.ports import USER, ins, outs


class Tickets(wiring.Component):
    """`next` is the ticket for the block with the header `waiting`, if it is `free`; `take` takes it.

    `leaving` is that of the answer with the header `answer`, and `leaves` pulses with its last beat. Tickets
    go round in order. But where answers overtake each other, a block's ticket is its process.
    """

    def __init__(self, config: Config) -> None:
        self._overtakes, tickets = config.overtakes, range(config.tickets)
        ports = ins(waiting=USER, take=1, answer=USER, leaves=1)
        super().__init__(ports | outs(next=tickets, free=1, leaving=tickets, inside=config.tickets))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        if self._overtakes:
            m.d.comb += [self.next.eq(self.waiting.process), self.leaving.eq(self.answer.process)]
        else:
            m.d.sync += [self.next.eq(self.next + self.take), self.leaving.eq(self.leaving + self.leaves)]

        def late(ticket: Value, pulse: Value, name: str) -> Value:
            pulse = register(m, pulse, name, control=True)
            return one_hot(register(m, ticket, f"{name}_ticket"), len(self.inside), pulse)

        taken, left = late(self.next, self.take, "taken"), late(self.leaving, self.leaves, "left")
        m.d.sync += self.inside.eq(self.inside & ~left | taken)
        m.d.comb += self.free.eq(~self.inside.bit_select(self.next, 1))
        return m


def in_turn(m: Module, config: Config, marks: Value, o: Any, payload: Callable[[Value], Value]) -> None:
    """Offer each ticket's `payload` on the stream `o`, once its bit of `marks` has pulsed.

    The tickets take turns. One that is not ready holds up the others, unless answers may overtake.
    """
    ready, head = Signal(len(marks)), Signal(range(len(marks)))
    following = payload(head)
    m.d.sync += ready.eq(ready & ~one_hot(head, len(marks), o.valid) | marks)
    with m.If(~o.valid):
        m.d.sync += [o.payload.eq(following), o.valid.eq(ready.bit_select(head, 1))]
        if config.overtakes:
            m.d.sync += head.eq(head + ~ready.bit_select(head, 1))
    with m.Elif(o.ready):
        m.d.sync += [o.valid.eq(0), head.eq(head + 1)]
