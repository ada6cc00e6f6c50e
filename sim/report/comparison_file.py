"""Reads the files of `compare`."""

import math
import os
from dataclasses import asdict, astuple
from typing import Any

from polarharq.model import InputError, LlrFormat
from polarharq.model.values import located, refusal
from polarharq.sim.report.cells import Cells, OneRun, as_object
from polarharq.sim.report.comparison import FORMAT, Comparison
from polarharq.sim.report.loss import MAX_LOSS_DB, Loss, frames_a_point
from polarharq.sim.report.rowfile import read_rows

_LIMIT_DB = 100


def load_comparison(path: str | os.PathLike[str]) -> Comparison:
    """Read a file of `compare`. The recommendation is worked out again from its losses.

    A CSV file holds neither the code nor the spec's own LLR format, so `setup` then has the default format.
    """
    with located(path):
        file = read_rows(path, FORMAT)
        if not file.rows:
            raise refusal("rows", [], "a list of losses")
        empty, run, losses = _without_losses(file.settings, file.code), OneRun(), []
        for row in file.rows:
            with located(row.place):
                run.check(row.place, _without_losses(row, file.code).to_json()["settings"])
                losses.append(_loss(row, len(empty.setup.lengths)))
        # In the order of `compare`, since a spreadsheet may have sorted the rows.
        losses.sort(key=lambda v: (v.llr.channel_bits + v.llr.internal_bits, astuple(v.llr), v.round))
        comparison = Comparison(empty.setup, empty.fer, empty.max_loss_db, tuple(losses))
        # A format that lacked its worst round would be recommended wrongly.
        for llr, own in comparison.formats.items():
            if (rounds := [loss.round for loss in own]) != list(range(1, len(empty.setup.lengths) + 1)):
                widths = ":".join(map(str, astuple(llr)))
                raise InputError(f"format {widths} has the rounds {rounds}; it needs each of them once")
        return comparison


def _without_losses(row: Cells, code: Any) -> Comparison:
    fer, llr = row.real("fer", 1e-9, 1), LlrFormat()
    if code is not None:
        llr = Cells("code", as_object("llr", as_object("code", code).get("llr"))).llr_format()
    frames = frames_a_point(row.whole("errors", 1), fer)
    setup = row.setup(code, **asdict(llr), axis="esn0", max_frames=frames)
    return Comparison(setup, fer, row.real("max_loss_db", 0, MAX_LOSS_DB), ())


def _loss(row: Cells, rounds: int) -> Loss:
    beyond = row.is_empty("loss_db") and row.is_empty("uncertainty_db")
    return Loss(
        llr=row.llr_format(),
        round=row.whole("round", 1, rounds),
        reference_esn0_db=row.real("reference_esn0_db", -_LIMIT_DB, _LIMIT_DB),
        loss_db=None if beyond else row.real("loss_db", -_LIMIT_DB, _LIMIT_DB),
        uncertainty_db=None if beyond else row.real("uncertainty_db", 0, math.inf),
        channel_saturation=row.real("channel_saturation", 0, 1),
        internal_saturation=row.real("internal_saturation", 0, 1),
    )
