"""The encoder."""

import numpy as np
from numpy.typing import ArrayLike

from .code import Code
from .errors import InputError
from .polar import FROZEN, Bits, transform


def encode(code: Code, payload: ArrayLike) -> Bits:
    """Return the coded bits [frames, n_1+…+n_K] of all rounds for payload bits [frames, payload_bits]."""
    bits = np.asarray(payload)
    if bits.ndim != 2 or bits.shape[1] != code.payload_bits:
        raise InputError(f"the payload has shape {bits.shape}; it must be [frames, {code.payload_bits}]")
    if (wrong := (bits != 0) & (bits != 1)).any():
        frame, place = np.argwhere(wrong)[0]
        raise InputError(f"frame {frame + 1}, bit {place + 1} is {bits[frame, place]}; it must be 0 or 1")
    message = code.crc.append(bits.astype(np.uint8))
    coded = np.empty((len(message), sum(code.lengths)), dtype=np.uint8)
    for block in code.blocks(code.rounds):
        u = message[:, block.inputs] & (block.inputs != FROZEN)
        coded[:, block.symbols] = transform(u)[:, block.positions]
    return coded
