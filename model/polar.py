"""The polar transform, and the block: the one description behind every scheme."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Bits: TypeAlias = NDArray[np.uint8]
Indices: TypeAlias = NDArray[np.int64]

FROZEN = -1
PARITY = -2


@dataclass(frozen=True, eq=False)
class Block:
    """One polar transform, as a receiver sees it after some round.

    `inputs` [N] holds a message index, `FROZEN` or `PARITY` for each input. An index met for the second
    time, in this block or after an earlier one, is a known bit. So is a `PARITY` input p: it is the XOR of
    the message bits `parities[p]`, which are all met before it.

    Symbol `symbols[i]` of the concatenated rounds carries coded bit `positions[i]`; `symbols` ascends, and a
    position may be sent any number of times. One that is never sent is punctured, unless it is among
    `zeros`, the positions that are 0 in every codeword.
    """

    inputs: Indices
    symbols: Indices
    positions: Indices
    zeros: Indices = field(default_factory=lambda: np.zeros(0, np.int64))
    parities: Mapping[int, Indices] = field(default_factory=dict)

    def values(self, bits: Bits, start: int = 0, stop: int | None = None) -> Bits:
        """Return the values [..., stop − start] of some inputs, given the bits [..., k] that they index."""
        inputs = self.inputs[start:stop]
        values: Bits = bits[..., inputs.clip(0)] & (inputs >= 0)
        for place in np.flatnonzero(inputs == PARITY) if self.parities else ():
            values[..., place] = np.bitwise_xor.reduce(bits[..., self.parities[start + int(place)]], axis=-1)
        return values


def new_inputs(blocks: Sequence[Block]) -> list[NDArray[np.bool_]]:
    """Return for each block [N] whether an input is to be decided: neither frozen nor known."""
    inputs = np.concatenate([block.inputs for block in blocks])
    ends = np.cumsum([len(block.inputs) for block in blocks])
    return np.split(first_occurrences(inputs) & (inputs >= 0), ends[:-1])


def flat_inputs(block: Block) -> tuple[Indices, Indices]:
    """Return a block's inputs, and the terms of its parities.

    A parity input becomes `PARITY` − t, where `terms[t]` counts its message indices, which follow it.
    """
    inputs, terms = block.inputs.copy(), list[int]()
    for position, indices in block.parities.items():
        inputs[position] = PARITY - len(terms)
        terms += [len(indices), *indices]
    return inputs, np.array(terms, np.int64)


def first_occurrences(values: Indices) -> NDArray[np.bool_]:
    """Return whether each value is met for the first time."""
    first = np.zeros(len(values), dtype=np.bool_)
    first[np.unique(values, return_index=True)[1]] = True
    return first


def bit_reversal(length: int) -> Indices:
    """Return each position below a power of two with its binary digits in reverse order."""
    return np.arange(length).reshape([2] * (length.bit_length() - 1)).T.ravel()


def transform(u: Bits) -> Bits:
    """Return u·F^⊗n along the last axis, whose length is a power of two. It is its own inverse."""
    x = np.array(u, dtype=np.uint8, order="C")
    half = 1
    while half < x.shape[-1]:
        pairs = x.reshape(-1, 2, half)
        pairs[:, 0] ^= pairs[:, 1]
        half *= 2
    return x
