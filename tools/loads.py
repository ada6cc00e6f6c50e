"""The receivers under real traffic, for `make bench-hw`: closed loops, mixed rounds, lists, a blind search.

Every figure is counted at the ports of the Verilog, and every answer is checked against the model. Each
function returns a table of docs/performance.md, which tests/tools/test_performance.py holds to that page.
"""

import runpy
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from named import slot_cycles
from pages import table

from polarharq.hdl import code_image
from polarharq.model import Header, Spec, load_spec
from polarharq.sim import timing
from polarharq.sim.bench.harness import Harness
from polarharq.sim.bench.loads import Load, block_times, clean_packet, sustained
from polarharq.sim.bench.random_codes import Loadable
from polarharq.sim.bench.scenarios import Scenarios
from polarharq.sim.loop import LoopReport, closed_loop

SEARCH = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "examples" / "blind_search.py")))
POINTS = (-3.4, -2.8, -2, -1, 0, 1, 2, 3)
"""Es/N0 in dB, from where round 3 begins to succeed to where round 1 always does."""
SLOWEST = (-2.8, 0)
"""Those of them at which a list has the most work."""
EDGE, SLOTS = 16, 5

measure = cache(timing.measure)


def link(**core: object) -> Spec:
    """Return `table1-link`, or the same with other settings."""
    spec = load_spec("table1-link")
    return replace(spec, core=replace(spec.core, **core))


@cache
def loop(size: int, points: Sequence[float] = POINTS) -> LoopReport:
    return closed_loop(link(list=size), points, 600 if size == 8 else 200)


def slowest_rate(lanes: int, engines: int) -> float:
    """Return the coded bits a cycle of `table1-link` with other engines, at the worse of two points."""
    points = closed_loop(link(lanes=lanes, engines=engines), SLOWEST, 200).points
    return min(point.coded_bits_per_cycle for point in points)


def loop_table() -> str:
    eight, longest = loop(8).points, loop(32).points
    rows = [
        ["coded bits a cycle", *(f"{point.coded_bits_per_cycle:.2f}" for point in eight)],
        ["payload bits a symbol", *(f"{point.payload_bits_per_symbol:.3f}" for point in eight)],
        ["mean latency, cycles", *(f"{point.mean_latency_cycles:,.0f}" for point in eight)],
        ["longest latency, cycles", *(f"{point.max_latency_cycles:,}" for point in eight)],
        ["coded bits a cycle with a list of 32", *(f"{point.coded_bits_per_cycle:.2f}" for point in longest)],
    ]
    return table(["Es/N0 in dB", *(f"{esn0:g}" for esn0 in POINTS)], rows, [0])


def list_table() -> str:
    def rounds(values: Sequence[float | None]) -> str:
        return " / ".join("none found" if value is None else f"{value:,.0f}" for value in values)

    rows = []
    for name in "table1-link", "table1-list", "nr1024-list":
        counts = measure(load_spec(name), "rx")
        cells = counts.list_cycles_per_frame, counts.list_ack_latency_cycles, counts.list_nack_latency_cycles
        rows.append([f"`{name}`", *map(rounds, cells)])
    return table(
        ["core", "cycles a block", "lone block, best path passes", "lone block, no path passes"], rows, [0]
    )


def stream(spec: Spec, rounds: Sequence[int], in_flight: int | None = None) -> Load:
    """With `in_flight`, a block waits for the answer to the one that many before it."""
    traffic = Scenarios(spec, "rx")
    for round in rounds:
        traffic.send(0, clean_packet(traffic), round, new_data=True)
        if in_flight:
            traffic.board.phase(pending=in_flight - 1)
    traffic.board.phase()
    return sustained(block_times(traffic, Harness(spec)), EDGE)


def load_table() -> str:
    spec, mixed = load_spec("table1"), np.random.default_rng(0).permutation([1, 2, 3] * 400).tolist()
    cases = {f"round {round}, back to back": stream(spec, [round] * 400) for round in (1, 2, 3)}
    cases |= {f"round 1, {n} in flight": stream(spec, [1] * 400, n) for n in (1, 8, 11)}
    cases["rounds 1 to 3 at random, back to back"] = stream(spec, mixed)
    rows = [[name, load.cycles, load.latency] for name, load in cases.items()]
    return table(["traffic", "cycles a block", "longest latency, cycles"], rows, [0])


def search_table() -> str:
    spec, rng = SEARCH.SPEC, np.random.default_rng(0)
    traffic = Scenarios(spec, "rx")
    for number, code in enumerate(SEARCH.CODES[1:], 1):
        traffic.install(number, Loadable(code, code_image(spec, code, "rx")))
    for _ in range(SLOTS):
        for number, llrs in SEARCH.slot(rng)[1]:
            header = Header(code=number, new_data=True, rnti=SEARCH.OURS)
            traffic.board.send(header, np.pad(llrs, (0, -len(llrs) % 8)), "a candidate")
        traffic.board.phase()
    starts, ends = block_times(traffic, Harness(spec)).reshape(2, SLOTS, -1)
    downlink = load_spec("nr-downlink")
    player = Harness(downlink)
    cycles = {
        ("`nr-downlink`", "20, made on the chip"): [slot_cycles(downlink, player, n) for n in range(SLOTS)],
        ("[pdcch.toml](../examples/pdcch.toml)", "5, loaded beforehand"): ends[:, -1] - starts[:, 0],
    }
    rows = [[*core, f"{np.mean(each):,.0f}", f"{max(each):,}"] for core, each in cycles.items()]
    return table(["core", "different codes", "mean cycles", "most cycles"], rows, [0, 1])


TABLES = {"loop": loop_table, "list": list_table, "load": load_table, "search": search_table}
