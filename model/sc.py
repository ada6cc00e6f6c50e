"""The golden successive-cancellation decoder: Algorithm 1 of the paper, as a recursion on the code tree.

It is written to be read, and every faster decoder, the hardware included, is checked against it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polarharq.model.polar import Bits, Block, first_occurrences, new_inputs, transform

LLR_LIMIT = 1e30  # where ±inf saturates; sums of such LLRs stay finite in float32


def min_sum(a: NDArray, b: NDArray) -> NDArray:
    """The usual approximation of `box_plus`: sign·sign·min."""
    return np.sign(a) * np.sign(b) * np.minimum(abs(a), abs(b))


def box_plus(a: NDArray, b: NDArray) -> NDArray:
    """2·atanh(tanh(a/2)·tanh(b/2)), in a form that is precise for tiny and for huge LLRs."""
    low, high = np.minimum(abs(a), abs(b)), np.maximum(abs(a), abs(b))
    part = np.minimum(low, 50.0)
    size = np.log1p(np.expm1(part) * -np.expm1(-high) / (1 + np.exp(low - high))) + (low - part)
    return np.sign(a) * np.sign(b) * size


@dataclass(frozen=True)
class Arithmetic:
    """What tells the SC decoders apart."""

    f: Callable[[NDArray, NDArray], NDArray]
    channel_limit: float = np.inf  # where the sum of a position's repeats saturates
    internal_limit: float = np.inf  # where g saturates
    # Whether a node of new bits only takes the signs of its LLRs. That differs from SC only at LLRs of 0.
    rate1_shortcut: bool = False


def decode_sc(blocks: Sequence[Block], llrs: NDArray, k: int, arithmetic: Arithmetic) -> Bits:
    """Return the decided bits [frames, k] for LLRs [frames, symbols], decoding the blocks in order."""
    bits = np.zeros((len(llrs), k), dtype=np.uint8)

    def node(llr: NDArray, block: Block, start: int, new: NDArray[np.bool_]) -> Bits:
        """Decide the new bits among the inputs from `start` on, and return the node's coded bits."""
        stop = start + len(new)
        if not new.any():
            return transform(block.values(bits, start, stop))
        if len(new) == 1 or (arithmetic.rate1_shortcut and new.all()):
            coded = (llr < 0).view(np.uint8)
            bits[:, block.inputs[start:stop]] = transform(coded)
            return coded
        half = len(new) // 2
        a, b = llr[:, :half], llr[:, half:]
        left = node(arithmetic.f(a, b), block, start, new[:half])
        g = saturate(b + a * (1 - 2 * left.view(np.int8)), arithmetic.internal_limit)
        right = node(g, block, start + half, new[half:])
        return np.concatenate([left ^ right, right], axis=1)

    for block, new in zip(blocks, new_inputs(blocks), strict=True):
        node(gather(block, llrs, arithmetic.channel_limit), block, 0, new)
    return bits


def gather(block: Block, llrs: NDArray, limit: float = np.inf) -> NDArray:
    """Return a block's LLRs [frames, N]: 0 if punctured, the largest if shortened, repeats added as sent."""
    # Frames lie next to each other in memory, which keeps NumPy fast on the tree's short nodes.
    total = np.zeros((len(llrs), len(block.inputs)), dtype=llrs.dtype, order="F")
    if len(block.zeros):
        total[:, block.zeros] = min(limit, LLR_LIMIT)
    symbols, positions = block.symbols, block.positions
    while len(symbols):
        now = first_occurrences(positions)
        total[:, positions[now]] = saturate(total[:, positions[now]] + llrs[:, symbols[now]], limit)
        symbols, positions = symbols[~now], positions[~now]
    return total


def saturate(llr: NDArray, limit: float) -> NDArray:
    """Return the LLRs, clipped at ±limit."""
    return llr if limit == np.inf else np.minimum(np.maximum(llr, -limit), limit)
