import numpy as np
from amaranth.sim import Simulator

from polarharq.hdl.lists.weakest import Weakest


def test_the_least_are_those_of_a_stable_sort():
    unit, rng = Weakest(16, 3, 4), np.random.default_rng(0)
    cases = [(rng.integers(1, 5), rng.integers(0, rng.choice([2, 8]), 16)) for _ in range(200)]
    cases += [(4, np.roll(np.arange(16).clip(0, 7), shift)) for shift in range(16)]  # all four in one half
    found = []

    async def bench(ctx):
        for level, magnitudes in cases + cases[: unit.latency]:
            ctx.set(unit.height, int(level))
            ctx.set(unit.magnitudes, magnitudes.tolist())
            found.append([(ctx.get(item.position), ctx.get(item.magnitude)) for item in unit.least])
            await ctx.tick()

    simulator = Simulator(unit)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    for (level, magnitudes), least in zip(cases, found[unit.latency :], strict=True):
        order = np.argsort(magnitudes[: 1 << level], kind="stable")[:4]
        assert least[: len(order)] == [(position, magnitudes[position]) for position in order]
