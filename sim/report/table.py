"""Results as text."""

import re
from collections.abc import Sequence

from polarharq.model.files.tabulate import text_table
from polarharq.sim.report.counts import Row, Setup
from polarharq.sim.report.statistics import CONFIDENCE

Group = tuple[str, Sequence[str]]  # a title, and the headings of the columns below it


def format_table(groups: Sequence[Group], lines: Sequence[Sequence[str]]) -> str:
    """Right-aligned columns in titled groups, with a bar between the groups."""
    blocks, first = [], 0
    for title, headings in groups:
        own = slice(first, first + len(headings))
        block, first = text_table([headings, *(line[own] for line in lines)]).split("\n"), own.stop
        width = max(len(title), len(block[0]))
        blocks.append([title.ljust(width), *(line.rjust(width) for line in block)])
    return "\n".join(" | ".join(line).rstrip() for line in zip(*blocks, strict=True))


def describe(setup: Setup) -> str:
    """The code and the channel in one line."""
    lengths = "+".join(map(str, setup.lengths))
    text = f"{setup.spec}: {setup.scheme}, {setup.payload_bits} payload bits in {lengths}, {setup.medium}"
    return f"{text}, skip_hopeless" if setup.hopeless_threshold else text


def format_results(setup: Setup, measured: Sequence[Row]) -> str:
    """A table for each round, and one for HARQ as a whole."""
    decoders = list(dict.fromkeys(row["decoder"] for row in measured))
    notes = [f"{describe(setup)}, seed {setup.seed}"]
    if any(re.fullmatch(r"fixed|fixed-list:\d+|rtl", name) for name in decoders):
        widths = f"{setup.channel_bits} channel, {setup.internal_bits} internal"
        notes.append(f"Fixed point: {widths} and {setup.fraction_bits} fraction bits")
    if setup.list_size > 1 and "fixed" in decoders:
        notes.append(f"fixed is SC alone; the spec's core answers as fixed-list:{setup.list_size}")
    notes.append(f"+- and < are at {CONFIDENCE:.0%} confidence; undet. counts wrong payloads with an ACK")
    if setup.k == setup.payload_bits and len(setup.lengths) > 1:
        unless = ", unless it is hopeless" if setup.hopeless_threshold else ""
        notes.append(f"There is no CRC, so round 1 is always acknowledged{unless}")
    parts = ["\n".join(notes)]
    for round in sorted({row["round"] for row in measured}):
        place = ["p"] if setup.axis == "probability" else ["Es/N0", "Eb/N0"]
        title = f"round {round}, rate {setup.k / sum(setup.lengths[:round]):.3f}"
        groups = [(title, [*place, "frames"])]
        groups += [(name, ["FER", "+-", "BER", "undet."]) for name in decoders]
        lines = [
            [*_place(first), str(first["frames"]), *(cell for row in rows for cell in _error_cells(row))]
            for first, rows in _by_point(measured, decoders, round)
        ]
        parts.append(format_table(groups, lines))
    lines = [
        [_place(first)[0], _number(first, "capacity", ".3f"), _number(first, "throughput_normal", ".3f")]
        + [_number(row, name, ".3f") for row in rows for name in ("throughput", "mean_rounds")]
        for first, rows in _by_point(measured, decoders, 1)
        if first["throughput"] is not None
    ]
    if lines:
        groups = [("HARQ, payload bits a symbol", [place[0], "capacity", "normal approx."])]
        groups += [(name, ["throughput", "rounds"]) for name in decoders]
        parts.append(format_table(groups, lines))
    return "\n\n".join(parts)


def _by_point(measured: Sequence[Row], decoders: list[str], round: int) -> list[tuple[Row, list[Row]]]:
    """For each point, any one of its rows, and each decoder's row (empty if it has none)."""
    key = "esn0_db" if all(row["probability"] is None for row in measured) else "probability"
    own = [row for row in measured if row["round"] == round]
    curves = [{row[key]: row for row in own if row["decoder"] == name} for name in decoders]
    points = {point: row for curve in curves for point, row in curve.items()}
    return [(points[point], [curve.get(point, {}) for curve in curves]) for point in sorted(points)]


def _place(row: Row) -> list[str]:
    if row["probability"] is not None:
        return [f"{row['probability']:g}"]
    return [f"{row['esn0_db']:.2f}", f"{row['ebn0_db']:.2f}"]


def _number(row: Row, name: str, style: str) -> str:
    return "" if row.get(name) is None else format(row[name], style)


def _error_cells(row: Row) -> list[str]:
    if not row.get("frame_errors"):
        return [f"<{row['fer_high']:.1e}" if row else "", "", "", _number(row, "undetected", "d")]
    spread = (row["fer_high"] - row["fer_low"]) / 2 / row["fer"]
    return [f"{row['fer']:.2e}", f"{spread:.0%}", _number(row, "ber", ".1e"), _number(row, "undetected", "d")]
