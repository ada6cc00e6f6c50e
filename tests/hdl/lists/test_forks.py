"""A fork, against its definition: a stable sort of the candidates and then their flipped copies."""

import random

import pytest
from amaranth.lib.data import StructLayout
from amaranth.sim import Simulator

from polarharq.hdl.compiler.list_stages import FORK_LATENCY
from polarharq.hdl.lists.forks import Fork

CANDIDATE = StructLayout({"metric": 4, "dead": 1, "origin": 5, "flips": 0})


def random_list(rng, size):
    """Few distinct metrics and costs make ties common, and the large ones saturate."""
    alive, spread = rng.choice([size, size, rng.randint(1, size)]), rng.choice([1, 3, 15])
    metrics = sorted(rng.randint(0, spread) for _ in range(alive))
    metrics += [rng.randint(0, 15) for _ in range(size - alive)]
    candidates = [
        {"metric": m, "dead": int(n >= alive), "origin": n, "flips": 0} for n, m in enumerate(metrics)
    ]
    return candidates, [rng.randint(0, rng.choice([0, 2, 15])) for _ in metrics], rng.random() < 0.9


def survivors(candidates, costs, enabled):
    flipped = [
        c | {"metric": min(15, c["metric"] + cost), "flips": 1}
        for c, cost in zip(candidates, costs, strict=True)
    ]
    alive = [c for c in candidates + (flipped if enabled else []) if not c["dead"]]
    best = sorted(alive, key=lambda c: c["metric"])[: len(candidates)]
    return best + [None] * (len(candidates) - len(best))


@pytest.mark.parametrize("size", [2, 8, pytest.param(32, marks=pytest.mark.long)])
def test_lists_of_any_length_follow_each_other_without_a_gap(size):
    rng, fork = random.Random(size), Fork(CANDIDATE, size)
    lists = [random_list(rng, rng.choice([size, rng.randint(2, size)])) for _ in range(150)]
    seen = []

    async def bench(ctx):
        for candidates, costs, enabled in [*lists, random_list(rng, FORK_LATENCY)]:
            for rank, (candidate, cost) in enumerate(zip(candidates, costs, strict=True)):
                for port, value in (fork.i, candidate), (fork.cost, cost), (fork.first, not rank):
                    ctx.set(port, value)
                ctx.set(fork.enabled, enabled)
                out = ctx.get(fork.o)
                seen.append(None if out.dead else {name: out[name] for name in CANDIDATE.members})
                await ctx.tick()

    simulator = Simulator(fork)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert seen[FORK_LATENCY:] == [candidate for each in lists for candidate in survivors(*each)]
