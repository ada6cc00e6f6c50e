"""The encoder."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polarharq.model.code import Code, HasCode, code_of
from polarharq.model.errors import InputError
from polarharq.model.polar import Bits
from polarharq.model.values import array, check_each


def encode(code: Code | HasCode, payload: ArrayLike) -> Bits:
    """Return the coded bits [frames, n_1+…+n_K] of all rounds for payload bits [frames, payload_bits]."""
    code, bits = code_of(code), array("the payload", payload)
    if bits.ndim != 2 or bits.shape[1] != code.payload_bits:
        raise InputError(f"the payload has shape {bits.shape}; it must be [frames, {code.payload_bits}]")
    return code.codeword(code.message(checked_bits(bits)))


def checked_bits(values: NDArray, before: int = 0) -> Bits:
    """Return values [frames, n] as bits. `before` frames precede them, for the message that refuses one."""
    check_each("bit", values, (values == 0) | (values == 1), "0 or 1", before)
    return values.astype(np.uint8)
