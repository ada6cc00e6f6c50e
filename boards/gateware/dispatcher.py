"""The chip's end of the host link: each request reaches its endpoint at most once."""

from collections.abc import Mapping
from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from polarharq.boards.gateware.framing import ReplyBuffer, RequestBuffer
from polarharq.boards.gateware.playback import PACKET
from polarharq.boards.gateware.uart import Uart
from polarharq.boards.protocol import HELLO, Endpoint
from polarharq.hdl.lib.ports import ins, outs

# What every endpoint has: the request's argument, its body on `i`, and the body of the reply on `o`.
ENDPOINT = ins(argument=16, i=PACKET) | outs(o=PACKET)


class Link(wiring.Component):
    """Serves `endpoints`, which the caller owns, over the UART pins `rx` and `tx`.

    A request with the sequence number of the one before it is a retry: the stored reply goes out again
    and nothing else happens. `hello` pulses for a HELLO. From reset to the first HELLO the link is silent,
    so a host cannot carry on unaware that the cores have lost their state. `damaged` pulses for a bad frame.
    """

    def __init__(
        self, endpoints: Mapping[Endpoint, Any], *, divisor: int, longest_request: int, longest_reply: int
    ) -> None:
        self._endpoints = endpoints
        self._uart = Uart(divisor=divisor)
        self._requests = RequestBuffer(longest_body=longest_request)
        self._replies = ReplyBuffer(longest_body=longest_reply)
        super().__init__({"rx": In(1, init=1), "tx": Out(1, init=1), "hello": Out(1), "damaged": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.uart = uart = self._uart
        m.submodules.requests = requests = self._requests
        m.submodules.replies = replies = self._replies
        wiring.connect(m, uart.o, requests.i)
        wiring.connect(m, replies.o, uart.i)
        m.d.comb += [uart.rx.eq(self.rx), self.tx.eq(uart.tx), self.damaged.eq(requests.damaged)]

        request, reply = requests.o, replies.i
        greeted = Signal()
        sequence = Signal(8)
        argument = Signal(16)
        chosen = {number: Signal(name=f"for_{number.name.lower()}") for number in self._endpoints}
        feeding, collecting = Signal(), Signal()
        for endpoint in self._endpoints.values():
            m.d.comb += [endpoint.argument.eq(argument), endpoint.i.payload.eq(request.payload)]

        m.d.sync += self.hello.eq(0)
        with m.FSM():
            with m.State("SEQUENCE"), m.If(request.valid & reply.ready):  # Tell a new request from a retry.
                is_hello = request.p.data == HELLO
                m.d.comb += [request.ready.eq(1), reply.p.data.eq(request.p.data)]
                with m.If(is_hello | greeted & (request.p.data != sequence)):
                    m.d.comb += reply.valid.eq(1)
                    m.d.sync += [sequence.eq(request.p.data), greeted.eq(1), self.hello.eq(is_hello)]
                    m.next = "ENDPOINT"
                with m.Else():
                    m.d.comb += replies.repeat.eq(greeted)
                    m.next = "SKIP"
            with m.State("SKIP"):  # Drop the rest of a retry.
                m.d.comb += request.ready.eq(1)
                with m.If(request.valid & request.p.last):
                    m.next = "SEQUENCE"
            with m.State("ENDPOINT"), m.If(request.valid):  # An unknown endpoint answers as the identity.
                m.d.comb += request.ready.eq(1)
                others = {n: request.p.data == n for n in chosen if n != Endpoint.IDENTITY}
                m.d.sync += [chosen[number].eq(named) for number, named in others.items()]
                m.d.sync += chosen[Endpoint.IDENTITY].eq(~Cat(others.values()).any())
                m.next = "ARGUMENT_0"
            for index, following in enumerate(("ARGUMENT_1", "SERVE")):
                with m.State(f"ARGUMENT_{index}"), m.If(request.valid):
                    m.d.comb += request.ready.eq(1)
                    m.d.sync += [argument.word_select(index, 8).eq(request.p.data), feeding.eq(1)]
                    m.d.sync += collecting.eq(1)
                    m.next = following
            with m.State("SERVE"):  # Body and reply flow at once; what follows the reply's end is dropped.
                self._serve(m, chosen, feeding, collecting)
                with m.If(~feeding & ~collecting):
                    m.next = "SEQUENCE"
        return m

    def _serve(
        self, m: Module, chosen: Mapping[Endpoint, Signal], feeding: Signal, collecting: Signal
    ) -> None:
        request, reply = self._requests.o, self._replies.i
        for number, endpoint in self._endpoints.items():
            with m.If(chosen[number]):
                m.d.comb += endpoint.i.valid.eq(request.valid & feeding)
                m.d.comb += request.ready.eq(endpoint.i.ready & feeding)
                m.d.comb += reply.payload.eq(endpoint.o.payload)
                m.d.comb += reply.valid.eq(endpoint.o.valid & collecting)
                m.d.comb += endpoint.o.ready.eq(1)
        with m.If(request.valid & request.ready & request.p.last):
            m.d.sync += feeding.eq(0)
        with m.If(reply.valid & reply.p.last):
            m.d.sync += collecting.eq(0)
