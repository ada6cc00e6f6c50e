"""From the [nr] table of a spec to a code: the polar chains of 3GPP TS 38.212, whose sections are cited."""

import math
from dataclasses import astuple, replace
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np

from polarharq.model.code import Code, Level, covering_length
from polarharq.model.construction.nr_order import INPUT_ORDER, NR_ORDER, SUB_BLOCK_ORDER
from polarharq.model.crc import NAMED_CRCS, Crc
from polarharq.model.errors import InputError
from polarharq.model.modulation import triangular_order
from polarharq.model.polar import Indices
from polarharq.model.settings import LlrFormat
from polarharq.model.values import choice, refusal, table

NR_KEYS = ("channel", "a", "e", "rnti", "crc_start")
CHANNELS = ("bch", "dci", "uci")
CHANNEL_SETS = {"downlink": CHANNELS[:2], "any": CHANNELS}  # for a spec whose blocks name their own codes
MAX_E = 8192  # coded bits of one segment
DCI_SIZES = range(1, 141)
PADDED_DCI = 12  # bits, to which zeros fill a shorter DCI
SIDELINK_BCH_E = (1782, 1386)  # section 8.1: with the normal cyclic prefix, and with the extended one

_BCH = {"a": 32, "e": 864}


def build_nr(entries: Any) -> Code:
    """Return the code that an [nr] table describes."""
    keys = table("the table", entries, NR_KEYS)
    try:
        channel = choice("channel", keys.get("channel"), CHANNELS)
    except InputError:  # no "did you mean": the sidelink's sci is a letter from uci, which is another chain
        raise refusal("channel", keys.get("channel"), '"bch", "dci", "uci", "downlink" or "any"') from None
    if "rnti" in keys and channel != "dci":
        raise InputError(f"rnti does not go with {channel}, as only dci masks its CRC; remove it")
    keys = _BCH | keys if channel == "bch" else keys
    for key, bits in ("a", "payload"), ("e", "coded"):
        if not isinstance(keys.get(key), Integral) or isinstance(keys[key], bool):
            raise refusal(key, keys.get(key), f"the number of {bits} bits, whole and without quotes")
    code = nr_code(channel, int(keys["a"]), int(keys["e"]))
    if "crc_start" in keys:
        if keys["crc_start"] != 0 or isinstance(keys["crc_start"], bool):
            raise refusal("crc_start", keys["crc_start"], "0, for a CRC without leading ones, or be left out")
        code = replace(code, crc=replace(code.crc, start=0))
    return code.with_rnti(keys.get("rnti", 0))


def channel_set(entries: Any) -> tuple[str, ...]:
    """Return the channels from which the blocks choose, if an [nr] table leaves the code to them."""
    keys = table("the table", entries, NR_KEYS)
    channels = CHANNEL_SETS.get(str(keys.get("channel")).lower(), ())
    if channels and (others := [key for key in keys if key != "channel"]):
        raise InputError(f"{others[0]} does not go with {keys['channel']}: each block names its own code")
    return channels


@lru_cache(maxsize=256)
def named_code(channel: str, a: int, e: int) -> Code | None:
    """Return the code that a block names, or None if the standard's uplink and downlink have none such."""
    try:
        return None if channel == "bch" and e != _BCH["e"] else nr_code(channel, a, e)
    except InputError:
        return None


def nr_code(channel: str, a: int, e: int) -> Code:
    """Return the code for `a` payload bits in `e` coded bits on one of `CHANNELS`. A DCI's RNTI is 0."""
    _check_payload(channel, a, e)
    uplink = channel == "uci"
    segments = 2 if uplink and (a >= 1013 or (a >= 360 and e >= 1088)) else 1  # 6.3.1.2.1
    padding = (a % segments, 0) if uplink else (0, max(PADDED_DCI - a, 0))
    crc = _crc(channel, a)
    k, length = (a + sum(padding)) // segments + crc.width, e // segments
    checks = 3 if uplink and a <= 19 else 0
    if not k + checks <= length <= MAX_E:
        raise _misfit(channel, a, e, k, checks, segments)

    mother = _mother_length(k, length, 1024 if uplink else 512)
    sent, barred, zeros = _rate_matching(k, length, mother)
    usable = NR_ORDER[(mother > NR_ORDER) & ~np.isin(NR_ORDER, barred)]
    chosen = usable[-k - checks :].tolist()
    parities = _parity_inputs(chosen, k, length) if checks else []
    inputs = sorted(set(chosen).difference(parities))
    # 5.3.1.2's cyclic register of five bits makes a parity the XOR of every fifth input before it.
    terms = [tuple(i for i, q in enumerate(inputs) if q < p and (p - q) % 5 == 0) for p in parities]
    level = Level(
        mother,
        tuple((sent[triangular_order(length)] if uplink else sent).tolist()),
        (tuple(inputs),),
        tuple(sorted(zeros.tolist())),
        tuple(zip(parities, terms, strict=True)),
    )
    order = INPUT_ORDER - (len(INPUT_ORDER) - k)  # 5.3.1.1
    return Code(
        segments * k,
        (e,),
        f"nr-{channel}",
        crc,
        (level,),
        (None,),
        segment_count=segments,
        padding=padding,
        interleaver=() if uplink else tuple(order[order >= 0].tolist()),
    )


