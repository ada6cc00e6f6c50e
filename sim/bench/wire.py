"""Blocks as beats.

The layout of `tuser` is stated here again, apart from the hardware, so that a change to the ports fails.
"""

import numpy as np
from numpy.typing import NDArray

from polarharq.model import Spec
from polarharq.model.harq import Header
from polarharq.model.settings import Top

FLAG = 1 << 12
FAULT_SHIFT = 13


def user_word(header: Header) -> int:
    """Return a block's `tuser`."""
    return header.process | header.code << 4 | header.round << 8 | FLAG * header.new_data


def side_word(header: Header) -> int:
    """Return a block's `tuser`, with its `tid` above it."""
    return user_word(header) | header.rnti << 16


def data_words(values: NDArray, top: str) -> NDArray:
    """Return the `tdata` of whole beats: bits for the transmitter, else LLRs."""
    if top == Top.TX:
        return np.packbits(values, axis=-1, bitorder="little")
    return np.ascontiguousarray(values, np.int8).view("<u8")


def patience(spec: Spec) -> int:
    """Return more cycles than a core of this spec can need from one sign of life to the next."""
    code, core = spec.code, spec.core
    places = code.segment_count * sum(max(level.mother_length, 2 * core.lanes) for level in code.levels)
    places = core.max_length or max(2 * places, 2048 * (core.family == "nr"))
    return 2000 + 4 * sum(code.lengths) + 64 * places * (1 if core.list == 1 else max(core.list, 8))
