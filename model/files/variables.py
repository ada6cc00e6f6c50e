"""Files that hold several arrays by name: MATLAB's, Octave's and NumPy's."""

import math
import re
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from polarharq.model.errors import InputError
from polarharq.model.files import sources
from polarharq.model.files.notation.octave import is_octave, octave_arrays
from polarharq.model.files.text import read_head
from polarharq.model.values import hint

_NUMERIC = re.compile(r"double|single|logical|u?int\d+")


def variable_matrix(path: Path, form: str, wanted: str | None, option: str) -> tuple[str, NDArray]:
    """Return the name and the numbers of a `mat` or `npz` file's array. `option` is how a user picks one."""
    head = read_head(path)
    if form == "npz":
        read, kind = _npz, "zip archive or .npz"
    elif is_octave(head):
        read, kind = _octave, "Octave"
    elif head[512:516] == b"\x89HDF" or b"7.3 MAT" in head[:16]:
        read, kind = _hdf5, "MATLAB 7.3 (save -v7.3)"
    else:
        read, kind = _matlab, "MATLAB"
    try:
        with warnings.catch_warnings(action="ignore"):
            name, array = read(path, wanted, option)
        return name, sources.as_matrix(array)
    except InputError:
        raise
    except Exception as error:  # the libraries have no one error for a damaged file
        raise InputError(f"is not a readable {kind} file: {' '.join(str(error).split())[:80]}") from None


def pick(sizes: Mapping[str, int], wanted: str | None, option: str) -> str:
    """Return the name that is wanted, or else the only one that is no scalar."""
    arrays = [name for name, size in sizes.items() if size > 1] or list(sizes)
    if not arrays:
        raise InputError("holds no numeric variable")
    if wanted is None and len(arrays) > 1:
        raise InputError(f"holds the arrays {', '.join(arrays)}; choose one with {option}")
    name = wanted or arrays[0]
    if name not in sizes:
        raise InputError(f"holds no numeric variable {name!r}; {hint(name, arrays)}")
    return name


def _pick_numeric(variables: list[tuple[str, int, str]], wanted: str | None, option: str) -> str:
    """`pick` among MATLAB's variables, each a name, a size and a class. Cells and structs are not opened."""
    sizes = {name: size for name, size, kind in variables if _NUMERIC.fullmatch(kind)}
    for name, _, kind in variables:
        meant = re.split("[.({]", wanted)[0] == name if wanted else max(sizes.values(), default=0) <= 1
        if meant and kind in ("cell", "struct"):
            raise InputError(f"{name!r} is a {kind} array, which is not read; save its numbers as one matrix")
    return pick(sizes, wanted, option)


def _octave(path: Path, wanted: str | None, option: str) -> tuple[str, NDArray]:
    """The arrays of a cell, or those that were saved under one name, follow each other as rows."""
    arrays = octave_arrays(path)
    fields = [name for name in arrays if name.endswith(f".{wanted}")]
    wanted = fields[0] if wanted not in arrays and len(fields) == 1 else wanted
    name = pick({name: sum(map(np.size, parts)) for name, parts in arrays.items() if parts}, wanted, option)
    parts = arrays[name]
    if len(parts) > 1:
        parts = [np.atleast_2d(part.squeeze()) for part in parts]
    if len({part.shape[1:] for part in parts}) > 1:
        raise InputError(f"the arrays in {name!r} differ in size; save the frames as one matrix")
    return name, np.concatenate(parts)


def _matlab(path: Path, wanted: str | None, option: str) -> tuple[str, NDArray]:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        variables = [(name, math.prod(shape), kind) for name, shape, kind in whosmat(file)]
        name = _pick_numeric(variables, wanted, option)
        _check_size(name, max(size for own, size, _ in variables if own == name))
        return name, loadmat(file, variable_names=[name])[name]


def _hdf5(path: Path, wanted: str | None, option: str) -> tuple[str, NDArray]:
    """Version 7.3 is HDF5, with the axes in reverse order."""
    try:
        import h5py
    except ModuleNotFoundError:
        raise InputError(
            'is a MATLAB 7.3 file, which needs h5py: in this environment, pip install "polarharq[files]"; '
            "or save it with the option -v7"
        ) from None

    file, variables = h5py.File(path, "r", locking=False), []
    for name, item in file.items():
        kind = np.bytes_(item.attrs.get("MATLAB_class", b"double")).decode()
        if kind == "struct" or (isinstance(item, h5py.Dataset) and "MATLAB_empty" not in item.attrs):
            variables.append((name, getattr(item, "size", 1), kind))
    array = file[name := _pick_numeric(variables, wanted, option)]
    # Pieces are cut along the first axis that is longer than 1, so that a vector has several too.
    axis = int(np.argmax(np.array(array.shape) > 1))
    step = max(1, sources.BATCH_VALUES // math.prod(array.shape[axis + 1 :]))
    pieces = (array[(0,) * axis + (slice(i, i + step),)] for i in range(0, array.shape[axis], step))
    return name, sources.unpacked(pieces, array.dtype).reshape(array.shape).T


def _npz(path: Path, wanted: str | None, option: str) -> tuple[str, NDArray]:
    sizes = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.namelist() if member.endswith(".npy")]
        if not members:
            raise InputError("is a zip archive, such as .xlsx, but no .npz; save it as .npy or .csv")
        for member in members:
            with archive.open(member) as file:
                old = np.lib.format.read_magic(file) == (1, 0)
                read = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
                shape, _, dtype = read(file)
            if dtype.kind in "biufc":
                sizes[member.removesuffix(".npy")] = math.prod(shape)
        name = pick(sizes, wanted, option)
        _check_size(name, sizes[name])
    with np.load(path, allow_pickle=False) as arrays:
        return name, arrays[name]


def _check_size(name: str, size: int) -> None:
    """Refuse what would have to be held whole, and is too large for that."""
    if size > (limit := sources.MAX_MAT_VALUES):
        raise InputError(f"{name!r} has {size} values; the limit is {limit}, so save it as .npy or .f32")
