"""Building blocks of every pipeline: registers, delay lines, memories and the skid buffer."""

from collections.abc import Iterable
from contextlib import nullcontext
from functools import reduce
from operator import or_
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl import ShapeLike, ValueLike
from amaranth.lib import memory, stream, wiring

from polarharq.hdl.lib.ports import ins, outs


def wire(m: Module, value: ValueLike, name: str) -> Any:
    """Name an expression, so that it is built once however often it is used."""
    signal = Signal(value.shape(), name=name)
    m.d.comb += signal.eq(value)
    return signal


def kept(m: Module, value: Value, name: str) -> Any:
    """A `wire` that synthesis must keep, where it would otherwise spend a level of logic to save a LUT.

    Each bit is kept apart: Yosys 0.71 loses the logic of a kept vector if one of its bits is a flip-flop's.
    """
    bits = [Signal(name=name, attrs={"keep": 1}) for _ in value]
    m.d.comb += Cat(bits).eq(value)
    return Cat(bits)


def register(m: Module, value: ValueLike, name: str, *, control: bool = False, enable: ValueLike = 1) -> Any:
    """Return `value` one cycle later. Only `control` registers are reset; data is flushed by them."""
    signal = Signal(value.shape(), name=name, reset_less=not control)
    with nullcontext() if isinstance(enable, int) else m.If(enable):
        m.d.sync += signal.eq(value)
    return signal


def any_of(values: Iterable[ValueLike]) -> Value:
    """OR some values together."""
    return reduce(or_, values, Const(0))


def add_up(m: Module, terms: Iterable[ValueLike], name: str) -> Any:
    """Return the sum of 2**n terms, n + 1 cycles later."""
    sums = [register(m, term, name) for term in terms]
    while len(sums) > 1:
        sums = [register(m, a + b, name) for a, b in zip(sums[::2], sums[1::2], strict=True)]
    return sums[0]


def one_hot(value: ValueLike, count: int, enable: ValueLike = 1) -> Value:
    """Return `count` bits, of which only number `value` may be set."""
    return Cat(enable & (value == number) for number in range(count))


def copy_fields(target: Any, source: Any) -> list[Any]:
    """Return the statements that give a struct those fields of another which both have."""
    shared = (name for name in target.shape().members if name in source.shape().members)
    return [target[name].eq(source[name]) for name in shared]


class Line:
    """A value that exists in one stage of a pipeline; `line[stage]` is its copy in a later one.

    `options` are those of `register`.
    """

    def __init__(self, m: Module, value: ValueLike, name: str, stage: int = 0, **options: Any) -> None:
        self._name, self._first, self._options = name, stage, options
        self._copies = [value]
        # The registers live apart, so that a copy first asked for under `m.If` is still unconditional.
        self._registers = Module()
        m.submodules[f"{name}_line"] = self._registers

    def __getitem__(self, stage: int) -> Any:
        assert stage >= self._first
        while self._first + len(self._copies) <= stage:
            name = f"{self._name}_{self._first + len(self._copies)}"
            self._copies.append(register(self._registers, self._copies[-1], name, **self._options))
        return self._copies[stage - self._first]


class Ram:
    """A memory with one write port. No user relies on a clocked read of the word being written."""

    def __init__(self, shape: ShapeLike, depth: int, init: Iterable[Any] = (), **attrs: str) -> None:
        self.memory = memory.Memory(shape=shape, depth=depth, init=init, attrs={"no_rw_check": 1, **attrs})

    @classmethod
    def add(cls, m: Module, name: str, shape: ShapeLike, depth: int) -> "Ram":
        """Make a memory and place it in `m`."""
        ram = cls(shape, depth)
        m.submodules[name] = ram.memory
        return ram

    def write(self, m: Module, address: ValueLike, value: ValueLike, enable: ValueLike) -> None:
        """Write a whole word. Vendors' tools may infer no RAM from one that is written in slices."""
        port = self.memory.write_port()
        m.d.comb += [port.addr.eq(address), port.data.eq(value), port.en.eq(enable)]

    def peek(self, m: Module, address: ValueLike) -> Any:
        """Return the word in the same cycle. For small memories only."""
        port = self.memory.read_port(domain="comb")
        m.d.comb += port.addr.eq(address)
        return port.data

    def read(self, m: Module, address: ValueLike, enable: ValueLike = 1) -> Any:
        """Return the word a cycle later. Block RAM spends most of that cycle: register the word at once."""
        port = self.memory.read_port()
        m.d.comb += [port.addr.eq(address), port.en.eq(enable)]
        return port.data

    def fetch(self, m: Module, address: ValueLike, name: str, enable: ValueLike = 1) -> Any:
        """Return the word two cycles later, from a register that a block RAM can take in as its own."""
        return register(m, self.read(m, address, enable), name, enable=enable)


class Skid(wiring.Component):
    """A stream register whose outputs, `i.ready` too, all come from flip-flops. Latency 1, full rate."""

    def __init__(self, shape: ShapeLike) -> None:
        super().__init__(ins(i=stream.Signature(shape)) | outs(o=stream.Signature(shape)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        empty = Signal(init=1)
        spare, front = (Signal(self.i.payload.shape(), name=n, reset_less=True) for n in ("spare", "front"))
        m.d.comb += [self.i.ready.eq(empty), self.o.payload.eq(front)]
        with m.If(empty):
            m.d.sync += spare.eq(self.i.payload)
        with m.If(self.o.ready | ~self.o.valid):
            m.d.sync += front.eq(Mux(empty, self.i.payload, spare))
        # These two do not share that enable, whose LUT lies with the payload, perhaps far from them.
        ready = kept(m, self.o.ready, "ready")
        m.d.sync += self.o.valid.eq(kept(m, self.i.valid | ~empty | self.o.valid & ~ready, "full"))
        m.d.sync += empty.eq(kept(m, ready | ~self.o.valid | empty & ~self.i.valid, "emptied"))
        return m
