"""The one check of what a decoder made of a capture, whatever the file's form and the decoder."""

import numpy as np
from numpy.typing import NDArray

from polarharq.model import Bits, Spec
from polarharq.model.blind.evidence import agreements, evidence
from polarharq.model.files.doubts import sample_size
from polarharq.model.hopeless import is_hopeless, threshold_of

_MOST_ZEROED = 0.3
_MOST_CONTRADICTED = 0.005  # of the clipped LLRs; a true LLR of 7.5 is wrong with a chance of 0.0006


class Outcome:
    """Counts the ACKs, and keeps the first acknowledged frames, and the first whose payload is all zeros.

    Silence, and LLRs that the quantizer rounds away, decode to zeros, and 5G's CRCs pass those.
    """

    def __init__(self, spec: Spec, width: int, fixed_point: bool = False) -> None:
        self.code, self.acks, self.zero_acks = spec.code, 0, 0
        self._format, self._threshold = spec.llr if fixed_point else None, threshold_of(spec)
        self._llrs, self._payloads = np.zeros((0, width)), np.zeros((0, spec.code.payload_bits), np.uint8)

    def add(self, llrs: NDArray, payloads: Bits, acks: NDArray[np.bool_]) -> None:
        """Take in a batch of frames, and what the decoder made of them."""
        size = sample_size(llrs.shape[1])
        acked, zeros = np.flatnonzero(acks), np.flatnonzero(acks & ~payloads.any(axis=1))
        kept = np.union1d(acked[: max(0, size - self.acks)], zeros[: max(0, size - self.zero_acks)])
        self.acks, self.zero_acks = self.acks + len(acked), self.zero_acks + len(zeros)
        self._llrs = np.concatenate([self._llrs, llrs[kept]])
        self._payloads = np.concatenate([self._payloads, payloads[kept]])

    def wrong_scale(self, sample: NDArray, scale: float | None) -> str | None:
        """Tell if some frames do not suit a fixed-point decoder. `scale` is in force, or None for samples."""
        if (llr := self._format) is None:
            return None
        sizes, limit = abs(sample[sample != 0]), llr.channel_limit / 2**llr.fraction_bits
        zeroed, clipped = np.mean(llr.quantize(sizes) == 0), np.mean(sizes > limit)
        agreement = agreements(self.code, self._llrs, self.code.message(self._payloads))
        contradicted = np.sum(agreement < -limit) > _MOST_CONTRADICTED * np.sum(abs(agreement) > limit)
        if zeroed > _MOST_ZEROED:
            loss = f"rounds {zeroed:.0%} of the LLRs to 0"
        elif clipped > 0.5 and (contradicted or not self.acks):
            loss = f"clips {clipped:.0%} of the LLRs, and so cannot tell the doubtful from the sure"
        elif (skipped := is_hopeless(self.code.k, llr.quantize(sample), llr, self._threshold)).mean() > 0.5:
            return (
                f"skip_hopeless refuses {skipped.sum()} of {len(sample)} frames checked: unless the "
                f"signal is that weak, the LLRs are too small; check {'--scale' if scale else '--esn0'}"
            )
        else:
            return None
        factor = limit / 3 / np.median(sizes)
        remedy = "check --esn0 and --scale" if scale is None else f"give --scale {scale * factor:.2g}"
        return f"the quantizer {loss}: {remedy}, or change the spec's [llr]"

    def false_acks(self) -> str | None:
        """Tell if most acknowledged frames, or one of zeros, lie no nearer to a codeword than noise may."""
        messages = self.code.message(self._payloads)
        doubtful = evidence(self.code, self._llrs, messages) < 0
        zeros = doubtful & ~self._payloads.any(axis=1)
        if not self.code.crc.width or not (zeros.any() or 2 * doubtful.sum() > len(doubtful)):
            return None
        against = np.mean(agreements(self.code, self._llrs[doubtful], messages[doubtful]) <= 0)
        return (
            f"{doubtful.sum()} of the {len(doubtful)} ACKs that were checked may be false, {zeros.sum()} of "
            f"them with a payload of zeros: {against:.0%} of their LLRs are 0 or contradict the codeword; "
            "check that a signal is there, and --format, --offset and --scale"
        )
