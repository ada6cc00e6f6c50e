"""How frames are batched, and the arrays that hold a batch."""

import numpy as np
from numba import njit
from numpy.typing import DTypeLike, NDArray

from polarharq.model import Code

kernel = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
inlined = njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

CACHE_LINE = 64


def batch_frames(code: Code) -> int:
    """Frames in a batch: enough to fill the vector unit, few enough for the cache and the memory.

    A point stops only at the end of a batch, so a change here changes the frame counts of a seed.
    """
    symbols = sum(code.lengths)
    return 128 if symbols <= 4096 else 64 if symbols <= 65536 else 16


def zeros(rows: int, frames: int, dtype: DTypeLike) -> NDArray:
    """Return a [rows, frames] array that starts on a cache line, so that no vector straddles two."""
    size = rows * frames * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(rows, frames)
