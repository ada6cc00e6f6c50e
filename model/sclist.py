"""Joint list decoding, stated plainly: one list of paths runs through all the blocks of a segment.

A path pays |LLR| for each input that it sets against the sign of the input's min-sum LLR, be that
input frozen, known or new. Its final metric is thus the sum of |LLR| over the received symbols that its
codeword contradicts (less a constant, where symbols repeat), and the least metric is the most likely.
"""

import numpy as np
from numpy.typing import NDArray

from polarharq.model.code import Code
from polarharq.model.polar import Bits, Block, Indices, new_inputs
from polarharq.model.sc import gather, min_sum

_LLRS_AT_ONCE = 1 << 21


def decode_list(code: Code, llrs: NDArray[np.floating], size: int) -> Bits:
    """Decode finite LLRs [frames, n_1+…+n_j] with a list of `size` paths; return decided bits [frames, k].

    In each segment, the most likely path that passes its CRC wins, or the most likely of all if none passes.
    """
    bits = np.zeros((len(llrs), code.k), dtype=np.uint8)
    for segment, blocks in enumerate(code.segment_blocks(code.round_of(llrs.shape[1]))):
        batch = max(1, _LLRS_AT_ONCE // (size * max(len(block.inputs) for block in blocks)))
        for start in range(0, len(llrs), batch):
            received = llrs[start : start + batch]
            paths = _Paths(len(received), size, code.k)
            for block, new in zip(blocks, new_inputs(blocks), strict=True):
                paths.decode(block, 0, new, gather(block, received)[:, None].repeat(size, axis=1))
            bits[start : start + batch] |= paths.best(code.passes(code.reencode(paths.bits))[..., segment])
    return bits


class _Paths:
    """The lists of a batch. Arrays are [frames, size, ...]; an empty place has an infinite metric."""

    def __init__(self, frames: int, size: int, k: int) -> None:
        self.frame = np.arange(frames)[:, None]
        self.unmoved = np.tile(np.arange(size), (frames, 1))
        self.metrics = np.where(self.unmoved == 0, 0.0, np.inf)
        self.bits = np.zeros((frames, size, k), dtype=np.uint8)

    def decode(
        self, block: Block, start: int, new: NDArray[np.bool_], llrs: NDArray[np.float64]
    ) -> tuple[Bits, Indices]:
        """Decode a subtree. Return each path's codeword, and the place that its ancestor held before."""
        if len(new) == 1 and new[0]:
            bits, parents = self._fork(block.inputs[start], llrs[..., 0])
            return bits[..., None], parents
        if len(new) == 1:
            bits = block.values(self.bits, start, start + 1)
            self.metrics += ((bits != (llrs < 0)) * abs(llrs))[..., 0]
            return bits, self.unmoved
        half = len(new) // 2
        a, b = llrs[..., :half], llrs[..., half:]
        left, first = self.decode(block, start, new[:half], min_sum(a, b))
        a, b = a[self.frame, first], b[self.frame, first]
        right, second = self.decode(block, start + half, new[half:], np.where(left, b - a, b + a))
        return np.concatenate([left[self.frame, second] ^ right, right], axis=-1), first[self.frame, second]

    def best(self, passes: NDArray[np.bool_]) -> Bits:
        ranking = np.lexsort((self.metrics, ~(passes & np.isfinite(self.metrics))))
        return self.bits[self.frame[:, 0], ranking[:, 0]]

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
        return bits, parents
