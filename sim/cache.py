"""Folders of build products, kept in the user's cache and found again by a hash of their inputs."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import platformdirs

from polarharq.model.errors import CheckError, InputError


def cache_root() -> Path:
    """`$POLARHARQ_CACHE` if set, else the platform's cache folder. Deleting it is always safe."""
    return Path(os.environ.get("POLARHARQ_CACHE") or platformdirs.user_cache_dir("polarharq")).absolute()


def cached(kind: str, inputs: Iterable[str], build: Callable[[Path], object]) -> Path:
    """Return the folder that `build` filled for these inputs, calling it only the first time.

    The folder gets its final name when it is whole, so builds may run side by side or be killed. After
    a CheckError the unfinished folder stays, because the message points at the logs in it.
    """
    key = hashlib.sha256("\0".join(inputs).encode()).hexdigest()[:16]
    folder = cache_root() / kind / key
    if folder.is_dir():
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=f"{key}.", dir=folder.parent))
    except OSError as error:
        raise InputError(f"cannot write to {folder.parent}: {error.strerror}; set POLARHARQ_CACHE") from None
    try:
        build(scratch)
    except CheckError:
        raise
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    try:
        scratch.rename(folder)
    except OSError:
        if not folder.is_dir():
            raise
        shutil.rmtree(scratch)  # Another process finished the same build first.
    return folder
