"""The arithmetic of successive cancellation: f and g on one pair of LLRs."""

from typing import Any

from amaranth import Cat, Module, Mux, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In

from polarharq.hdl.lib.pipeline import any_of, kept, register, wire
from polarharq.hdl.lib.ports import ins, outs


def llr_layout(bits: int) -> data.StructLayout:
    """Sign and magnitude, which makes f a comparison and a sign flip free. Zero may have either sign."""
    return data.StructLayout({"magnitude": bits - 1, "sign": 1})


class Kernel(wiring.Component):
    """`out` is f(a, b), or with `g` the saturated a + b. It is combinational unless it is `staged`.

    With `hard`, f keeps the XOR of the two hard decisions even where one input is zero, by making its
    magnitude odd. A rate-1 node then gives the same bits however it is split. `negative[i]` tells whether
    g would be below zero if the left child decided i, and `order` is what it is computed from.

    A `staged` kernel takes `a` and `b` a cycle before all else, and has two more inputs: `minus`, only with
    `g`, for b − a, and `used`, without which the magnitude is zero. These pass no carry chain.

    A kernel that `passes_through` has the input `through`, only without `g`, which makes `out` equal to `a`.
    """

    ORDER = data.StructLayout({"a_negative": 1, "b_negative": 1, "a_larger": 1, "b_larger": 1})

    def __init__(
        self, bits: int, *, staged: bool = False, order_only: bool = False, passes_through: bool = False
    ) -> None:
        llr, self._staged, self._keep = llr_layout(bits), staged, wire if order_only else kept
        inputs = ins(a=llr, b=llr, g=1, hard=1)
        inputs |= {"minus": In(1), "used": In(1, init=1)} if staged else {}
        inputs |= ins(through=1) if passes_through else {}
        self._passes_through = passes_through
        super().__init__(inputs | outs(out=llr, order=self.ORDER))

    @staticmethod
    def negative(order: Any) -> Any:
        a, b = order.a_negative, order.b_negative
        return Cat(Mux(order.a_larger, sign, Mux(order.b_larger, b, sign & b)) for sign in (a, ~a))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        held, order = register if self._staged else wire, self.order
        a, b = (held(m, llr.sign & llr.magnitude.any(), "negative") for llr in (self.a, self.b))
        m.d.comb += [order.a_negative.eq(a), order.b_negative.eq(b)]
        subtracts = self._in_two_cycles(m) if self._staged else self._at_once(m)
        sign = self._keep(m, Mux(self.g, b, self._or_through(a, a ^ b)), "sign")
        m.d.comb += self.out.sign.eq(sign ^ subtracts & ~order.b_larger)
        return m

    def _or_through(self, a: Value, otherwise: Value) -> Value:
        return Mux(self.through, a, otherwise) if self._passes_through else otherwise

    def _at_once(self, m: Module) -> Value:
        """Three carry chains side by side. Which result counts is known before they end: two LUTs follow."""
        a, b, order = self.a.magnitude, self.b.magnitude, self.order
        total, a_less_b, b_less_a = (wire(m, value, "chain") for value in (a + b, a - b, b - a))
        differ = self.a.sign ^ self.b.sign
        ways = self._keep(m, Cat(self.g & ~differ, self.g & differ, ~self.g), "ways")
        distance = Mux(order.a_larger, a_less_b, b_less_a)[:-1]
        results = _saturated(total), distance, Mux(order.b_larger, a, self._or_through(a, b))
        terms = [self._keep(m, Mux(way, value, 0), "term") for way, value in zip(ways, results, strict=True)]
        m.d.comb += [order.a_larger.eq(b_less_a[-1]), order.b_larger.eq(a_less_b[-1])]
        m.d.comb += self.out.magnitude.eq(any_of(terms) | self.hard & ~self.g)
        return self._keep(m, self.g & (order.a_negative ^ order.b_negative), "subtracts")

    def _in_two_cycles(self, m: Module) -> Value:
        """Two carry chains and then a register, which leaves time to negate a − b in LUTs."""
        a, b, order = self.a.magnitude, self.b.magnitude, self.order
        chain = wire(m, a - b, "chain")
        total, a_less_b = register(m, a + b, "total"), register(m, chain, "a_less_b")
        smaller = register(m, Mux(chain[-1], a, b), "smaller")
        distance = Cat(bit ^ a_less_b[-1] & a_less_b[:n].any() for n, bit in enumerate(a_less_b[:-1]))
        otherwise = self._keep(m, Mux(self.g, _saturated(total), smaller | self.hard), "otherwise")
        differ = self._keep(m, self.g & (order.a_negative ^ order.b_negative), "differ")
        subtracts = self._keep(m, differ ^ self.minus, "subtracts")
        magnitude = Mux(subtracts, self._keep(m, distance, "distance"), otherwise)
        m.d.comb += [order.a_larger.eq(~a_less_b[-1] & a_less_b[:-1].any()), order.b_larger.eq(a_less_b[-1])]
        m.d.comb += self.out.magnitude.eq(magnitude & self.used.replicate(len(a)))
        return subtracts


def _saturated(total: Value) -> Value:
    return total[:-1] | total[-1].replicate(len(total) - 1)
