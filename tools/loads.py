"""The receivers under real traffic, for `make bench-hw`: closed loops, mixed rounds, lists, a blind search.

Every figure is counted at the ports of the Verilog, and every answer is checked against the model.
"""

import runpy
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from pages import table, write_region

from polarharq.hdl import code_image
from polarharq.model import Code, Header, Spec, load_spec, make_spec
from polarharq.sim.bench.harness import Harness
from polarharq.sim.bench.loads import Load, block_times, clean_packet, failing_packet, sustained
from polarharq.sim.bench.random_codes import Loadable
from polarharq.sim.bench.scenarios import Scenarios
from polarharq.sim.link.decoders import fast_decoder
from polarharq.sim.report.plots import COLORS, MARKERS, figure

SEARCH = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "examples" / "blind_search.py")))
LOW_RATE = make_spec({"code": {"k": 200, "lengths": [1024], "crc": "crc11", "construction": "nr"}}).code
EDGE, SLOTS, NOISE_FRAMES = 16, 20, 10_000_000


def core(spec: Spec, codes: Sequence[Code] = ()) -> Scenarios:
    """Return traffic that has loaded `codes`, from number 1."""
    traffic = Scenarios(spec, "rx")
    for number, code in enumerate(codes, 1):
        traffic.install(number, Loadable(code, code_image(spec, code, "rx")))
    return traffic


def play(traffic: Scenarios) -> Load:
    traffic.board.phase()
    return sustained(block_times(traffic, Harness(traffic.spec)), EDGE)


def stream(spec: Spec, rounds: Sequence[int], in_flight: int | None = None) -> Load:
    """With `in_flight`, a block waits for the answer to the one that many before it."""
    traffic = core(spec)
    for round in rounds:
        traffic.send(0, clean_packet(traffic), round, new_data=True)
        if in_flight:
            traffic.board.phase(pending=in_flight - 1)
    return play(traffic)


def load_rows(mhz: float) -> Iterator[list[object]]:
    spec, mixed = load_spec("table1"), np.random.default_rng(0).permutation([1, 2, 3] * 400).tolist()
    cases = {f"round {round}, back to back": stream(spec, [round] * 400) for round in (1, 2, 3)}
    cases |= {f"round 1, {n} in flight": stream(spec, [1] * 400, n) for n in (1, 8, 11, 16)}
    cases["rounds 1 to 3 at random, back to back"] = stream(spec, mixed)
    for name, load in cases.items():
        yield [name, load.cycles, f"{spec.code.k * mhz / load.cycles:.0f}", load.latency]


def worst(spec: Spec, codes: Sequence[Code], round: int) -> Load:
    traffic = core(spec, codes)
    packet = failing_packet(traffic, len(codes))
    for sent in [*range(1, round), *[round] * 200]:
        traffic.send(0, packet, sent)
    return play(traffic)


def noisy(spec: Spec, codes: Sequence[Code], esn0_db: float, blocks: int) -> Load:
    traffic = core(spec, codes)
    for _ in range(blocks):
        packet = traffic.packet(len(codes), "noisy")
        packet.snr = 10 ** (esn0_db / 10)
        traffic.send(0, packet, 1)
    return play(traffic)


def list_rows(mhz: dict[str, float], picture: Path) -> Iterator[list[object]]:
    """Yield the worst cases, and draw the throughput of first rounds against their SNR."""
    cases = {
        "table1-list": (load_spec("table1-list"), [], np.arange(0.5, 4.6, 0.5)),
        "(1024,200) in pdcch": (SEARCH.SPEC, [LOW_RATE], np.arange(-7, -2.9, 0.5)),
    }
    with figure(picture, dpi=150) as (ax,):
        for (name, (spec, codes, snrs)), color, marker in zip(cases.items(), COLORS, MARKERS, strict=False):
            code = [spec.code, *codes][-1]
            bits = code.k * mhz[spec.name]
            for round in range(1, code.rounds + 1):
                load = worst(spec, codes, round)
                yield [name, round, f"{load.cycles:,.0f}", f"{bits / load.cycles:.1f}", f"{load.latency:,}"]
            cycles = [noisy(spec, codes, snrs[0], 400).cycles]
            for snr in snrs[1:]:  # about the same number of cycles at each point
                cycles.append(noisy(spec, codes, snr, int(np.clip(1_000_000 / cycles[-1], 400, 4000))).cycles)
            print(name, dict(zip(snrs.tolist(), cycles, strict=True)))
            ax.plot(snrs, bits / np.array(cycles), color=color, marker=marker, label=name)
        ax.set(xlabel="Es/N0 (dB)", ylabel="message bits in round 1 (Mb/s)", ylim=0)
        ax.set_title("Throughput with a list of 8")
        ax.legend(loc="upper left")


def search_rows(mhz: float) -> Iterator[list[object]]:
    traffic, rng = core(SEARCH.SPEC, SEARCH.CODES[1:]), np.random.default_rng(0)
    for _ in range(SLOTS):
        for number, llrs in SEARCH.slot(rng)[1]:
            header = Header(code=number, new_data=True, rnti=SEARCH.OURS)
            traffic.board.send(header, np.pad(llrs, (0, -len(llrs) % 8)), "a candidate")
        traffic.board.phase()
    starts, ends = block_times(traffic, Harness(SEARCH.SPEC)).reshape(2, SLOTS, -1)
    cycles = int((ends[:, -1] - starts[:, 0]).max())
    yield [
        f"a slot of {starts.shape[1]} candidates, the slowest of {SLOTS}",
        f"{cycles:,} cycles, {cycles / mhz:.0f} µs",
    ]

    code = SEARCH.CODES[-1].with_rnti(SEARCH.OURS)
    decode = fast_decoder(Spec("noise", code, SEARCH.SPEC.llr, SEARCH.SPEC.core), "fixed-list:8")
    batches = (
        3 * rng.standard_normal((10_000, code.lengths[0]), np.float32) for _ in range(NOISE_FRAMES // 10_000)
    )
    alarms = sum(int(decode(llrs).ack.sum()) for llrs in batches)
    yield [
        f"false alarms of `fixed-list:8` on noise, e = {code.lengths[0]}",
        f"{alarms} in {NOISE_FRAMES:,} candidates",
    ]


def write(page: Path, mhz: dict[str, float]) -> None:
    """Rewrite the page's tables, given each receiver's clock by the name of its spec."""
    rates = "cycles a block", "message Mb/s", "longest latency, cycles"
    tables = {
        "load": (("traffic", *rates), load_rows(mhz["table1"])),
        "list": (("code", "round", *rates), list_rows(mhz, page.parent / "img" / "throughput-snr.png")),
        "search": (("what", "measured"), search_rows(mhz[SEARCH.SPEC.name])),
    }
    for name, (headings, rows) in tables.items():
        print(text := table(headings, list(rows), [0]))
        write_region(page, name, text)
