"""What the compilers of both ends share: the program that they fill, and the way that it names a CRC."""

from dataclasses import dataclass, field, replace
from typing import Any

from polarharq.hdl.compiler.config import Config, Limits, has_plain_crc
from polarharq.hdl.compiler.routing import Row
from polarharq.model import Code, Crc, InputError


@dataclass
class Program:
    """The tables of one code, and the room that it `needs`.

    `tables["rounds"]` has a row a round, which points into the other tables. Row 0 of the `decode` and `send`
    tables serves refused blocks: it ends at once, and sends a zero beat.
    """

    tables: dict[str, list[Row]]
    needs: Limits = field(default_factory=Limits)

    def add(self, table: str, steps: list[Row]) -> Row:
        """Store `steps`, unless they are there already as part of a later round, and return their range."""
        rows = self.tables[table]
        starts = (n for n, row in enumerate(rows) if row == steps[0] and rows[n : n + len(steps)] == steps)
        first = next(starts, len(rows))
        rows[first : first + len(steps)] = steps
        return {"first": first, "last": first + len(steps) - 1}

    def need(self, **sizes: int) -> None:
        """Raise some of the `needs`."""
        raised: dict[str, Any] = {name: max(size, getattr(self.needs, name)) for name, size in sizes.items()}
        self.needs = replace(self.needs, **raised)


def crc_number(code: Code, config: Config) -> int:
    """Return the number of the code's CRC among the core's, from 1, or else 0. Refuse one that it lacks."""
    plain, own = Crc(code.crc.width, code.crc.polynomial), config.spec.code.crc
    if config.crcs is None and (code.crc != own or not has_plain_crc(code)):
        raise InputError(
            f"the code's CRC ({_describe(code.crc)}) is not the one that the core was generated with "
            f'({_describe(own)}): set family = "any" under [core]'
        )
    if config.crcs is None or not plain.width:
        return 0
    if plain not in config.crcs:
        names = ", ".join(crc.name for crc in config.crcs)
        raise InputError(f"the code's CRC is {plain.name}, but the core has {names}")
    return config.crcs.index(plain) + 1


def crc_offset(code: Code) -> list[int]:
    """Return the bits that a CRC's start value and mask add to it. An RNTI is left to the core."""
    _, offset = code.crc.weights(len(code.segments[0]) - code.crc.width)
    if code.takes_rnti:
        offset ^= code.crc.mask
    return [offset >> bit & 1 for bit in reversed(range(code.crc.width))]


def _describe(crc: Crc) -> str:
    start = f", starting at {crc.start:#x}" if crc.start != crc.ones else ""
    mask = f", masked by {crc.mask:#x}" if crc.mask else ""
    return f"{crc.width} bits, {crc.polynomial:#x}{start}{mask}"
