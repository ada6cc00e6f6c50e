"""A file as a grid of numbers that is read piece by piece, and the files that hold one array."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polarharq.model.errors import InputError
from polarharq.model.files.text import read_head

MAX_MAT_VALUES = 1 << 25  # of whatever is read or written in one piece
RAW_TYPES = {"f32": "<f4", "f64": "<f8", "i8": "i1", "i16": "<i2", "i32": "<i4", "u8": "u1"}
COMPLEX_TYPES = {f"c{form}": [("real", part), ("imag", part)] for form, part in RAW_TYPES.items()}

CUT_OFF = "; if it was cut off in its last frame, add --drop-partial"

_PIECE = 1 << 19  # values read at a time


@dataclass(frozen=True)
class Layout:
    """What is known of a file's frames before it is read."""

    widths: Sequence[int]  # that a frame may have
    variable: str | None = None
    by_columns: bool | None = None  # None leaves it to the form
    drop_partial: bool = False


@dataclass(frozen=True)
class Grid:
    """`rows` × `columns` numbers; a plain stream is one column. `pieces()` yields them row after row."""

    rows: int
    columns: int
    pieces: Callable[[], Iterator[NDArray]]
    first_row: str = "a row"  # how a message refers to it
    complex: bool = False
    turn: Callable[[], "Grid"] | None = None  # where the transpose can be read piece by piece too
    midpoint: int = 0  # that stands for 0, in a form of unsigned samples

    @property
    def size(self) -> int:
        return self.rows * self.columns

    def turned(self) -> "Grid":
        """Return the transpose."""
        if self.turn:
            return self.turn()
        if min(self.rows, self.columns) <= 1:
            return Grid(self.columns, self.rows, self.pieces, "a column", self.complex)
        check_size("a table that is read by columns", self.size)
        array = np.concatenate(list(self.pieces())).reshape(self.rows, self.columns)
        return array_grid(lambda: array).turned()


def array_grid(load: Callable[[], Any], turned: bool = False) -> Grid:
    """An array of up to two dimensions, axes of length 1 aside. `load()` need only allow slices."""
    array = load()
    paired = array.dtype.names == ("real", "imag")
    if array.dtype.kind not in "biufc" and not paired:
        raise InputError(f"holds values of type {array.dtype}; they must be numbers")
    shape = array.shape
    axes = [axis for axis, length in enumerate(shape) if length != 1]
    if not shape or len(axes) > 2:
        raise InputError(f"holds an array of shape {shape}; it must have one or two dimensions")
    rows, columns = (*(shape if len(shape) <= 2 else [shape[axis] for axis in axes]), 1, 1)[:2]
    if turned:
        rows, columns = columns, rows
    along = (axes or [0])[-1 if turned else 0]
    step = max(1, _PIECE // max(1, columns)) if len(axes) == 2 else _PIECE

    def piece(start: int) -> NDArray:
        # A new mapping for each piece lets go of the pages that have been read.
        try:
            part = np.array(load()[(*[slice(None)] * along, slice(start, start + step))])
        except OSError as error:
            raise InputError(f"is damaged or cut short: {error}") from None
        values = (part.T if turned else part).ravel()
        if not paired:
            return values
        return np.stack([values["real"], values["imag"]], axis=1, dtype=np.float64).view(np.complex128)[:, 0]

    return Grid(
        rows,
        columns,
        lambda: map(piece, range(0, shape[along], step)),
        complex=paired or array.dtype.kind == "c",
        turn=lambda: array_grid(load, not turned),
    )


def npy_grid(path: Path) -> Grid:
    """A NumPy array. Nothing is ever unpickled."""
    if not read_head(path).startswith(b"\x93NUMPY"):
        raise InputError("is not a .npy file, as numpy.save writes it")

    def load() -> NDArray:
        try:
            return np.lib.format.open_memmap(path, mode="r")
        except Exception as error:  # a damaged header raises whatever Python's parser makes of it
            cause = "holds Python objects, which are never unpickled" if "objects" in str(error) else None
            raise InputError(cause or f"is damaged or cut short: {str(error).splitlines()[0][:80]}") from None

    return array_grid(load)


def raw_grid(path: Path, kind: Any, drop_partial: bool = False, skip: tuple[int, int] = (0, 0)) -> Grid:
    """Values of one NumPy type, as a GNU Radio file sink writes them, less `skip` bytes at either end."""
    read_head(path)  # refuses what cannot be read
    dtype, size = np.dtype(kind), path.stat().st_size - sum(skip)
    count = size // dtype.itemsize
    if count < 1 or (size % dtype.itemsize and not drop_partial):
        name = f"complex {dtype[0].name}" if dtype.names else dtype.name
        raise InputError(f"its {size} bytes are no whole number of {name} values{CUT_OFF * (count > 0)}")
    return array_grid(lambda: np.memmap(path, dtype, mode="r", offset=skip[0], shape=count))


def check_size(name: str, size: int) -> None:
    """Refuse what would have to be held whole, and is too large for that."""
    if size > MAX_MAT_VALUES:
        raise InputError(
            f"{name} has {size} values; the limit is {MAX_MAT_VALUES}, so save it as .npy or raw float32"
        )
