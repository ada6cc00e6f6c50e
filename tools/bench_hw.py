"""Route the cores and count their cycles; rewrite the tables in docs/performance.md, and its plots.

Builds are cached by their Verilog, so only what has changed is routed again.
"""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import loads
from pages import DOCS, read_region, table, write_region

from polarharq.boards import Report, synthesize
from polarharq.model import CheckError, InputError, Spec, load_spec, make_spec
from polarharq.model.settings import Top
from polarharq.sim import timing
from polarharq.sim.report.plots import COLORS, MARKERS, figure

PAGE, REGION = DOCS / "performance.md", "bench-hw"
SLOW, FAST = "LFE5U-85F-6", "LFE5U-85F-8"
SMALL = {"code": {"k": 128, "lengths": [256], "crc": "none", "construction": "nr"}, "core": {"lanes": 16}}
TITLES = {"rx": "receiver", "tx": "transmitter", "decoder": "decoder"}
COLUMNS = ("design", "grade", "LUT4", "FF", "RAM", "Fmax, MHz", "by seed", "cycles a frame", "latency, µs")
COLUMNS += ("message Mb/s", "coded Mb/s", "coded kb/s a LUT4")


@dataclass(frozen=True)
class Design:
    spec: Spec
    top: str
    device: str = SLOW
    seeds: int = 1

    def __str__(self) -> str:
        return f"{self.spec.name} {TITLES[self.top]}"


@dataclass(frozen=True)
class Row:
    """Cycles are given for every round; latency and throughput are those of round 1."""

    design: Design
    reports: list[Report]
    timing: timing.Timing

    @property
    def mhz(self) -> float:
        return median(report.fmax_mhz for report in self.reports)

    @property
    def coded_mbps(self) -> float:
        return self.design.spec.code.lengths[0] * self.mhz / self.timing.cycles_per_frame[0]

    def cells(self) -> list[object]:
        code, report = self.design.spec.code, self.reports[0]
        return [
            self.design,
            self.design.device[-1],
            f"{report.lut4:,}",
            f"{report.ff:,}",
            report.bram,
            f"{self.mhz:.1f}",
            ", ".join(f"{report.fmax_mhz:.1f}" for report in self.reports),
            " / ".join(f"{cycles:.4g}" for cycles in self.timing.cycles_per_frame),
            f"{self.timing.latency_cycles[0] / self.mhz:.2f}",
            f"{self.coded_mbps * code.k / code.lengths[0]:,.0f}",
            f"{self.coded_mbps:,.0f}",
            f"{1000 * self.coded_mbps / report.lut4:,.0f}",
        ]


def designs() -> list[Design]:
    return [
        Design(load_spec("table1"), "rx", SLOW, 3),
        Design(load_spec("table1-list"), "rx"),
        Design(load_spec("table1"), "tx"),
        Design(make_spec(SMALL, "nr256"), "decoder"),
        Design(load_spec("nr1024"), "rx", FAST),
        Design(load_spec("nr1024-wide"), "rx", FAST, 3),
        Design(load_spec("unrolled256"), "decoder", FAST, 3),
        Design(loads.SEARCH.SPEC, "rx", FAST),
    ]


def measure(design: Design) -> Row:
    def progress(line: str) -> None:
        print(f"{design}: {line}", file=sys.stderr, flush=True)

    reports = [
        synthesize(design.spec, design.device, design.top, seed=seed, progress=progress)
        for seed in range(1, design.seeds + 1)
    ]
    return Row(design, reports, timing.measure(design.spec, design.top))


def draw(rows: list[Row], path: Path) -> None:
    with figure(path, dpi=150) as (ax,):
        ax.figure.set_figwidth(5.6)
        for device, color, marker in zip((SLOW, FAST), COLORS, MARKERS, strict=False):
            own = [row for row in rows if row.design.device == device and row.design.top != Top.TX]
            points = [(row.reports[0].lut4, row.coded_mbps) for row in own]
            ax.plot(*zip(*points, strict=True), color=color, marker=marker, linestyle="", label=device)
            for row, point in zip(own, points, strict=True):
                ax.annotate(
                    row.design.spec.name, point, (0, 6), textcoords="offset points", size=8, ha="center"
                )
        ax.set(
            xlabel="LUT4",
            ylabel="coded bits in round 1 (Mb/s)",
            yscale="log",
            title="Throughput against area",
        )
        ax.margins(0.2)
        ax.set(xlim=0)
        ax.legend(loc="upper left")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", metavar="TEXT", help="print just the rows whose description holds TEXT")
    args = parser.parse_args()
    chosen = [design for design in designs() if (args.only or "") in str(design)]
    if not chosen:
        raise InputError(f"no row matches {args.only!r}; they read like {str(designs()[0])!r}")
    read_region(PAGE, REGION)  # A page without the table is refused before the long builds.
    rows = [measure(design) for design in chosen]
    text = table(COLUMNS, [row.cells() for row in rows], [0])
    print(text)
    if not args.only:
        write_region(PAGE, REGION, text)
        draw(rows, DOCS / "img" / "throughput.png")
        loads.write(PAGE, {row.design.spec.name: row.mhz for row in rows if row.design.top == Top.RX})


if __name__ == "__main__":
    try:
        main()
    except (InputError, CheckError, OSError) as error:
        sys.exit(f"bench_hw: {error}")
