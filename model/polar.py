"""The polar transform, and the block: the one description behind every scheme."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Bits: TypeAlias = NDArray[np.uint8]
Indices: TypeAlias = NDArray[np.int64]

FROZEN = -1


@dataclass(frozen=True, eq=False)
class Block:
    """One polar transform, as a receiver sees it after some round.

    `inputs` [N] holds a message index or `FROZEN` for each input. An index met for the second time, in
    this block or after an earlier one, is a known bit. Symbol `symbols[i]` of the concatenated rounds
    carries coded bit `positions[i]`; `symbols` ascends, and a position that is absent is punctured.
    """

    inputs: Indices
    symbols: Indices
    positions: Indices


def transform(u: Bits) -> Bits:
    """Return u·F^⊗n along the last axis, whose length is a power of two. It is its own inverse."""
    x = np.array(u, dtype=np.uint8, order="C")
    half = 1
    while half < x.shape[-1]:
        pairs = x.reshape(-1, 2, half)
        pairs[:, 0] ^= pairs[:, 1]
        half *= 2
    return x
