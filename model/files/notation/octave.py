"""The text that Octave's `save` writes by default, whatever the file's suffix."""

import math
import re
from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from polarharq.model.errors import InputError
from polarharq.model.files.text import read_text

_MAX_BYTES = 256 << 20
_HEADING = re.compile(r"(?m)^[#%] name: (.*)\s+[#%] type: (.*)\n")
_NUMERIC = r"(?:global )?(?:(?:u?int\d+ |float |bool )?(?:complex )?(?:matrix|scalar)|bool)"
_SIZES = r"\s+[#%] (ndims:|rows: \d+\s+[#%] columns:)"


def is_octave(head: bytes) -> bool:
    """Return whether these are the first bytes of such a file. Without its sizes, a matrix is plain text."""
    text = head.replace(b"\0", b"").decode(errors="ignore").replace("\r", "\n")  # also in UTF-16 and UTF-32
    matrix = re.search(rf"type: {_NUMERIC}(?<=matrix)({_SIZES})?", text)
    return bool(_HEADING.search(text.lstrip("\ufeff"))) and (matrix is None or bool(matrix[1]))


def octave_arrays(path: Path) -> dict[str, list[NDArray]]:
    """Return the arrays under each name: several for a cell array, and none for what holds no numbers.

    A struct's field has the name `rx.llr`.
    """
    parts = _HEADING.split(read_text(path, _MAX_BYTES))
    arrays: dict[str, list[NDArray]] = defaultdict(list)
    owners: list[tuple[str, int]] = []  # the open cells and structs, and how many members each still lacks
    for name, kind, body in zip(*(map(str.strip, parts[start::3]) for start in (1, 2, 3)), strict=True):
        if owners:
            owner, lacking = owners.pop()
            owners += [(owner, lacking - 1)] if lacking > 1 else []
            name = owner if name == "<cell-element>" else f"{owner}.{name}"
        header = {key: int(value) for key, value in re.findall(r"(?m)^[#%] (\w+): (\d{1,12})\s*$", body)}
        arrays[name] += [_array(name, kind, header, body)] if re.fullmatch(_NUMERIC, kind) else []
        if kind.endswith("cell") and (members := math.prod(_numbers(name, header, body)[0])):
            owners.append((name, members))
        elif kind.endswith(("struct", "class", "handle")) and header.get("length"):
            owners.append((name, header["length"]))
    if owners:
        raise InputError(f"is cut short in the variable {owners[0][0]!r}")
    return arrays


def _numbers(name: str, header: dict[str, int], body: str) -> tuple[list[int], NDArray]:
    """Return a variable's shape and its numbers. With `ndims`, the shape is the first of them."""
    cells = re.sub(r"(?m)^[#%].*|[(),]", " ", body).replace("NA", "nan").split()
    axes = header.get("ndims", 0)
    try:
        shape = list(map(int, cells[:axes])) or [header.get("rows", 1), header.get("columns", 1)]
        return shape, np.array(cells[axes:], dtype=np.float64)
    except ValueError as error:
        raise InputError(f"the variable {name!r} is damaged: {error}") from None


def _array(name: str, kind: str, header: dict[str, int], body: str) -> NDArray:
    shape, values = _numbers(name, header, body)
    needed = math.prod(shape) * (2 if "complex" in kind else 1)
    if len(values) != needed or min(shape) < 0:
        raise InputError(
            f"the variable {name!r} has {len(values)} numbers, but its header says {needed}; "
            "if the numbers are right, remove its sizes"
        )
    values = values.view(np.complex128) if "complex" in kind else values
    return values.reshape(shape, order="F" if "ndims" in header else "C")
