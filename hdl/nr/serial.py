"""What both ends do a bit at a time: take a block's beats apart, tell a message's parts, and run its CRC."""

from types import SimpleNamespace
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value

from polarharq.hdl.compiler.layouts import struct
from polarharq.hdl.lib.pipeline import register
from polarharq.hdl.nr.admission import CRCS
from polarharq.model.harq import Fault
from polarharq.model.settings import BEAT

CRC_BITS = max(crc.width for crc in CRCS)


def unpack(m: Module, block: Any, count: Value, ready: Value) -> Any:
    """Offer the `count` LLRs or bits of a block, and tell it its fault. After an early tlast they are void.

    Element `index` has the `value`, if `valid`. The block is `busy` until the last has been taken.
    """
    beat, word, busy, short = block.beats, block.beats.payload.data, Signal(), Signal()
    index, left = (Signal(len(count) + 1, name=name, reset_less=True) for name in ("index", "left"))
    valid, final = busy & (beat.valid | short), left[-1]
    value = word.word_select(index[:3], len(word) // BEAT)
    m.d.comb += beat.ready.eq(busy & ready & ~short & (index[:3].all() | final))
    with m.If(block.start):
        m.d.sync += [busy.eq(1), short.eq(0), index.eq(0), left.eq(count - 2)]
    with m.Elif(valid & ready):
        m.d.sync += [busy.eq(~final), index.eq(index + 1), left.eq(left - 1)]
    with m.If(beat.valid & beat.ready):
        m.d.sync += short.eq(beat.payload.last)
        m.d.sync += block.fault.eq(Mux(final, Mux(beat.payload.last, Fault.NONE, Fault.LONG), Fault.SHORT))
    return SimpleNamespace(value=value, index=index, valid=valid, busy=busy)


def message_marks(m: Module, sizes: Any, index: Value, segment: Value) -> Any:
    """Return a cycle later the marks that the `send` table has for a segment's message bit."""
    padding = sizes.padded & ~segment & (index == 0)
    marks = Signal(struct(show=1, check=1, closes=1), reset_less=True)
    m.d.sync += [marks.show.eq((index < sizes.shown) & ~padding), marks.check.eq(index >= sizes.covered)]
    m.d.sync += marks.closes.eq(index == register(m, sizes.k - 1, "final"))
    return marks


def crc_step(m: Module, chain: Value, bit: Value, check: Value, *, opens: Value, valid: Value) -> Value:
    """Run a message through its CRC, and return the register, in which a short CRC stands at the top.

    Each bit to `check` is compared with the top one. So after a whole message it holds where the two differ.
    """
    starts = Array(Const(crc.start << CRC_BITS - crc.width, CRC_BITS) for crc in CRCS)
    taps = Array(Const(crc.polynomial << CRC_BITS - crc.width, CRC_BITS) for crc in CRCS)
    remainder = Signal(CRC_BITS, reset_less=True)
    before = Mux(opens, starts[chain], remainder)
    differs = before[-1] ^ bit
    with m.If(valid):
        m.d.sync += remainder.eq(Cat(differs & check, before) ^ Mux(differs & ~check, taps[chain], 0))
    return remainder
