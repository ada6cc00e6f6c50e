"""Operations on `WIDTH` neighbours in a flat array, as single vector instructions.

LLVM vectorizes long loops only, and a list spends its time on short nodes. The LLRs are 16-bit integers, or
floats for f, g and `negatives`. A `mask` has a bit for each, the first in its lowest. No bounds are checked.
"""

from collections.abc import Callable
from inspect import signature
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

WIDTH = 16
_WORD = ir.IntType(64)


class _Builder:
    """LLVM's instruction builder, with what it lacks for vectors."""

    def __init__(self, builder: Any) -> None:
        self._builder = builder

    def __getattr__(self, name: str) -> Any:
        return getattr(self._builder, name)

    def address(self, array: Any, at: Any) -> Any:
        first = self.gep(array, [at])
        return self.bitcast(first, ir.VectorType(array.type.pointee, WIDTH).as_pointer())

    def read(self, array: Any, at: Any) -> Any:
        return self.load(self.address(array, at), align=1)

    def write(self, array: Any, at: Any, vector: Any) -> None:
        self.store(vector, self.address(array, at), align=1)

    def spread(self, value: Any, like: Any) -> Any:
        one = self.insert_element(like, self.trunc(value, like.type.element), _WORD(0))
        return self.shuffle_vector(one, one, _vector(32, 0))

    def where(self, mask: Any, chosen: Any, other: Any) -> Any:
        flags = self.bitcast(self.trunc(mask, ir.IntType(WIDTH)), ir.VectorType(ir.IntType(1), WIDTH))
        return self.select(flags, chosen, other)

    def less(self, a: Any, b: Any) -> Any:
        compare = self.fcmp_ordered if _is_float(a) else self.icmp_signed
        return compare("<", a, b)

    def mask(self, flags: Any) -> Any:
        return self.bitcast(flags, ir.IntType(WIDTH))

    def minimum(self, a: Any, b: Any) -> Any:
        return self.select(self.less(a, b), a, b)

    def maximum(self, a: Any, b: Any) -> Any:
        return self.select(self.less(b, a), a, b)

    def magnitudes(self, llrs: Any) -> Any:
        return self.zext(self.maximum(llrs, self.negated(llrs)), _vector(32, 0).type)

    def negated(self, llrs: Any) -> Any:
        return self.fneg(llrs) if _is_float(llrs) else self.sub(_vector(16, 0), llrs)

    def llvm(self, name: str, *vectors: Any) -> Any:
        kind = vectors[0].type
        result = kind.element if "reduce" in name else kind
        function = ir.FunctionType(result, [kind] * len(vectors))
        name = f"llvm.{name}.v{WIDTH}{kind.element}"
        return self.call(get_or_insert_function(self.module, function, name), vectors)


def _is_float(vector: Any) -> bool:
    return isinstance(vector.type.element, ir.FloatType)


def _vector(bits: int, values: int | range) -> Any:
    lanes = [values] * WIDTH if isinstance(values, int) else list(values)
    return ir.Constant(ir.VectorType(ir.IntType(bits), WIDTH), lanes)


def _operation(build: Callable) -> Any:
    """Turn a function of a builder, an array's data and some integers into one that kernels can call."""

    def generate(context: Any, builder: Any, called: Any, values: Any) -> Any:
        data = context.make_array(called.args[0])(context, builder, values[0]).data
        result = build(_Builder(builder), data, *values[1:])
        return _WORD(0) if result is None else builder.zext(result, _WORD)

    def typed(context: Any, array: Any, *integers: Any) -> Any:
        return types.int64(array, *[types.int64] * len(integers)), generate

    typed.__name__, typed.__signature__ = build.__name__, signature(build)  # type: ignore[attr-defined]
    return intrinsic(typed)


@_operation
def copy(ops: Any, values: Any, to: Any, at: Any) -> None:
    ops.write(values, to, ops.read(values, at))


@_operation
def min_sum(ops: Any, llrs: Any, to: Any, at: Any, half: Any) -> None:
    """f of the LLRs from `at` on and those `half` further on."""
    a, b = ops.read(llrs, at), ops.read(llrs, ops.add(at, half))
    ops.write(llrs, to, ops.maximum(ops.minimum(a, b), ops.negated(ops.maximum(a, b))))


@_operation
def signed_sum(ops: Any, llrs: Any, to: Any, at: Any, half: Any, mask: Any, limit: Any) -> None:
    """g of the same LLRs for the partial sums `mask`. Integers stay within ±`limit`."""
    a, b = ops.read(llrs, at), ops.read(llrs, ops.add(at, half))
    a = ops.where(mask, ops.negated(a), a)
    if _is_float(a):
        ops.write(llrs, to, ops.fadd(b, a))
    else:
        total, top = ops.llvm("sadd.sat", b, a), ops.spread(limit, a)
        ops.write(llrs, to, ops.maximum(ops.minimum(total, top), ops.negated(top)))


@_operation
def negatives(ops: Any, llrs: Any, at: Any, mask: Any) -> Any:
    """The mask of the LLRs that are below 0, once those in `mask` are negated."""
    values = ops.read(llrs, at)
    return ops.mask(ops.less(ops.where(mask, ops.negated(values), values), values.type(None)))


@_operation
def penalty(ops: Any, llrs: Any, at: Any, mask: Any) -> Any:
    """The sum of the magnitudes of the LLRs in `mask`: what contradicting them adds to a path metric."""
    return ops.llvm("vector.reduce.add", ops.where(mask, ops.magnitudes(ops.read(llrs, at)), _vector(32, 0)))


@_operation
def weakest(ops: Any, llrs: Any, at: Any, mask: Any) -> Any:
    """The least of magnitude · `WIDTH` + place, among the LLRs in `mask`."""
    scaled = ops.mul(ops.magnitudes(ops.read(llrs, at)), _vector(32, WIDTH))
    keys = ops.or_(scaled, _vector(32, range(WIDTH)))
    return ops.llvm("vector.reduce.umin", ops.where(mask, keys, _vector(32, -1)))


@_operation
def count_below(ops: Any, values: Any, at: Any, bound: Any) -> Any:
    vector = ops.read(values, at)
    return ops.ctpop(ops.zext(ops.mask(ops.less(vector, ops.spread(bound, vector))), _WORD))
