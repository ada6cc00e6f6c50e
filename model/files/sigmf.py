"""SigMF recordings: raw samples in NAME.sigmf-data, described by the JSON in NAME.sigmf-meta."""

import json
import logging
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from polarharq.model.errors import InputError
from polarharq.model.files.sources import Layout, raw_matrix, unpacked
from polarharq.model.files.text import read_text
from polarharq.model.values import count, located, refusal

DESCRIPTION = {
    "global": {"core:datatype": "cf32_le", "core:version": "1.0.0", "core:recorder": "polarharq"},
    "captures": [{"core:sample_start": 0}],
    "annotations": [],
}
"""Of the recordings that are written."""

_MAX_BYTES = 64 << 20
_log = logging.getLogger(__name__)


def sigmf_matrix(path: Path, layout: Layout) -> NDArray:
    """The samples of a recording, by either of its files, from its first capture on.

    Annotated samples are taken alone if they are whole frames with others between them.
    """
    samples, start, marks = _recording(path, layout.drop_partial)
    if start >= len(samples):
        raise InputError(f"has {len(samples)} samples, but its first core:sample_start is {start}")
    edges = [start, *(edge for mark in marks for edge in (mark.start, mark.stop)), len(samples)]
    lengths = np.diff(edges)  # of the gaps and the marks, alternately
    fitting = [width for width in layout.widths if not (lengths[1::2] % width).any()]
    if fitting and marks and all(marks) and lengths.min() >= 0 and all((lengths % w).any() for w in fitting):
        _log.info("%s: took only the samples of its %d annotations", path, len(marks))
        return unpacked((samples[mark.start : mark.stop] for mark in marks), samples.dtype)
    if marks:
        _log.info("%s: cut all its samples into frames, whatever its %d annotations mark", path, len(marks))
    if start:
        _log.info("%s: skipped the %d samples before its first core:sample_start", path, start)
    return samples[start:]


def _recording(path: Path, drop_partial: bool) -> tuple[NDArray, int, list[range]]:
    """Return all samples, the first that is captured, and the annotated ones in order."""
    if path.suffix.lower() == ".sigmf":
        raise InputError("is a SigMF archive; unpack it with tar, and give its .sigmf-data file")
    meta = path if path.suffix.lower() == ".sigmf-meta" else path.with_suffix(".sigmf-meta")
    with located(meta.name if meta != path else "its description"):
        text = read_text(meta, _MAX_BYTES)
        try:
            description = json.loads(text)
            entries = dict(description["global"])
            first, *later = map(dict, description.get("captures") or [{}])
            annotations = list(map(dict, description.get("annotations") or []))
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            raise InputError(f"is not valid SigMF: {type(error).__name__}: {error}") from None
        datatype = entries.get("core:datatype")
        parts = re.fullmatch(r"([cr])(?:([iu])(8|16|32)|f(32|64))(?:_([lb])e)?", str(datatype))
        if not parts:
            raise refusal("core:datatype", datatype, "one of SigMF's, such as cf32_le")
        if entries.get("core:num_channels", 1) != 1:
            raise refusal("core:num_channels", entries["core:num_channels"], "1")
        if any(capture.get("core:header_bytes") for capture in later):
            raise InputError("only the first capture may have core:header_bytes")
        skip = _count(first, "header_bytes"), _count(entries, "trailing_bytes")
        captured, *annotated = (_stretch(entry, _count(entries, "offset")) for entry in (first, *annotations))
    part = f"{'>' if parts[5] == 'b' else '<'}{parts[2] or 'f'}{int(parts[3] or parts[4]) // 8}"
    kind = [("real", part), ("imag", part)] if parts[1] == "c" else part
    data = path
    if meta == path:
        data = path.parent / Path(str(entries.get("core:dataset", path.with_suffix(".sigmf-data")))).name
    with located(data.name if data != path else "its samples"):
        samples = raw_matrix(data, kind, drop_partial, skip)
    return samples, captured.start, sorted(set(annotated), key=lambda mark: mark.start)


def _stretch(entries: dict, offset: int) -> range:
    """Return the samples of a capture or an annotation, which SigMF counts from core:offset."""
    start = max(0, _count(entries, "sample_start") - offset)
    return range(start, start + _count(entries, "sample_count"))


def _count(entries: dict, key: str) -> int:
    return count(f"core:{key}", entries.get(f"core:{key}") or 0, 0, 2**53)
