"""The CRCs of a core: one that is fixed at generation, or a choice that the tables make."""

from collections.abc import Sequence
from typing import Any

from amaranth import Array, Const, Module
from amaranth.lib import crc, wiring

from polarharq.hdl.lib.pipeline import register
from polarharq.hdl.lib.ports import ins, outs
from polarharq.model.crc import MAX_WIDTH, Crc


def crc_processor(check: Crc, bits: int = 8, start: int | None = None) -> crc.Processor:
    """A CRC that takes `bits` bits a cycle, bit 0 first. `start` replaces its start value."""
    algorithm = crc.Algorithm(
        crc_width=check.width,
        polynomial=check.polynomial,
        initial_crc=check.start if start is None else start,
        reflect_input=True,
        reflect_output=False,
        xor_output=0,
    )
    return algorithm(data_width=bits).create()


class CrcChoice(wiring.Component):
    """Runs all of `crcs` from zero, from the word that `opens` to the one that `closes` with a CRC's number.

    A cycle after that, `closed` is that number, and `remainder` has that CRC, its highest power in bit 0.
    """

    def __init__(self, crcs: Sequence[Crc], bits: int) -> None:
        self._crcs, numbers = crcs, range(len(crcs) + 1)
        inputs = ins(data=bits, valid=1, opens=1, closes=numbers)
        super().__init__(inputs | outs(closed=numbers, remainder=MAX_WIDTH))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        remainders = [Const(0)]
        for number, check in enumerate(self._crcs, 1):
            m.submodules[f"crc_{number}"] = processor = crc_processor(check, len(self.data), start=0)
            m.d.comb += [processor.data.eq(self.data), processor.valid.eq(self.valid)]
            m.d.comb += processor.start.eq(self.valid & self.opens)
            remainders.append(processor.crc[::-1])
        closes = self.closes & self.valid.replicate(len(self.closes))
        m.d.comb += self.closed.eq(register(m, closes, "closed", control=True))
        m.d.comb += self.remainder.eq(Array(remainders)[self.closed])
        return m
