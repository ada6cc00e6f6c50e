"""A DCI whose addressee is unknown. The RNTI masks the last 16 bits of its CRC; 8 remain as a check."""

from dataclasses import astuple, replace

import numpy as np
from numpy.typing import NDArray

from polarharq.model.code import Code
from polarharq.model.crc import Crc
from polarharq.model.polar import Bits

RNTI_BITS = 16


class _AnyRntiCrc(Crc):
    """Checks only the bits that no RNTI masks."""

    def check(self, message: Bits) -> NDArray[np.bool_]:
        return np.asarray(~_mismatches(self, message)[..., :-RNTI_BITS].any(axis=-1))


def with_any_rnti(code: Code) -> Code:
    """Return a DCI's code that passes a message for any addressee, and so one wrong path in 256 too.

    The model's decoders and their lists follow it. It is not for the kernels, the cores or a code file.
    """
    opened = replace(code, crc=_AnyRntiCrc(*astuple(code.crc)))
    vars(opened)["_blocks"] = code._blocks
    return opened


def free_bits(code: Code) -> int:
    """Return how many bits of a message can be chosen at will, so that it still passes."""
    unchecked = RNTI_BITS if isinstance(code.crc, _AnyRntiCrc) else 0
    return code.k - code.segment_count * code.crc.width + unchecked


def implied_rnti(code: Code, message: Bits) -> NDArray[np.int64]:
    """Return [...] the RNTI under which the last 16 bits of each DCI message [..., k] pass its CRC."""
    masks = _mismatches(replace(code.crc, mask=0), message)[..., -RNTI_BITS:]
    return np.asarray(masks @ (1 << np.arange(RNTI_BITS)[::-1]))


def _mismatches(crc: Crc, message: Bits) -> NDArray[np.bool_]:
    """Return [..., width] where the CRC that ends a message differs from that of its payload."""
    return np.asarray(crc.append(message[..., : -crc.width]) != message)[..., -crc.width :]
