"""How frames are batched, the arrays that hold a batch, and how kernels over them are compiled."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic, is_jitted
from numpy.typing import DTypeLike, NDArray

from polarharq.model import Code, polar
from polarharq.model.code import covering_length

# Leaving out the wrappers that nothing calls shortens the first run. Inner functions count no references.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
inlined: Any = njit(**_INNER, **_OPTIONS)

CACHE_LINE = 64


def kernel(function: Callable) -> Any:
    """Compile a function at its first call, and keep the machine code wherever Numba finds a place for it."""
    try:
        compiled = njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:
        _warn_of_no_cache()
        return njit(nogil=True, **_OPTIONS)(function)
    if is_jitted(compiled):
        # Numba watches only the function's own file, although it compiles in what that takes from others.
        index = compiled._cache._cache_file  # type: ignore[attr-defined]
        index._source_stamp = index._source_stamp, _sources_digest()
    return compiled


@cache
def _sources_digest() -> str:
    """A hash of the files from which kernels take functions and constants."""
    paths = [*sorted(Path(__file__).parent.glob("*.py")), Path(polar.__file__)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger(__name__).warning(
        "no cache folder can be written, so every run compiles the kernels anew; set NUMBA_CACHE_DIR to one"
    )


def _widest_vectors(typing_context: Any) -> Any:
    """Let the calling kernel use 512-bit vectors where the CPU has them; LLVM keeps to 256 unless told."""

    def generate(context: Any, builder: Any, *_: Any) -> Any:
        # llvmlite's own `add` knows no attributes with a value.
        set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return types.none(), generate


widest_vectors: Any = intrinsic(_widest_vectors)


def batch_frames(code: Code) -> int:
    """Frames in a batch: enough to fill the vector unit, few enough for the cache and the memory.

    A point stops only at the end of a batch, so a change here changes the frame counts of a seed.
    """
    symbols = sum(code.lengths)
    return 128 if symbols <= 4096 else min(64, 2**22 // covering_length(symbols))


def zeros(rows: int, frames: int, dtype: DTypeLike) -> NDArray:
    """Return a [rows, frames] array that starts on a cache line, so that no vector straddles two."""
    size = rows * frames * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(rows, frames)
