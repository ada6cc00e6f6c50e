"""A code's symbols and CRC as flat arrays, which is how kernels can take them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from polarharq.model import Block, Code, Indices, transform


def flat_symbols(blocks: Sequence[Block]) -> tuple[Indices, Indices, Indices]:
    """Return the blocks' symbols and positions, end to end, and the bounds between the blocks.

    Symbols count from 1 here. Symbol 0 is the largest LLR, which the shortened positions take.
    """
    symbols = [np.append(block.symbols + 1, np.zeros_like(block.zeros)) for block in blocks]
    positions = np.concatenate([np.append(block.positions, block.zeros) for block in blocks])
    return np.concatenate(symbols), positions, np.cumsum([0, *map(len, symbols)])


def crc_weights(code: Code) -> tuple[NDArray[np.uint32], int]:
    """Return a weight for each decided bit of a segment, and a target.

    The segment passes its CRC if the weights of its ones XOR to the target, be the code systematic or not.
    """
    places = np.arange(code.crc.width)[::-1]
    weights, target = code.crc.weights(len(code.segments[0]) - code.crc.width)
    weights = np.append(weights, 1 << places)
    if code.systematic:  # the transpose of `Code.reencode`: the transform, with both of its ends reversed
        rows = np.zeros((code.crc.width, code.levels[0].mother_length), np.uint8)
        rows[:, ~code.message_positions] = weights >> places[:, None] & 1
        weights = (1 << places) @ transform(rows)[:, ~code.message_positions]
    return weights.astype(np.uint32), target
