"""Where other tools' conventions differ from ours, and the search for the one under which frames decode."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polarharq.model.code import NR_SCHEMES, Code
from polarharq.model.decoder import check_crc, decode
from polarharq.model.encoder import encode
from polarharq.model.errors import InputError
from polarharq.model.files.frames import Frames
from polarharq.model.modulation import INTERLEAVERS, Modem
from polarharq.model.polar import Indices

_NEARLY_ALL = 0.9
_BY_CHANCE = 0.05  # a bound on how often any of the readings may seem right by luck
_SAMPLE_FRAMES = 100
_SAMPLE_VALUES = 1 << 16


class _Change(NamedTuple):
    what: str
    remedy: str


def bit_reversed_order(code: Code) -> Indices:
    """Return the symbols as they go out when each round is ordered by bit-reversed position."""
    if code.scheme in NR_SCHEMES:
        raise InputError("a 5G NR chain fixes the order of its bits; drop --bit-reversed")
    keys = np.empty(sum(code.lengths), dtype=np.int64)
    for block in code.blocks(code.rounds):
        keys[block.symbols] = sum((block.positions >> bit & 1) << 31 - bit for bit in range(32))
    return np.lexsort((keys, np.repeat(np.arange(code.rounds), code.lengths)))


def sample_size(width: int) -> int:
    """Return how many frames stand for a file."""
    return max(2, min(_SAMPLE_FRAMES, _SAMPLE_VALUES // width))


def better_fit(code: Code, readings: Sequence[NDArray]) -> int | None:
    """Return which of some readings of LLRs lies clearly nearer to codewords than the first does, if any."""
    llrs = np.concatenate(readings)
    coded = encode(code, decode(code, llrs, "minsum").payload)[:, : llrs.shape[1]]
    # Each LLR that contradicts its decoded bit counts by its size against the mean of its frame.
    weights = abs(llrs) / np.maximum(abs(llrs).mean(axis=1, keepdims=True), 1e-300)
    parts = np.split(weights * ((llrs < 0) != coded), np.cumsum([len(part) for part in readings])[:-1])
    misfits = [part.sum() / len(part) for part in parts]
    best = int(np.argmin(misfits))
    spread = math.sqrt(sum((parts[i] ** 2).sum() / len(parts[i]) ** 2 for i in (0, best)))
    return best if misfits[0] - misfits[best] > max(2.5 * spread, misfits[0] / 5) else None


def advice(
    code: Code, frames: Frames, acks: int, positive_is_one: bool, bit_reversed: bool, modem: Modem | None
) -> str | None:
    """Return what to change if the frames, read with these options, would decode far better in another way.

    With a CRC, the search starts when nearly all frames failed. Without one, only the arrangement can be
    told: every sign, and a systematic code, make codewords too.
    """
    if code.crc.width and acks > (1 - _NEARLY_ALL) * frames.count:
        return None
    size = sample_size(frames.width)
    square = frames.count == frames.width and frames.count * frames.width <= 16 * _SAMPLE_VALUES
    llrs = next(frames.batches(max(2 * size, frames.count * square)))
    readings = {key: own[:size] for key, own in _arrangements(code, llrs, bit_reversed, modem).items()}
    if not code.crc.width:
        if (best := better_fit(code, list(readings.values()))) is None:
            return None
        return f"the frames fit the code far better {_worded(list(readings)[best])}"

    flip = _Change("the sign flipped", f"{'drop' if positive_is_one else 'add'} --positive-is-one")
    readings |= {(flip, *key): -own for key, own in readings.items()}
    edges = np.cumsum([len(own) for own in readings.values()])[:-1]
    found = []
    bits = code.reencode(decode(code, np.concatenate(list(readings.values())), "minsum").message)
    for changes, variant in _variants(code, bits).items():
        decoded = check_crc(variant, bits)
        passed = np.split(decoded.ack & decoded.message.any(axis=1), edges)  # silence decodes to zeros
        for key, own in zip(readings, passed, strict=True):
            found.append((own.mean(), -len(key + changes), int(own.sum()), len(own), key + changes))
    share, _, passes, tried, changes = max(found)
    chance = max(acks / frames.count, 2.0**-code.crc.width)
    luck = len(found) * math.comb(tried, passes) * chance**passes
    if any("RNTI" in change.what for change in changes):
        luck *= 0xFFFF  # any of them could have been found
    if not changes or share < max(0.25, 5 * chance) or luck > _BY_CHANCE:
        return None
    return (
        f"{frames.count - acks} of {frames.count} frames fail the CRC, "
        f"but {passes} of the first {tried} pass {_worded(changes)}"
    )


def _arrangements(
    code: Code, llrs: NDArray, bit_reversed: bool, modem: Modem | None
) -> dict[tuple[_Change, ...], NDArray]:
    """Return the frames as they were read, then in each other way in which a file may hold them."""
    count, width = llrs.shape
    order = np.arange(width) if code.scheme in NR_SCHEMES else bit_reversed_order(code)[:width]
    stored = llrs[:, order] if bit_reversed else llrs
    shapes: dict[tuple[_Change, ...], NDArray] = {(): stored}
    if modem:
        [other] = set(INTERLEAVERS) - {modem.interleaver}
        ours, theirs = modem.places[:width], Modem(code, modem.modulation, other).places[:width]
        moved = stored[:, np.argsort(ours)[np.argsort(np.argsort(theirs))]]
        shapes[_Change("the other interleaving", f"give --interleaver {other}"),] = moved
    elif count > 1:
        remedy = "name a complex --format, such as cf32, with --modulation bpsk and --esn0"
        parts = stored[: count // 2 * 2].reshape(-1, 2 * width)[:, ::2]
        shapes[_Change("every second value alone, as the real parts of samples", remedy),] = parts
        if count == width:
            shapes[_Change("rows and columns exchanged", "add or drop --by-columns"),] = stored.T
    reorder = _Change("the other bit order", f"{'drop' if bit_reversed else 'add'} --bit-reversed")
    return {
        key + (reorder,) * change: own[:, np.argsort(order)] if change != bit_reversed else own
        for (key, own), change in product(shapes.items(), (False, True))
    }


def _variants(code: Code, bits: NDArray) -> dict[tuple[_Change, ...], Code]:
    """Return the code, then those that differ only in what they make of the same decoded `bits`."""
    variants: dict[tuple[_Change, ...], Code] = {(): code}
    if code.scheme == "nr-dci":
        message = code.reencode(bits)
        plain = code.with_rnti(0).message(message[:, code.payload_indices])
        masks = (message ^ plain)[:, -code.crc.width :] @ (1 << np.arange(code.crc.width)[::-1])
        for rnti, _ in Counter(masks[masks <= 0xFFFF].tolist()).most_common(1):
            variants[_Change("another RNTI", f"set rnti = {rnti:#06x} in the spec"),] = code.with_rnti(rnti)
    if code.scheme in NR_SCHEMES:
        return variants
    for start in sorted({0, code.crc.ones} - {code.crc.start}):
        remedy = "remove crc_start from the spec" if start else "set crc_start = 0 in the spec"
        change = _Change(f"a CRC that starts at {'all ones' if start else 0}", remedy)
        variants[change,] = replace(code, crc=replace(code.crc, start=start))
    if code.rounds == 1:
        remedy = f"set systematic = {str(not code.systematic).lower()} in the spec"
        change = _Change(f"{'non-' * code.systematic}systematic coding", remedy)
        variants |= {
            (*key, change): replace(own, systematic=not code.systematic) for key, own in variants.items()
        }
    return variants


def _worded(changes: Sequence[_Change]) -> str:
    return f"with {' and '.join(c.what for c in changes)}: {' and '.join(c.remedy for c in changes)}"
