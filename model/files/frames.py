"""Cut a user's file into frames, in bounded memory. Every command reads through here."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from polarharq.model.errors import InputError
from polarharq.model.files.notation.tables import source_grid, text_grid
from polarharq.model.files.sigmf import sigmf_grid
from polarharq.model.files.sources import COMPLEX_TYPES, CUT_OFF, RAW_TYPES, Grid, Layout, npy_grid, raw_grid
from polarharq.model.files.variables import variable_grid
from polarharq.model.values import located

_BATCH_VALUES = 1 << 20
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Frames:
    """The `count` frames of a file, each of `width` values. Values are read, and checked, when asked for."""

    path: Path
    count: int
    width: int
    _grid: Grid
    _convert: Callable[[NDArray, int], NDArray]  # a batch as stored, and the number of frames before it

    def batches(self, size: int | None = None) -> Iterator[NDArray]:
        """Yield arrays [size, width], the last one shorter. The default size is a million values' worth."""
        stored = self._grid.size // self.count
        size = size or max(1, _BATCH_VALUES // stored)
        with located(self.path):
            pieces = self._grid.pieces()
            held: list[NDArray] = []
            for start in range(0, self.count, size):
                needed = min(size, self.count - start) * stored
                have = sum(map(len, held))
                while have < needed:
                    if (piece := next(pieces, None)) is None:
                        raise InputError("the file changed while it was read")
                    held.append(piece)
                    have += len(piece)
                values = held[0] if len(held) == 1 else np.concatenate(held)
                held = [values[needed:]] if have > needed else []
                yield self._convert(values[:needed].reshape(-1, stored), start)

    def array(self) -> NDArray:
        """Return all frames at once."""
        return np.concatenate(list(self.batches()))


def open_grid(path: Path, form: str, layout: Layout, pairs: bool = False) -> Grid:
    """Return the numbers of a file, a frame a row or as one stream. `pairs` is as in `text_grid`."""
    if form == "sigmf":
        return sigmf_grid(path, layout)
    if form in RAW_TYPES | COMPLEX_TYPES:
        grid = raw_grid(path, RAW_TYPES.get(form) or COMPLEX_TYPES[form], layout.drop_partial)
        return replace(grid, midpoint=128) if form == "cu8" else grid
    turn = layout.by_columns
    if form in ("mat", "npz"):
        name, grid = variable_grid(path, form, layout.variable, "--variable")
        turn = _runs_down(path, name, grid, layout) if form == "mat" else turn
        way = "columns" if turn else "rows"
        _log.info("%s: took the %d × %d variable %r by %s", path, grid.rows, grid.columns, name, way)
    elif form == "text":
        grid = text_grid(path, layout, pairs)
    else:
        grid = npy_grid(path) if form == "npy" else source_grid(path)
    return grid.turned() if turn else grid


def framed(path: Path, grid: Grid, layout: Layout, unit: str, verdict: str) -> Grid:
    """Return the grid with a frame a row: its own rows, or the only width that divides a row or a column."""
    widths, size = layout.widths, grid.size
    takes = f"a frame has {' or '.join(map(str, widths))}"
    if size == 0:
        raise InputError("holds no frames")
    if grid.columns in widths and grid.columns > 1:
        return grid
    if grid.columns > 1 and (grid.rows > 1 or size < min(widths)):
        turn = "drop --by-columns" if layout.by_columns else "transpose it, or add --by-columns"
        other = f"; if the frames are its {'rows' if layout.by_columns else 'columns'}, {turn}"
        line = "a column" if layout.by_columns else grid.first_row
        raise InputError(
            f"{line} has {grid.columns} {unit}, which {verdict}: {takes}{other * (grid.rows in widths)}"
        )
    fitting = [width for width in widths if size % width == 0 or (layout.drop_partial and size > width)]
    if not fitting:
        raise InputError(
            f"its {size} {unit} are no whole number of frames: {takes}{CUT_OFF * (size > min(widths))}"
        )
    if len(fitting) > 1:
        rounds = " or ".join(str(widths.index(width) + 1) for width in fitting)
        raise InputError(f"its {size} {unit} could be frames of round {rounds}; say which with --round")
    count, rest = divmod(size, fitting[0])
    if grid.columns > 1:
        _log.info("%s: took its one row for %d frames", path, count)
    if len(widths) > 1:
        _log.info("%s: its length fits only frames of round %d", path, widths.index(fitting[0]) + 1)
    if rest:
        _log.info("%s: dropped the last %d %s, which are no whole frame", path, rest, unit)
    return replace(grid, rows=count, columns=fitting[0], turn=None)


def _runs_down(path: Path, name: str, grid: Grid, layout: Layout) -> bool:
    """Return whether a frame is a column of a MATLAB matrix, as it often is."""
    if layout.by_columns is not None:
        return layout.by_columns
    across, down = grid.columns in layout.widths, grid.rows in layout.widths
    if across and down and min(grid.rows, grid.columns) > 1:
        _log.warning(
            "%s: %r is %d × %d, so a frame could be a row or a column; took rows: "
            "say which with --by-rows or --by-columns",
            *(path, name, grid.rows, grid.columns),
        )
    return down and not across
