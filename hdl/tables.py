"""The memories that hold the resident codes."""

from itertools import accumulate, pairwise
from typing import Any

from amaranth import Array, Cat, Module, Value
from amaranth.hdl import ValueLike
from amaranth.utils import ceil_log2, exact_log2

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.image import table_words
from polarharq.hdl.compiler.layouts import table_layouts
from polarharq.hdl.lib.pipeline import Ram
from polarharq.model.harq import beats

_SHALLOW = 2048  # the deepest block RAM whose words have a ninth bit
PAGE = 512
"""Rows. A large table that is no power of two comes in pages, and code 0 takes only those that it fills."""


def _columns(width: int, depth: int) -> list[slice]:
    """Cut a deep table into memories of which block RAMs hold whole columns.

    For other widths synthesis would stack shallower blocks, behind a multiplexer that slows the read.
    """
    edges = [0]
    while depth > _SHALLOW and width - edges[-1] > 8:
        edges.append(edges[-1] + min(32, 1 << (width - edges[-1] - 1).bit_length() - 1))
    return [slice(start, stop) for start, stop in pairwise([*edges, width])]


class Tables:
    """One memory for each of the config's tables, with the spec's code in it as code 0."""

    def __init__(self, config: Config) -> None:
        self.config, self._rams = config, dict[str, list[tuple[slice, Ram]]]()
        self.layouts = table_layouts(config)
        self._code_bits, self._pages = ceil_log2(config.codes), dict[str, list[int]]()
        for name, rows in table_words(config, config.spec.code).items():
            limit = getattr(config.limits, name)
            if config.loadable and limit > PAGE and limit.bit_count() > 1:
                sizes = [beats(count, PAGE) for count in [len(rows)] + [limit] * (config.codes - 1)]
                *self._pages[name], end = accumulate(sizes, initial=0)
                init = rows + [0] * (end * PAGE - len(rows))
            else:
                init = [0] * (limit << self._code_bits)
                init[: len(rows) << self._code_bits : 1 << self._code_bits] = rows
            self._rams[name] = []
            # Synthesis would make logic of a program that several engines read, and many levels deep.
            style = {"ram_style": "block"} if name == "decode" and config.sc_engines > 1 else {}
            for part in _columns(self.layouts[name].size, len(init)):
                column = [row % (1 << part.stop) >> part.start for row in init]
                self._rams[name].append((part, Ram(part.stop - part.start, len(init), column, **style)))

    def place(self, m: Module) -> None:
        for name, columns in self._rams.items():
            for part, ram in columns:
                m.submodules[f"{name}_table_{part.start}"] = ram.memory

    def _address(self, name: str, code: Value, row: Value) -> Value:
        code, low = code[: self._code_bits], exact_log2(PAGE)
        if name in self._pages:
            return Cat(row[:low], Array(self._pages[name])[code] + row[low:])
        return Cat(code, row)

    def read(self, m: Module, name: str, code: Value, row: Value, enable: ValueLike = 1) -> Any:
        address = self._address(name, code, row)
        return self.layouts[name](Cat(ram.read(m, address, enable) for _, ram in self._rams[name]))

    def write(self, m: Module, name: str, code: Value, row: Value, word: Value, enable: Value) -> None:
        if name in self._pages:  # a damaged image must not reach into the next code's pages
            enable &= row < getattr(self.config.limits, name)
        for part, ram in self._rams[name]:
            ram.write(m, self._address(name, code, row), word[part], enable)
