"""A file's numbers as a *matrix* [rows, columns], of which a plain stream is one column.

A matrix need not fit in memory: it is mapped from the file, or from a temporary one that it is unpacked into.
"""

import mmap
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polarharq.model.errors import InputError
from polarharq.model.files.text import read_head

MAX_MAT_VALUES = 1 << 25  # of whatever is read or written in one piece
RAW_TYPES = {"f32": "<f4", "f64": "<f8", "i8": "i1", "i16": "<i2", "i32": "<i4", "u8": "u1"}
COMPLEX_TYPES = {f"c{form}": [("real", part), ("imag", part)] for form, part in RAW_TYPES.items()}
BATCH_VALUES = 1 << 20

CUT_OFF = "; if it was cut off in its last frame, add --drop-partial"


class Layout(NamedTuple):
    """What is known of a file's frames before it is read."""

    widths: Sequence[int]  # that a frame may have
    variable: str | None = None
    by_columns: bool | None = None  # None leaves it to the form
    drop_partial: bool = False


def as_matrix(array: NDArray) -> NDArray:
    """Return an array of numbers, of up to two dimensions if axes of length 1 do not count, as a matrix."""
    if array.dtype.kind not in "biuf" and not is_complex(array):
        raise InputError(f"holds values of type {array.dtype}; they must be numbers")
    if array.ndim == 0 or array.squeeze().ndim > 2:
        raise InputError(f"holds an array of shape {array.shape}; it must have one or two dimensions")
    array = array.squeeze() if array.ndim > 2 else array
    return array if array.ndim == 2 else array.reshape(-1, 1)


def is_complex(array: NDArray) -> bool:
    """Return whether the values are complex, in NumPy's own types or as pairs like COMPLEX_TYPES."""
    return array.dtype.kind == "c" or array.dtype.names == ("real", "imag")


def npy_matrix(path: Path) -> NDArray:
    """A NumPy array. Nothing is ever unpickled."""
    if not read_head(path).startswith(b"\x93NUMPY"):
        raise InputError("is not a .npy file, as numpy.save writes it")
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # a damaged header raises whatever Python's parser makes of it
        cause = "holds Python objects, which are never unpickled" if "objects" in str(error) else None
        raise InputError(cause or f"is damaged or cut short: {str(error).splitlines()[0][:80]}") from None
    return as_matrix(array)


def raw_matrix(path: Path, kind: Any, drop_partial: bool = False, skip: tuple[int, int] = (0, 0)) -> NDArray:
    """Values of one NumPy type, as a GNU Radio file sink writes them, less `skip` bytes at either end."""
    read_head(path)  # refuses what cannot be read
    dtype, size = np.dtype(kind), path.stat().st_size - sum(skip)
    count = size // dtype.itemsize
    if count < 1 or (size % dtype.itemsize and not drop_partial):
        name = f"complex {dtype[0].name}" if dtype.names else dtype.name
        raise InputError(f"its {size} bytes are no whole number of {name} values{CUT_OFF * (count > 0)}")
    return np.memmap(path, dtype, mode="r", offset=skip[0], shape=(count, 1))


def unpacked(pieces: Iterable[ArrayLike], kind: Any = np.float64) -> NDArray:
    """Return the values of all pieces as one column, which is kept in a temporary file."""
    try:
        with tempfile.TemporaryFile() as file:
            file.writelines(np.ascontiguousarray(piece, kind).data for piece in pieces)
            return as_matrix(np.memmap(file, kind, mode="r") if file.tell() else np.zeros(0, kind))
    except OSError as error:
        raise InputError(f"cannot be unpacked into {tempfile.gettempdir()} (TMPDIR): {error}") from None


def row_batches(matrix: NDArray, size: int | None = None) -> Iterator[NDArray]:
    """Yield copies of `size` rows at a time, by default a million values' worth. Pairs become complex."""
    size = size or max(1, BATCH_VALUES // matrix.shape[1])
    mapping: Any = matrix
    while isinstance(mapping, np.ndarray):
        mapping = mapping.base
    for start in range(0, len(matrix), size):
        if hasattr(mapping, "madvise"):
            if mapping.size() < len(mapping):
                raise InputError("the file was cut short while it was read")
            mapping.madvise(mmap.MADV_DONTNEED)  # let go of the pages that have been read
        batch = np.array(matrix[start : start + size], order="C")
        yield batch.astype(COMPLEX_TYPES["cf64"]).view(np.complex128) if batch.dtype.names else batch
