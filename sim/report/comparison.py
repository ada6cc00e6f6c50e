"""The outcome of `compare`, and its files."""

import math
import os
from dataclasses import asdict, dataclass
from typing import Any

from polarharq.model import LlrFormat
from polarharq.sim.report.axes import Medium
from polarharq.sim.report.comparison_views import format_comparison, plot_comparison
from polarharq.sim.report.counts import Setup
from polarharq.sim.report.loss import Loss
from polarharq.sim.report.rowfile import write_rows

FORMAT = "polarharq-comparison"
_CODE = ("spec", "fingerprint", "scheme", "k", "payload_bits", "lengths")
_SETTINGS = (
    *_CODE,
    "seed",
    "errors",
    "fer",
    "max_loss_db",
    *asdict(Medium()),
    "list_size",
    "hopeless_threshold",
)


@dataclass(frozen=True)
class Comparison:
    """The losses at `fer`, narrowest format first."""

    setup: Setup
    fer: float
    max_loss_db: float
    losses: tuple[Loss, ...]

    @property
    def formats(self) -> dict[LlrFormat, list[Loss]]:
        """Each format's losses, by round."""
        return {loss.llr: [own for own in self.losses if own.llr == loss.llr] for loss in self.losses}

    @property
    def recommended(self) -> LlrFormat | None:
        """The narrowest format whose loss, uncertainty included, is within `max_loss_db` in every round.

        Narrowest means the fewest channel and internal bits together. Among equals, the least loss wins.
        """
        worst = {
            llr: max(math.inf if v.loss_db is None else v.loss_db + (v.uncertainty_db or 0) for v in losses)
            for llr, losses in self.formats.items()
        }
        good = [llr for llr in worst if worst[llr] <= self.max_loss_db]
        return min(good, key=lambda llr: (llr.channel_bits + llr.internal_bits, worst[llr]), default=None)

    def table(self) -> str:
        """A table for people."""
        return format_comparison(self.setup, self.formats, self.recommended, self.fer, self.max_loss_db)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Plot the losses to a .png, .svg or .pdf file."""
        plot_comparison(self.setup, self.formats, self.recommended, self.fer, self.max_loss_db, path)

    def to_json(self) -> dict[str, Any]:
        """The contents of a JSON file."""
        best = self.recommended
        facts = vars(self.setup) | vars(self)
        rows = [asdict(loss.llr) | asdict(loss) | {"recommended": loss.llr == best} for loss in self.losses]
        return {
            "format": FORMAT,
            "version": self.setup.file_version(self.setup.medium == Medium() and self.setup.list_size == 1),
            "settings": {name: facts[name] for name in _SETTINGS},
            "recommended": best and asdict(best),
            "rows": [{name: value for name, value in row.items() if name != "llr"} for row in rows],
            "code": self.setup.code,
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .csv or .json file, which `load_comparison` reads."""
        write_rows(path, self.to_json())
