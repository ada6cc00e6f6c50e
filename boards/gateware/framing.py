"""Frames on the chip: one buffer that checks a request before use, and one that can repeat a reply."""

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.crc.catalog import CRC16_GENIBUS
from amaranth.lib.wiring import In, Out

from polarharq.boards.gateware.playback import PACKET, play
from polarharq.boards.protocol import CHECK_BYTES, ESCAPE, FLAG, FLIP, HEADER_BYTES
from polarharq.hdl.lib.pipeline import Ram


class RequestBuffer(wiring.Component):
    """Takes bytes from the wire on `i`, and passes on `o` each request whose frame is whole.

    `damaged` pulses for any other frame. Bytes that come while a request is leaving are lost.
    """

    def __init__(self, *, longest_body: int) -> None:
        self._capacity = HEADER_BYTES + longest_body + CHECK_BYTES + 1  # The spare byte shows an overflow.
        super().__init__(
            {"i": In(stream.Signature(8, always_ready=True)), "o": Out(PACKET), "damaged": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC16_GENIBUS(data_width=8).create()
        address = Signal(range(self._capacity + 1))
        end = Signal.like(address)
        escaped = Signal()
        buffer = Ram.add(m, "buffer", 8, self._capacity)
        overflowed = address == self._capacity

        byte = self.i.payload ^ Mux(escaped, FLIP, 0)
        buffer.write(m, address, byte, crc.valid)
        m.d.comb += crc.data.eq(byte)
        playing = Signal()
        ended = play(m, buffer, end, playing, self.o)

        with m.FSM():
            with m.State("RESTART"):  # Forget the frame before.
                m.d.comb += crc.start.eq(1)
                m.d.sync += [address.eq(0), escaped.eq(0)]
                m.next = "LISTEN"
            with m.State("LISTEN"), m.If(self.i.valid):  # Store bytes up to a flag.
                m.d.sync += escaped.eq(self.i.payload == ESCAPE)
                with m.If(self.i.payload == FLAG):
                    m.d.sync += [end.eq(address - CHECK_BYTES - 1), address.eq(0)]
                    with m.If(crc.match_detected & (address > HEADER_BYTES + CHECK_BYTES) & ~overflowed):
                        m.next = "PASS"
                    with m.Else():
                        m.d.comb += self.damaged.eq(address != 0)
                        m.next = "RESTART"
                with m.Elif((self.i.payload != ESCAPE) & ~overflowed):
                    m.d.comb += crc.valid.eq(1)
                    m.d.sync += address.eq(address + 1)
            with m.State("PASS"):  # Hand the request on.
                m.d.comb += playing.eq(1)
                with m.If(ended):
                    m.next = "RESTART"
        return m


class ReplyBuffer(wiring.Component):
    """Stores a packet from `i` and sends it as a frame on `o`.

    Between packets, while `i.ready` is high, a pulse on `repeat` sends the last one again.
    """

    def __init__(self, *, longest_body: int) -> None:
        self._capacity = 1 + longest_body
        super().__init__({"i": In(PACKET), "o": Out(stream.Signature(8)), "repeat": In(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC16_GENIBUS(data_width=8).create()
        address = Signal(range(self._capacity))
        end = Signal.like(address)
        buffer = Ram.add(m, "buffer", 8, self._capacity)
        buffer.write(m, address, self.i.p.data, self.i.valid & self.i.ready)
        stored = buffer.read(m, address)
        byte = Signal(8)
        escaped = Signal()
        m.d.comb += crc.data.eq(byte)
        # What is left of the frame: 3 while the packet goes out, then the bytes of the check.
        part = Signal(2)

        with m.FSM():
            with m.State("STORE"):  # Take a reply.
                m.d.comb += self.i.ready.eq(1)
                with m.If(self.i.valid):
                    m.d.sync += [address.eq(address + 1), end.eq(address)]
                with m.If(self.i.valid & self.i.p.last | self.repeat):
                    m.d.sync += [address.eq(0), part.eq(3)]
                    m.next = "FLAG"
            with m.State("FLAG"):  # Open or close the frame.
                m.d.comb += [self.o.valid.eq(1), self.o.payload.eq(FLAG), crc.start.eq(1)]
                with m.If(self.o.ready & (part == 0)):
                    m.next = "STORE"
                with m.Elif(self.o.ready):
                    m.next = "FETCH"
            with m.State("FETCH"):  # Wait for the memory and the CRC.
                m.next = "PICK"
            with m.State("PICK"):  # Choose the next byte.
                m.d.sync += byte.eq(Mux(part == 3, stored, Mux(part == 2, crc.crc[8:], crc.crc[:8])))
                m.d.sync += escaped.eq(0)
                with m.If(part == 0):
                    m.next = "FLAG"
                with m.Else():
                    m.next = "SEND"
            with m.State("SEND"):  # Send it, after an escape if it needs one.
                escape = ((byte == FLAG) | (byte == ESCAPE)) & ~escaped
                m.d.comb += self.o.valid.eq(1)
                m.d.comb += self.o.payload.eq(Mux(escape, ESCAPE, byte ^ Mux(escaped, FLIP, 0)))
                with m.If(self.o.ready & escape):
                    m.d.sync += escaped.eq(1)
                with m.Elif(self.o.ready):
                    m.d.comb += crc.valid.eq(part == 3)
                    with m.If((part == 3) & (address != end)):
                        m.d.sync += address.eq(address + 1)
                    with m.Else():
                        m.d.sync += [address.eq(0), part.eq(part - 1)]
                    m.next = "FETCH"
        return m
