"""The outcome of `plan`: a spec, and how it did beside the usual rates."""

import os
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from polarharq.model import Spec, atomic_write
from polarharq.sim.report import bounds
from polarharq.sim.report.plots import AXES, COLORS, MARKERS, figure
from polarharq.sim.report.results import Results, harq_figures
from polarharq.sim.report.statistics import CONFIDENCE, interval
from polarharq.sim.report.table import format_table


class Trial:
    """A spec, as the `text` of its file too, and the `results` of its simulation with the cores' decoder.

    `watched` are the points that got enough frames to measure the loss, and the `worst` has the highest.
    """

    def __init__(self, text: str, spec: Spec, results: Results, watched: Sequence[float]) -> None:
        self.text, self.spec, self.results = text, spec, results
        counts = results.counts  # `Results.rows` would work out bounds too, which is slow on fading.
        rounds = {first.point: [own for own in counts if own.point == first.point] for first in counts}
        self.curve = {point: harq_figures(results.setup, own)[0] or 0.0 for point, own in rounds.items()}
        self.throughput = fmean(self.curve.values())
        frames = rounds[watched[0]][0].frames
        lost = {point: frames - sum(own.delivered or 0 for own in rounds[point]) for point in watched}
        self.worst = max(watched, key=lambda point: lost[point])
        self.loss = lost[self.worst] / frames
        self.loss_low, self.loss_high = interval(lost[self.worst], frames)
        self.lengths = "+".join(map(str, spec.code.lengths))

    def facts(self) -> dict[str, Any]:
        code = self.spec.code
        described = {"scheme": code.scheme, "lengths": code.lengths, "crc_bits": code.crc.width}
        measured = {name: getattr(self, name) for name in ("throughput", "loss", "loss_low", "loss_high")}
        return described | measured | {"esn0_db": list(self.curve), "throughputs": list(self.curve.values())}


class Plan:
    """The chosen `spec`, the `results` that confirmed it, and those of the `usual` rates.

    `throughput` is the mean over the points, `gain` the share by which it beats the usual rates' mean, and
    `loss` the share of the packets that were lost at the lowest Es/N0, or with `skip_hopeless` at the worst.
    """

    def __init__(self, chosen: Trial, usual: Trial) -> None:
        self._trials = {"plan": chosen, "usual rates": usual}
        self.spec, self.results, self.usual = chosen.spec, chosen.results, usual.results
        self.throughput, self.loss = chosen.throughput, chosen.loss
        self.gain = chosen.throughput / usual.throughput - 1 if usual.throughput else None

    def table(self) -> str:
        """The two codes and their throughputs, for people."""
        codes, curves = [], [trial.curve for trial in self._trials.values()]
        for name, trial in self._trials.items():
            code, losses = trial.spec.code, (f"{trial.loss:.1e}", f"{trial.loss_high:.1e}")
            described = name, code.scheme, trial.lengths, str(code.crc.width)
            codes.append([*described, f"{trial.throughput:.4f}", *losses])
        groups = [("", ["", "scheme", "lengths", "CRC bits"]), ("mean", ["throughput"])]
        where = "the worst point" if self.spec.core.skip_hopeless else f"{min(curves[0]):g} dB"
        groups.append((f"loss at {where}", ["measured", f"at most ({CONFIDENCE:.0%})"]))
        points = [[f"{point:.2f}", *(f"{curve[point]:.3f}" for curve in curves)] for point in curves[0]]
        gain = "deliver nothing" if self.gain is None else f"are beaten by {self.gain:.1%}"
        if self.gain is not None and self.gain < 0:
            gain = f"have {-self.gain / (1 + self.gain):.1%} more throughput"
        by_point = format_table([("", ["Es/N0"]), ("payload bits a symbol", list(self._trials))], points)
        return f"{self._title()}\n\n{by_point}\n\n{format_table(groups, codes)}\n\nThe usual rates {gain}."

    def to_json(self) -> dict[str, Any]:
        """The same as one object, with the text of the spec."""
        chosen, usual = self._trials.values()
        return chosen.facts() | {"gain": self.gain, "usual": usual.facts(), "spec": chosen.text}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the spec as a TOML file."""
        with atomic_write(path) as temporary:
            temporary.write_text(self._trials["plan"].text, encoding="utf-8")

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Plot the two throughputs, and the gain at each Es/N0, to a .png, .svg or .pdf file."""
        ours, theirs = (trial.curve for trial in self._trials.values())
        with figure(path, 2, dpi=150) as (left, right):
            capacities = [bounds.capacity(self.results.setup.medium, point) for point in ours]
            left.plot(list(ours), capacities, color="0.7", linewidth=2, label="capacity")
            for (name, trial), color, marker in zip(self._trials.items(), COLORS, MARKERS, strict=False):
                label = f"{name}: {trial.lengths}, loss {trial.loss:.1e}"
                left.plot(*zip(*trial.curve.items(), strict=True), color=color, marker=marker, label=label)
            left.set(xlabel=AXES["esn0"][1], ylabel="throughput (payload bits a symbol)", ylim=(0, None))
            gains = {point: 100 * (ours[point] / theirs[point] - 1) for point in ours if theirs[point]}
            right.plot(list(gains), list(gains.values()), color=COLORS[0], marker=MARKERS[0])
            if self.gain is not None:
                label = f"gain of the mean, {self.gain:.1%}"
                right.axhline(100 * self.gain, color="0.3", linestyle="--", label=label)
                right.legend()
            right.set(xlabel=AXES["esn0"][1], ylabel="gain over the usual rates (%)")
            capacity, *codes = left.lines
            left.legend(handles=[capacity], frameon=False)
            left.figure.legend(handles=codes, loc="outside lower center", frameon=False)
            left.figure.suptitle(self._title())

    def _title(self) -> str:
        setup = self.results.setup
        return f"{setup.payload_bits} payload bits, {setup.medium}, decoder {self.results.decoders[0]}"
