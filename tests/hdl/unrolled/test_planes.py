"""The planes' arithmetic against the engine's Kernel and against integers, on every input."""

import numpy as np
import pytest
from amaranth import Cat, Const, Module, Signal
from amaranth.sim import Simulator

from polarharq.hdl.engine.arithmetic import Kernel
from polarharq.hdl.unrolled import planes


def simulate(design, bench):
    async def testbench(context):
        bench(context)

    simulator = Simulator(design)
    simulator.add_testbench(testbench)
    simulator.run()


def to_planes(words, bits):
    return [
        Const(sum((int(w) >> bit & 1) << lane for lane, w in enumerate(words)), len(words))
        for bit in range(bits)
    ]


def evaluate(results):
    """Each lane's word, from the planes of a result."""
    m, signals, numbers = Module(), [Signal(len(plane)) for plane in results], []
    m.d.comb += Cat(signals).eq(Cat(results))
    simulate(m, lambda context: numbers.extend(map(context.get, signals)))
    return np.array(
        [sum((n >> lane & 1) << bit for bit, n in enumerate(numbers)) for lane in range(len(signals[0]))]
    )


def integers(words, bits):
    return np.where(words >> bits - 1, -1, 1) * (words & (1 << bits - 1) - 1)


@pytest.mark.parametrize(
    ("bits", "limit"),
    [(2, 2), (3, 4), (4, 4), *(pytest.param(bits, 6, marks=pytest.mark.long) for bits in (5, 6))],
)
def test_f_and_g_are_those_of_the_kernel(bits, limit):
    a, b = (side.ravel() for side in np.indices((1 << bits, 1 << bits)))
    kernel, expected = Kernel(limit), []

    def bench(context):
        for g, flip in ((0, 0), (1, 0), (1, 1)):
            context.set(kernel.g, g)
            for pair in zip((a ^ flip << bits - 1).tolist(), b.tolist(), strict=True):
                for port, word in zip((kernel.a, kernel.b), pair, strict=True):
                    context.set(port, {"magnitude": word % (1 << bits - 1), "sign": word >> bits - 1})
                expected.append(context.get(kernel.out.as_value()))

    simulate(kernel, bench)
    f, *g = integers(np.array(expected), limit).reshape(3, -1)
    llrs = to_planes([*a, *b], bits)
    order = planes.larger(llrs)
    assert (integers(evaluate(planes.f(llrs, order)), bits) == f).all()
    for left in (0, 1):
        result = planes.g(llrs, planes.carries(llrs, order, to_planes([left] * len(a), 1)), bits=limit)
        assert (integers(evaluate(result), limit) == g[left]).all()
        assert (evaluate([planes.answers(llrs, order)[left]]) == (g[left] < 0)).all()


@pytest.mark.parametrize("bits", [2, 5, 8])
def test_every_byte_is_clipped_symmetrically(bits):
    values, limit = np.arange(-128, 128), (1 << bits - 1) - 1
    result = planes.clip(to_planes(values, 8), bits)
    assert (integers(evaluate(result), bits) == values.clip(-limit, limit)).all()
