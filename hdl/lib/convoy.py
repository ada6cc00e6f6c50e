"""A struct that travels down a pipeline. A field gets registers only as far as some stage asks for it."""

from collections.abc import Container
from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.hdl import ValueCastable
from amaranth.lib import data

from polarharq.hdl.lib.pipeline import register

Path = tuple[str, ...]


class Convoy:
    """`entry` is the struct in stage 0, and `convoy[n].field` a field's copy n cycles later.

    Several parts may share it. Only the fields named in `control` are reset.
    """

    def __init__(self, layout: data.StructLayout, *, control: Container[str] = ()) -> None:
        self.entry, self._control = Signal(layout, name="entry"), control
        self._registers, self._copies = Module(), dict[tuple[Path, int], Any]()

    def place(self, m: Module) -> None:
        """A module takes no statements once it is elaborated, so this must follow all the parts that ask."""
        m.submodules.convoy = self._registers

    def __getitem__(self, stage: int) -> Any:
        assert stage >= 0
        return self.field((), stage)

    def field(self, path: Path, stage: int) -> Any:
        value: Any = self.entry
        for name in path:
            value = value[name]
        if not stage:
            return value
        if isinstance(value.shape(), data.StructLayout):
            return _Struct(self, path, stage, value.shape())
        if (path, stage) not in self._copies:
            earlier, name = self.field(path, stage - 1), f"{'_'.join(path)}_{stage}"
            control = path[0] in self._control
            self._copies[path, stage] = register(self._registers, earlier, name, control=control)
        return self._copies[path, stage]


class _Struct(ValueCastable):
    def __init__(self, convoy: Convoy, path: Path, stage: int, layout: data.StructLayout) -> None:
        self._convoy, self._path, self._stage, self._layout = convoy, path, stage, layout

    def __getattr__(self, name: str) -> Any:
        if name not in self._layout.members:
            raise AttributeError(name)
        return self._convoy.field((*self._path, name), self._stage)

    def shape(self) -> data.StructLayout:
        return self._layout

    def as_value(self) -> Value:
        return Cat(getattr(self, name) for name in self._layout.members)
