"""Joint list decoding, stated plainly: one list of paths runs through all the blocks of a segment.

A path pays |LLR| for each input that it sets against the sign of the input's min-sum LLR, be that
input frozen, known or new. Its final metric is thus the sum of |LLR| over the received symbols that its
codeword contradicts (less a constant, where symbols repeat), and the least metric is the most likely.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from polarharq.model.code import Code
from polarharq.model.polar import Bits, Block, Indices, new_inputs
from polarharq.model.sc import gather, min_sum, saturate

_LLRS_AT_ONCE = 1 << 21


class Paths:
    """The lists of some frames. Arrays are [frames, paths, …], and a place without a path is `dead`."""

    dead = channel_limit = internal_limit = np.inf

    def __init__(self, frames: int, size: int, k: int) -> None:
        self.frame = np.arange(frames)[:, None]
        self.unmoved = np.tile(np.arange(size), (frames, 1))
        self.metrics = np.where(self.unmoved == 0, 0, self.dead)
        self.bits = np.zeros((frames, size, k), dtype=np.uint8)

    def split(self, llrs: NDArray, block: Block, start: int, new: NDArray[np.bool_]) -> tuple[Bits, Indices]:
        """Decode both halves of a node. Return each path's coded bits, and the path that it came from."""
        half = len(new) // 2
        if not half:
            return self.node(llrs, block, start, new)
        a, b = llrs[..., :half], llrs[..., half:]
        left, first = self.node(min_sum(a, b), block, start, new[:half])
        a, b = a[self.frame, first], b[self.frame, first]
        g = saturate(np.where(left, b - a, b + a), self.internal_limit)
        right, second = self.node(g, block, start + half, new[half:])
        return np.concatenate([left[self.frame, second] ^ right, right], axis=-1), first[self.frame, second]

    def node(self, llrs: NDArray, block: Block, start: int, new: NDArray[np.bool_]) -> tuple[Bits, Indices]:
        """Decode the inputs from `start` on, one at a time. The result is as in `split`."""
        if len(new) > 1:
            return self.split(llrs, block, start, new)
        if new[0]:
            return self._fork(block.inputs[start], llrs[..., 0])
        bits = block.values(self.bits, start, start + 1)
        self.metrics += ((bits != (llrs < 0)) * abs(llrs))[..., 0]
        return bits, self.unmoved

    def _fork(self, index: int, llrs: NDArray[np.float64]) -> tuple[Bits, Indices]:
        # Each path follows its LLR for free, and the bit flip is a second candidate. To keep the better half
        # of all these, the i-th best flip takes the place of the i-th worst path if it is strictly better.
        flipped = self.metrics + abs(llrs)
        worst_first = np.argsort(-self.metrics, kind="stable")
        best_flips = np.empty_like(worst_first)
        best_flips[self.frame, worst_first] = np.argsort(flipped, kind="stable")
        replaced = flipped[self.frame, best_flips] < self.metrics
        parents = np.where(replaced, best_flips, self.unmoved)

        bits = (llrs < 0).astype(np.uint8)[self.frame, parents] ^ replaced
        self.metrics = np.where(replaced, flipped[self.frame, parents], self.metrics)
        self.bits = self.bits[self.frame, parents]
        self.bits[..., index] = bits
        return bits[..., None], parents


def decode_list(code: Code, llrs: NDArray, size: int, kind: Callable[[int, int, int], Paths] = Paths) -> Bits:
    """Decode finite LLRs [frames, n_1+…+n_j] with a list of `size` paths; return decided bits [frames, k].

    In each segment, the most likely path that passes its CRC wins, or the most likely of all if none passes.
    """
    bits = np.zeros((len(llrs), code.k), dtype=np.uint8)
    for segment, blocks in enumerate(code.segment_blocks(code.round_of(llrs.shape[1]))):
        batch = max(1, _LLRS_AT_ONCE // (size * max(len(block.inputs) for block in blocks)))
        for start in range(0, len(llrs), batch):
            received = llrs[start : start + batch]
            paths = kind(len(received), size, code.k)
            for block, new in zip(blocks, new_inputs(blocks), strict=True):
                channel = gather(block, received, paths.channel_limit)
                paths.split(channel[:, None].repeat(size, axis=1), block, 0, new)
            passes = code.passes(code.reencode(paths.bits))[..., segment] & (paths.metrics < paths.dead)
            best = np.lexsort((paths.metrics, ~passes))[:, 0]
            bits[start : start + batch] |= paths.bits[np.arange(len(best)), best]
    return bits
