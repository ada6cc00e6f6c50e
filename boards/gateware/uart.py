"""A UART of 8 data bits, no parity and one stop bit."""

from amaranth import Cat, Module, Signal
from amaranth.lib import cdc, stream, wiring
from amaranth.lib.wiring import In, Out

from polarharq.hdl.lib.ports import ins, outs


class Uart(wiring.Component):
    """Sends the bytes of `i` on `tx`, and gives those of `rx` on `o`, which cannot be stalled.

    A bit lasts `divisor` cycles. `rx` may be asynchronous. Stop bits are not checked: frames have a CRC.
    """

    def __init__(self, *, divisor: int) -> None:
        if divisor < 8:
            raise ValueError(f"a bit must last at least 8 cycles, not {divisor}")
        self._divisor = divisor
        ports = ins(i=stream.Signature(8))
        ports |= outs(o=stream.Signature(8, always_ready=True))
        super().__init__(ports | {"rx": In(1, init=1), "tx": Out(1, init=1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._receive(m)
        self._send(m)
        return m

    def _receive(self, m: Module) -> None:
        line = Signal(init=1)
        m.submodules.synchronizer = cdc.FFSynchronizer(self.rx, line, init=1)
        wait = Signal(range(self._divisor))
        bits_left = Signal(range(11))

        m.d.sync += self.o.valid.eq(0)
        with m.If(bits_left == 0):
            with m.If(~line):
                m.d.sync += [bits_left.eq(10), wait.eq(self._divisor // 2 - 1)]
        with m.Elif(wait != 0):
            m.d.sync += wait.eq(wait - 1)
        with m.Else():
            m.d.sync += [bits_left.eq(bits_left - 1), wait.eq(self._divisor - 1)]
            with m.If((bits_left == 10) & line):  # A glitch, not a start bit.
                m.d.sync += bits_left.eq(0)
            with m.Elif(bits_left == 1):
                m.d.sync += self.o.valid.eq(1)
            with m.Else():
                m.d.sync += self.o.payload.eq(Cat(self.o.payload[1:], line))

    def _send(self, m: Module) -> None:
        shift = Signal(8)
        wait = Signal(range(self._divisor))
        bits_left = Signal(range(10))

        with m.If(wait != 0):
            m.d.sync += wait.eq(wait - 1)
        with m.Elif(bits_left != 0):
            m.d.sync += Cat(self.tx, shift).eq(Cat(shift, 1))
            m.d.sync += [bits_left.eq(bits_left - 1), wait.eq(self._divisor - 1)]
        with m.Else():
            m.d.comb += self.i.ready.eq(1)
            with m.If(self.i.valid):
                m.d.sync += [self.tx.eq(0), shift.eq(self.i.payload)]
                m.d.sync += [bits_left.eq(9), wait.eq(self._divisor - 1)]
