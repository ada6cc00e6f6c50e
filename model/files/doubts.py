"""Warn of values that can hardly be the LLRs, or the samples, that they are taken for. Nothing is decoded."""

import logging
import math
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from polarharq.model.code import Code
from polarharq.model.decoder import LLR_LIMIT
from polarharq.model.encoder import encode
from polarharq.model.errors import InputError
from polarharq.model.files.frames import Frames
from polarharq.model.modulation import Modem

_log = logging.getLogger(__name__)


def sample_size(width: int) -> int:
    """Return how many frames stand for a file."""
    return max(2, min(100, (1 << 16) // width))


def check_values(stored: Frames, code: Code, modem: Modem | None, n0: float, scale: float) -> None:
    """Check the first frames that are not silent, before they are scaled."""
    with suppress(InputError, StopIteration):  # a fault is told when its frame is asked for
        batches = (batch for batch in stored.batches(sample_size(stored.width)) if batch.any())
        sample = next(batches)
        parts = np.ascontiguousarray(sample).view(np.float64)  # I and Q side by side
        suspect = parts.min() >= 0 and not _may_be_zero_codeword(code, parts)
        if suspect and all(min(batch.real.min(), batch.imag.min()) >= 0 for batch in batches):
            _log.warning("%s: %s", stored.path, _never_negative(parts))
        elif modem and (doubt := _unlike_symbols(sample[sample.any(axis=1)], modem, n0, scale)):
            _log.warning("%s: %s", stored.path, doubt)


def _unlike_symbols(sample: NDArray, modem: Modem, n0: float, scale: float) -> str | None:
    """Samples should be symbols of mean energy 1, plus noise."""
    powers = np.minimum(scale * abs(sample), LLR_LIMIT) ** 2
    power, expected = float(powers.mean()), 1 + (n0 if np.iscomplexobj(sample) else n0 / 2)
    chance = 4 / math.sqrt(sample.size)
    if not 1 / (1.25 + chance) < power < expected * (1.25 + chance):
        return (
            f"the samples' mean power is {power:.3g}, where symbols of energy 1 and this noise give "
            f"{expected:.3g}: check --esn0, --format and --offset, "
            f"or give --scale {scale * math.sqrt(expected / max(power, 1e-300)):.3g}"
        )
    excess = powers * np.cos(2 * np.angle(sample))  # of the real part's power over the imaginary part's
    if modem.bits == 1 and excess.mean() + chance * excess.std() < 0.5:
        return (
            "bpsk is read on the real axis, and these samples lie off it: rotate them back first, by 45° for "
            "the BPSK of TS 38.211, and every second one by 90° more for its π/2-BPSK"
        )
    return None


def _may_be_zero_codeword(code: Code, values: NDArray) -> bool:
    """Return whether values of which none is negative may be the all-zero codeword over a good channel."""
    low, high, distinct = values.min(), values.max(), np.unique(values)
    if encode(code, np.zeros((1, code.payload_bits), np.uint8)).any():
        return False
    if len(distinct) == 1:
        return True
    if low == 0 and len(distinct) == 2:  # erasures, unless the other value is a bit's or a byte's 1
        return high not in (1, 255)
    shares = np.histogram(values, 3)[0] / values.size
    two_clusters = high > 1.5 * low and shares[1] < 0.1 and min(shares[::2]) > 0.2
    integers = (distinct == np.rint(distinct)).all()  # of which most would be clipped, on such a channel
    return not two_clusters and bool(not integers or np.median(values) == high)


def _never_negative(values: NDArray) -> str:
    bits = max(1, int(min(values.max(), 2**16 - 1)).bit_length())
    if np.isin(values, (0, 1)).all():
        remedy = "they look like hard bits, which need --offset 0.5 --positive-is-one"
    elif (values != np.rint(values)).any():
        remedy = "magnitudes and probabilities are no LLRs, and others need their midpoint as --offset"
    else:
        remedy = (
            f"for two's complement read as unsigned, give its width, as in --word-bits {max(2, bits)}; "
            f"otherwise their midpoint, as in --offset {2 ** (bits - 1) - 0.5:g}, with "
            "--positive-is-one if high values mean 1"
        )
    return f"no value is negative, so every frame decodes to the same payload: {remedy}"
