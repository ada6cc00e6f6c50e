"""The codes as C tables. polarharq_codec.c.in declares their structs, whose fields are in the same order."""

import textwrap
from collections.abc import Iterable, Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from polarharq.model.code import Code
from polarharq.model.polar import FROZEN, Block, Indices, flat_inputs, new_inputs
from polarharq.model.settings import LIST_LEAF


class Kind(IntEnum):
    """A node of a block's tree. `WITH_KNOWN` is a flag on the others."""

    RATE0 = 0
    SPLIT = 1
    REPETITION = 2
    PARITY_CHECK = 3
    RATE1 = 4
    WITH_KNOWN = 8


def sc_tree(inputs: Indices, new: NDArray[np.bool_]) -> list[int]:
    """Return the nodes that `model.sc` visits with its rate-1 shortcut, each before its children."""
    if not new.any():
        return [Kind.RATE0 | _known_flag(inputs)]
    if new.all():
        return [Kind.RATE1]
    half = len(new) // 2
    return [Kind.SPLIT, *sc_tree(inputs[:half], new[:half]), *sc_tree(inputs[half:], new[half:])]


def list_tree(inputs: Indices, new: NDArray[np.bool_], *, root: bool = True) -> list[int]:
    """Return the nodes that `model.fixedlist` visits, which splits a block's root whatever it holds."""
    size, count = len(new), int(new.sum())
    kind = {size: Kind.RATE1, size - 1: Kind.PARITY_CHECK, 1: Kind.REPETITION, 0: Kind.RATE0}.get(count)
    small_or_frozen = size <= LIST_LEAF or (inputs == FROZEN).all()
    if kind is not None and small_or_frozen and new[size - count :].all() and (size == 1 or not root):
        return [kind | _known_flag(inputs[~new])]
    halves = zip(np.split(inputs, 2), np.split(new, 2), strict=True)
    return [Kind.SPLIT, *(kind for half in halves for kind in list_tree(*half, root=False))]


def _known_flag(inputs: Indices) -> int:
    return 0 if (inputs == FROZEN).all() else Kind.WITH_KNOWN


class Tables:
    """The definitions of `codes` and all that it points to. Equal arrays are defined once."""

    def __init__(self, codes: Sequence[Code], *, with_list: bool) -> None:
        self._with_list = with_list
        self._names: dict[tuple[str, str], str] = {}
        self.largest_entry = 0
        self._codes = _definition("struct code", "codes", _rows(map(self._code, codes)))

    def text(self) -> str:
        arrays = (_definition(ctype, name, body) for (ctype, body), name in self._names.items())
        return "\n".join([*arrays, self._codes])

    def _code(self, code: Code) -> list[object]:
        crc, rounds = code.crc, [self._round(code, round) for round in range(1, code.rounds + 1)]
        return [
            f"{code.fingerprint:#010x}",
            *(code.payload_bits, code.padding[0], code.segment_count, len(code.segments[0])),
            *(crc.width, hex(crc.polynomial), hex(crc.start), hex(crc.mask)),
            *map(int, (code.systematic, code.takes_rnti, code.trusts_crc)),
            code.rounds,
            self._named("struct round", "rounds", _rows(rounds)),
        ]

    def _round(self, code: Code, round: int) -> list[object]:
        blocks = code.blocks(round)
        rows = _rows(map(self._block, blocks, new_inputs(blocks)))
        symbols = sum(code.lengths[: round - 1]), code.lengths[round - 1]
        return [*symbols, len(blocks) // code.segment_count, self._named("struct block", "blocks", rows)]

    def _block(self, block: Block, new: NDArray[np.bool_]) -> list[object]:
        inputs, terms = flat_inputs(block)
        entries = {"inputs": inputs, "terms": terms, "positions": np.append(block.positions, block.zeros)}
        self.largest_entry = max(self.largest_entry, *(abs(own).max(initial=0) for own in entries.values()))
        trees = sc_tree(inputs, new), list_tree(inputs, new) if self._with_list else []
        return [
            *(len(inputs), block.symbols[0], len(block.symbols), len(block.zeros)),
            *(self._named("entry_t", purpose, numbers(values)) for purpose, values in entries.items()),
            *(self._named("uint8_t", "tree", numbers(tree)) for tree in trees),
        ]

    def _named(self, ctype: str, purpose: str, body: str) -> str:
        """Return the name of an array. C has no empty ones."""
        return self._names.setdefault((ctype, body), f"{purpose}_{len(self._names)}") if body else "NULL"


def numbers(values: Iterable[int]) -> str:
    """Return the body of an array of integers."""
    text = ", ".join(str(int(value)) for value in values)
    return textwrap.fill(text, 110, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False)


def _rows(structs: Iterable[list[object]]) -> str:
    return ",\n".join(f"    {{{', '.join(map(str, fields))}}}" for fields in structs)


def _definition(ctype: str, name: str, body: str) -> str:
    return f"static const {ctype} {name}[] = {{\n{body}\n}};"
