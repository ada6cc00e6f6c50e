"""Blackman and Vigna's random generator xoroshiro128+, in Python and on the chip."""

from collections.abc import Sequence

import numpy as np
from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from numpy.typing import NDArray

from polarharq.hdl.lib.ports import ins, outs

STATE_WORDS = 4
_MASK = 2**64 - 1


class Sequence128:
    """The numbers that a `Generator` gives once it has been seeded with these four 32-bit words."""

    def __init__(self, words: Sequence[int]) -> None:
        self._state = words[0] | words[1] << 32, words[2] | words[3] << 32

    def take(self, count: int) -> NDArray[np.uint64]:
        a, b = self._state
        numbers = []
        for _ in range(count):
            numbers.append((a + b) & _MASK)
            b ^= a
            a, b = ((a << 24 | a >> 40) ^ b ^ b << 16) & _MASK, (b << 37 | b >> 27) & _MASK
        self._state = a, b
        return np.array(numbers, dtype=np.uint64)


class Generator(wiring.Component):
    """`number` holds the current number, and `step` moves on to the next.

    `seed` shifts `seed_in` into the state. Generators form a chain through `seed_out`.
    """

    def __init__(self) -> None:
        super().__init__(ins(step=1, seed=1, seed_in=32) | outs(number=64, seed_out=32))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        a, b = Signal(64, reset_less=True), Signal(64, reset_less=True)
        m.d.comb += [self.number.eq(a + b), self.seed_out.eq(a[:32])]
        with m.If(self.seed):
            m.d.sync += Cat(a, b).eq(Cat(a[32:], b, self.seed_in))
        with m.Elif(self.step):
            mixed = a ^ b
            m.d.sync += [a.eq(a.rotate_left(24) ^ mixed ^ mixed.shift_left(16)), b.eq(mixed.rotate_left(37))]
        return m
