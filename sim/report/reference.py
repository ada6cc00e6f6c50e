"""A plain curve from elsewhere, such as a published one, which `plot` draws beside the runs."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from polarharq.model import InputError
from polarharq.model.values import located
from polarharq.sim.report.axes import MAX_DB
from polarharq.sim.report.rowfile import read_rows

_AXES = {"esn0": "esn0", "esno": "esn0", "ebn0": "ebn0", "ebno": "ebn0", "probability": "probability"}
_RATES = {"fer": "fer", "bler": "fer", "ber": "ber"}


@dataclass(frozen=True)
class Curve:
    """The `rate` (fer or ber) at some points of the `axis` (esn0, ebn0 or probability): (point, rate)."""

    name: str
    axis: str
    rate: str
    points: tuple[tuple[float, float], ...]


def load_curve(path: str | os.PathLike[str]) -> Curve:
    """Read a CSV file of two columns, whose first line names them: `ebn0_db,fer`, or `Es/N0 (dB);BER`."""
    with located(path):
        file = read_rows(path)
        names = {re.sub(r"[\W_]|db", "", name.lower()): name for name in file.settings.values}
        axes, rates = ([key for key in names if key in known] for known in (_AXES, _RATES))
        if len(names) != 2 or not axes or not rates:
            raise InputError(
                "is no file of results, and no plain curve: that has two columns, and a first line that "
                "names them, as esn0_db, ebn0_db or probability, and fer or ber"
            )
        axis, points = _AXES[axes[0]], []
        low, high = (0, 1) if axis == "probability" else (-MAX_DB, MAX_DB)
        for row in file.rows:
            with located(row.place):
                points.append((row.real(names[axes[0]], low, high), row.real(names[rates[0]], 0, 1)))
        return Curve(Path(path).stem, axis, _RATES[rates[0]], tuple(sorted(points)))