def nr_format(code: Code) -> LlrFormat:
    """Return the default LLR format of a 5G code: a bit finer for each factor of 4 below rate 1/8.

    A code of so low a rate repeats. Each LLR is then faint, while their sums are as large as ever.
    """
    finer = sum(code.lengths[0] > code.k * factor for factor in (8, 32, 128))
    return LlrFormat(*(bits + finer for bits in astuple(LlrFormat())))


def _check_payload(channel: str, a: int, e: int) -> None:
    if channel == "bch" and (a != _BCH["a"] or e not in (_BCH["e"], *SIDELINK_BCH_E)):
        raise InputError(
            f"a is {a} and e is {e}, but bch always has a = 32 and e = 864, or 1782 or 1386 on the sidelink"
        )
    if channel == "dci" and a not in DCI_SIZES:
        raise refusal("a", a, "from 1 to 140 for dci, whose interleaver takes 164 bits with the CRC")
    if channel == "uci" and not 12 <= a <= 1706:
        raise refusal("a", a, "from 12 to 1706 for uci" + "; 5G has no polar code for fewer bits" * (a < 12))


def _misfit(channel: str, a: int, e: int, k: int, checks: int, segments: int) -> InputError:
    each = "each of two segments" if segments > 1 else "a block"
    if e // segments > MAX_E:
        most = segments * (MAX_E + 1) - 1
        return refusal("e", e, f"at most {most}, as {each} has up to {MAX_E} coded bits")
    parts = f"{k} bits with its CRC" + f", and {checks} parity-check bits" * bool(checks)
    least = segments * (k + checks)
    return refusal("e", e, f"at least {least} for {channel} with a = {a}: {each} holds {parts}")


def _crc(channel: str, a: int) -> Crc:
    if channel == "uci":
        return replace(NAMED_CRCS["crc6" if a <= 19 else "crc11"], start=0)
    crc = replace(NAMED_CRCS["crc24c"], start=0)
    # 7.3.2 puts 24 ones before a DCI, and does not send them: the register starts where they leave it.
    return replace(crc, start=int(np.bitwise_xor.reduce(crc.weights(24)[0]))) if channel == "dci" else crc


def _mother_length(k: int, length: int, largest: int) -> int:
    """5.3.1: a code of low rate repeats a little rather than puncture a lot, and no rate is below 1/8."""
    mother = covering_length(length)
    if 16 * length <= 9 * mother and 16 * k < 9 * length:
        mother //= 2
    return max(32, min(mother, covering_length(8 * k), largest))


def _rate_matching(k: int, length: int, mother: int) -> tuple[Indices, Indices, Indices]:
    """5.4.1.1 and 5.4.1.2: return the positions sent, the inputs that must be frozen, and the zeros."""
    ring = np.arange(mother).reshape(32, -1)[SUB_BLOCK_ORDER].ravel()
    none = ring[:0]
    if length >= mother:
        return np.resize(ring, length), none, none
    if 16 * k > 7 * length:
        return ring[:length], ring[length:], ring[length:]
    weak = 3 * mother / 4 - length / 2 if 4 * length >= 3 * mother else 9 * mother / 16 - length / 4
    return ring[-length:], np.append(ring[:-length], np.arange(math.ceil(weak))), none


def _parity_inputs(chosen: list[int], k: int, length: int) -> list[int]:
    """5.3.1.2: the three weakest of `chosen`; in a long block two, and the best row of least weight."""
    third = min(reversed(chosen[3:]), key=int.bit_count) if length - k + 3 > 192 else chosen[2]
    return sorted([*chosen[:2], third])
