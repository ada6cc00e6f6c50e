"""Tells from its LLRs alone that a block cannot be decoded, as a core with `skip_hopeless` does.

An LLR of magnitude x holds 1 − h(1 / (1 + eˣ)) bits of information on its coded bit, where h is the binary
entropy. A packet is *hopeless* while the sum over all LLRs held is well below its k message bits.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr, expit

from polarharq.model.settings import LlrFormat

BIT = 256
"""Information is counted in 256ths of a bit."""
THRESHOLD = 231
"""The information that a packet needs for each message bit, after a reset. Zero skips nothing.

It is the highest that costs `table1-link` under 1% of its throughput at every Es/N0: see `make hopeless`.
"""
MAX_THRESHOLD = 2 * BIT - 1


def information_table(llr: LlrFormat) -> NDArray[np.int64]:
    """Return the information in a channel LLR of each magnitude. The largest may stand for any above it."""
    wrong = expit(-np.arange(llr.channel_limit + 1) / (1 << llr.fraction_bits))
    information = 1 - (entr(wrong) + entr(1 - wrong)) / np.log(2)
    information[-1] = 1
    return np.minimum(np.rint(BIT * information), BIT - 1).astype(np.int64)


def information(llrs: NDArray[np.integer], llr: LlrFormat) -> NDArray[np.int64]:
    """Return the information in each frame of clipped channel integers [frames, symbols]."""
    return np.asarray(information_table(llr).take(np.abs(llrs)).sum(axis=1))


def is_hopeless(k: int, llrs: NDArray[np.integer], llr: LlrFormat, threshold: int) -> NDArray[np.bool_]:
    """Return which of such frames hold less than k × `threshold`."""
    return information(llrs, llr) < k * threshold


def threshold_of(given: object) -> int:
    """Return the threshold that a spec's core starts with: 0 without `skip_hopeless`, and for a bare code."""
    return THRESHOLD if getattr(getattr(given, "core", None), "skip_hopeless", False) else 0
