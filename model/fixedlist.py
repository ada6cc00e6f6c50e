"""The golden model of the cores' list: what they do with a block that SC has failed on, ties included.

It is the recursion of `sclist`, on integers. A path's *metric* is the sum of the magnitudes of the LLRs
that its decisions contradict, less that of the best path, and it saturates. A node that is frozen throughout
only adds to the metrics. A *leaf* has at most `LIST_LEAF` inputs: none new, the last one new (repetition),
all new (rate 1), or all but the first (parity check). Each path takes the leaf's likeliest codeword. Then, in
each *fork*, a bit flip gives it a second *candidate*, and the best of all survive; a tie goes to the one that
came first.
"""

import numpy as np
from numpy.typing import NDArray

from polarharq.model.code import Code
from polarharq.model.polar import FROZEN, Bits, Block, Indices, transform
from polarharq.model.sclist import Paths, decode_list
from polarharq.model.settings import LIST_LEAF, LlrFormat

RATE1_FORKS = 2
PARITY_FORKS = 3


def decode_fixed_list(code: Code, llrs: NDArray[np.int32], llr: LlrFormat, size: int) -> Bits:
    """Return the decided bits [frames, k] for clipped channel integers [frames, symbols]."""
    return decode_list(code, llrs, size, lambda frames, size, k: _Paths(frames, size, k, llr))


class _Paths(Paths):
    def __init__(self, frames: int, size: int, k: int, llr: LlrFormat) -> None:
        self.channel_limit, self.internal_limit = llr.channel_limit, llr.internal_limit
        self.dead, self.forked = 1 << llr.metric_bits, False
        super().__init__(frames, size, k)

    def node(self, llrs: NDArray, block: Block, start: int, new: NDArray[np.bool_]) -> tuple[Bits, Indices]:
        inputs, count = block.inputs[start : start + len(new)], int(new.sum())
        is_leaf = len(new) <= LIST_LEAF and count in (0, 1, len(new) - 1, len(new))
        if not (inputs == FROZEN).all() and not (is_leaf and new[len(new) - count :].all()):
            return self.split(llrs, block, start, new)

        # The known bits' codeword flips the LLRs, which leaves a node whose other inputs are frozen to 0.
        known = transform(block.values(self.bits, start, start + len(new)))
        llrs = np.where(known, -llrs, llrs)
        if not count:
            if self.forked:  # what the only path pays is of no account
                self.metrics = self.paid(self.metrics, _cost(llrs, 0))
            return known, self.unmoved
        word, parents = self.leaf(llrs, count)
        self.bits = self.bits[self.frame, parents]
        self.bits[..., inputs[new]] = transform(word)[..., new]
        return word ^ known[self.frame, parents], parents

    def leaf(self, llrs: NDArray, count: int) -> tuple[Bits, Indices]:
        """Return the survivors' codewords of a leaf whose last `count` inputs are new, and their parents."""
        size, word = llrs.shape[-1], (llrs < 0).astype(np.uint8)
        weakest = np.eye(size, dtype=np.uint8)[np.argsort(abs(llrs), kind="stable")]
        if count == 1:
            word[:] = (llrs.sum(axis=-1) < 0)[..., None]
            flips = np.ones_like(weakest[..., :1, :])
        elif count == size:
            flips = weakest[..., :RATE1_FORKS, :]
        else:  # the weakest bit keeps the parity even
            word ^= weakest[..., 0, :] * (word.sum(axis=-1, keepdims=True) % 2 == 1)
            flips = weakest[..., 1 : 1 + PARITY_FORKS, :] ^ weakest[..., :1, :]

        metrics, word, parents = self.best(self.paid(self.metrics, _cost(llrs, word)), word, self.unmoved)
        for fork in range(flips.shape[-2]):
            own, flipped = llrs[self.frame, parents], word ^ flips[self.frame, parents, fork]
            offers = self.paid(metrics, _cost(own, flipped) - _cost(own, word)), flipped, parents
            pairs = zip((metrics, word, parents), offers, strict=True)
            metrics, word, parents = self.best(*(np.concatenate(pair, axis=1) for pair in pairs))
        self.metrics, self.forked = np.where(metrics < self.dead, metrics - metrics[:, :1], self.dead), True
        return word, parents

    def paid(self, metrics: NDArray, cost: NDArray) -> NDArray:
        return np.where(metrics < self.dead, np.minimum(metrics + cost, self.dead - 1), self.dead)

    def best(self, metrics: NDArray, *others: NDArray) -> list[NDArray]:
        """Keep as many candidates as the list holds, by rising metric."""
        order = np.argsort(metrics, kind="stable")[:, : self.unmoved.shape[1]]
        return [values[self.frame, order] for values in (metrics, *others)]


def _cost(llrs: NDArray, word: Bits | int) -> NDArray:
    """The sum of the magnitudes of the LLRs that `word` contradicts."""
    return np.asarray((abs(llrs) * ((llrs < 0) != word)).sum(axis=-1))
