"""Decode frames of LLRs with a decoder chosen by name, and check their CRC."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polarharq.model.code import Code, HasCode, code_of
from polarharq.model.errors import InputError
from polarharq.model.fixedlist import decode_fixed_list
from polarharq.model.hopeless import MAX_THRESHOLD, is_hopeless, threshold_of
from polarharq.model.polar import Bits
from polarharq.model.sc import LLR_LIMIT, Arithmetic, box_plus, decode_sc, min_sum
from polarharq.model.sclist import decode_list
from polarharq.model.settings import MAX_LIST_SIZE, CoreSettings, LlrFormat
from polarharq.model.values import frames, hint, refusal, whole

_UNSTATED = LlrFormat()  # this very object, and no equal one, gives way to a spec's own format


class Decoded(NamedTuple):
    """What a receiver makes of some frames. Without a CRC, every frame that is not hopeless has an ACK."""

    payload: Bits  # [frames, payload_bits]
    ack: NDArray[np.bool_]  # [frames]
    message: Bits  # [frames, k]: the payload and the CRC, as decoded


def decode(
    code: Code | HasCode, llrs: ArrayLike, decoder: str = "exact", llr: LlrFormat = _UNSTATED
) -> Decoded:
    """Decode real LLRs [frames, n_1+…+n_j], positive for 0; the width tells the round.

    `decoder` is `exact` (SC with box-plus), `minsum`, `list:L` (L paths, min-sum, the CRC picks),
    `fixed` (a core without a list, bit for bit, in the format `llr`) or `fixed-list:L` (a core with a list
    of L). ±inf saturates.

    Give the spec: `llr` is then its own format by default. A bare code has none, and gets `LlrFormat()`.
    The two fixed-point decoders also follow the spec's `skip_hopeless`.
    """
    threshold = threshold_of(code)
    code, llr = _code_and_format(code, llr)
    size = list_size(decoder)
    values = real_llrs(llrs)
    blocks = code.blocks(code.round_of(values.shape[1]))
    if decoder.startswith("fixed"):
        return decode_quantized(code, llr.quantize(values), llr, paths=size or 1, threshold=threshold)
    if size:
        return check_crc(code, decode_list(code, values, size))
    arithmetic = Arithmetic(box_plus if decoder == "exact" else min_sum)
    return check_crc(code, decode_sc(blocks, values, code.k, arithmetic))


def decode_quantized(
    code: Code | HasCode,
    llrs: ArrayLike,
    llr: LlrFormat = _UNSTATED,
    *,
    paths: int | None = None,
    threshold: int | None = None,
) -> Decoded:
    """Decode channel integers [frames, n_1+…+n_j] as the hardware does, which first clips them.

    SC comes first. With `paths` above 1, a list of that size decodes again where `needs_list` says so.
    A frame with less information than `threshold` 256ths of a bit for each message bit is hopeless: it gets
    SC's bits and a NACK. `llr`, `paths` and `threshold` are by default those of the spec.
    """
    core = getattr(code, "core", CoreSettings())
    paths = whole("the list size", core.list if paths is None else paths, 1, MAX_LIST_SIZE)
    threshold = threshold_of(code) if threshold is None else threshold
    threshold = whole("the threshold", threshold, 0, MAX_THRESHOLD)
    code, llr = _code_and_format(code, llr)
    values = frames("LLRs", llrs, "iu", "integers")
    blocks = code.blocks(code.round_of(values.shape[1]))
    values = np.clip(values.astype(np.int64), -llr.channel_limit, llr.channel_limit).astype(np.int32)
    arithmetic = Arithmetic(min_sum, llr.channel_limit, llr.internal_limit, rate1_shortcut=True)
    bits = decode_sc(blocks, values, code.k, arithmetic)
    hopeful = ~is_hopeless(code.k, values, llr, threshold)
    if paths > 1:
        again = needs_list(code, check_crc(code, bits).ack) & hopeful
        bits[again] = decode_fixed_list(code, values[again], llr, paths)
    decoded = check_crc(code, bits)
    return decoded._replace(ack=decoded.ack & hopeful)


def needs_list(code: Code, ack: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return which frames go on to the list after SC: those whose CRC fails, or all if it is not trusted."""
    return ~ack | (not code.trusts_crc)


def check_crc(code: Code, bits: Bits) -> Decoded:
    """Return the payloads and verdicts for the bits [frames, k] that a decoder found on the inputs."""
    message = code.reencode(bits)
    ack = np.asarray(code.passes(message).all(axis=1))
    return Decoded(message.take(code.payload_indices, axis=1), ack, message)


def core_decoder(paths: int) -> str:
    """Return the name of the decoder that answers as a core with a list of `paths` does."""
    return "fixed" if paths == 1 else f"fixed-list:{paths}"


def list_size(decoder: str) -> int | None:
    """Return the L of `list:L` or `fixed-list:L`, and None for the SC decoders. Refuse any other name."""
    if match := re.fullmatch(r"(?:fixed-)?list:(-?[0-9]{1,9})", str(decoder)):
        return whole("the list size", int(match[1]), 1, MAX_LIST_SIZE)
    if decoder not in ("exact", "minsum", "fixed"):
        names = "exact", "minsum", "fixed", "list:8", "fixed-list:8"
        raise InputError(f"unknown decoder {decoder!r}; {hint(str(decoder), names)}")
    return None


def real_llrs(llrs: ArrayLike, before: int = 0) -> NDArray[np.float64]:
    """Return LLRs [frames, n] as finite floats. `before` frames precede them, for the message on a NaN."""
    values = frames("LLRs", llrs, "fiu", "real numbers")
    if (wrong := np.isnan(values)).any():
        frame, place = np.argwhere(wrong)[0]
        raise InputError(f"frame {before + frame + 1}, LLR {place + 1} is NaN")
    return np.clip(values, -LLR_LIMIT, LLR_LIMIT, dtype=np.float64)


def _code_and_format(given: Code | HasCode, llr: LlrFormat) -> tuple[Code, LlrFormat]:
    if not isinstance(llr, LlrFormat | None):
        raise refusal("llr", llr, "an LlrFormat, such as LlrFormat(5, 6, 1)")
    return code_of(given), getattr(given, "llr", _UNSTATED) if llr is _UNSTATED or llr is None else llr
