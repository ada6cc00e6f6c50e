"""Advice on a capture: the options or keys under which its frames would decode far better."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polarharq.cli.advisor.outcome import Outcome
from polarharq.cli.advisor.search import Reading, other_readings
from polarharq.cli.arguments import modem_of
from polarharq.model import Code, Decoded, Frames, Indices, Modem, decode, search_dci
from polarharq.model.blind.evidence import evidence
from polarharq.model.code import NR_SCHEMES
from polarharq.model.construction.nr import DCI_SIZES, nr_code
from polarharq.model.construction.rnti import implied_rnti, with_any_rnti
from polarharq.model.decoder import check_crc
from polarharq.model.files.doubts import sample_size
from polarharq.model.files.llrs import bit_reversed_order
from polarharq.model.modulation import INTERLEAVERS

_MARGIN_BITS = 12  # of evidence, by which another reading must win
_LARGEST_SQUARE = 1024  # of the files that are tried by columns too
_SEARCHED_FRAMES = 8  # for a DCI of another size


def capture_advice(frames: Frames, outcome: Outcome, args: Namespace) -> str | None:
    """Return what to change, if anything. `args` are `decode`'s."""
    code, square = outcome.code, frames.count == frames.width <= _LARGEST_SQUARE
    batches = frames.batches(frames.count if square else 2 * sample_size(frames.width))
    sample = next((batch for batch in batches if batch.any()), None)
    if sample is None:
        return outcome.false_acks()
    doubt = outcome.wrong_scale(sample, None if args.modulation else args.scale) or outcome.false_acks()
    # A CRC of under 11 bits passes too many wrong frames to vouch for a reading.
    if not doubt and code.crc.width >= 11 and outcome.acks - outcome.zero_acks > frames.count / 2:
        return None
    advice = _better_reading(code, sample, args)
    if not (advice or outcome.acks) and code.takes_rnti:
        advice = _other_size(code, sample[:_SEARCHED_FRAMES])
    if advice and outcome.acks < frames.count:
        return f"{frames.count - outcome.acks} of {frames.count} frames fail the CRC, but {advice}"
    return advice or doubt


def _better_reading(code: Code, sample: NDArray, args: Namespace) -> str | None:
    own_order = _natural_order(code, sample.shape[1], args.bit_reversed)
    stored = sample[:, np.argsort(own_order)]  # in the order of the file
    decisions: dict[bytes, NDArray] = {}  # SC's, which do not depend on the CRC or on systematic coding

    def trial(
        values: NDArray = stored,
        midpoint: float = 0.0,
        sign: int = 1,
        order: Indices = own_order,
        any_rnti: bool = False,
        **fields: Any,  # of the code
    ) -> tuple[Decoded, NDArray]:
        """Return what SC makes of the frames, and the evidence of those that pass as more than zeros."""
        llrs = sign * (values[: sample_size(len(order)), order] - midpoint)
        other = replace(code, **fields) if fields else code
        other = with_any_rnti(other) if any_rnti else other
        if (key := llrs.tobytes()) not in decisions:
            decisions[key] = code.reencode(decode(code, llrs, "minsum").message)
        decoded, bits = check_crc(other, decisions[key]), np.full(len(llrs), -np.inf)
        if (passed := decoded.ack & decoded.message.any(axis=1)).any():
            bits[passed] = evidence(other, llrs[passed], decoded.message[passed])
        return decoded, bits

    def score(**changes: Any) -> float:
        """The evidence of all frames, if each is as likely to hold a codeword as noise."""
        return max(0.0, float(np.sum(np.logaddexp2(0, trial(**changes)[1]) - 1)))

    others = other_readings(_file_readings(code, stored, args) + _spec_readings(code), score, price=1)
    if not others or others[0][1] < 1.2 * score() + _MARGIN_BITS:
        return None
    best, _ = others[0]
    if not code.crc.width:
        return f"the frames fit the code far better with {best}"
    decoded, bits = trial(**best.changes)
    rntis = set(implied_rnti(code, decoded.message[bits > 0])) if code.takes_rnti else set()
    remedy = f"set rnti = {rntis.pop():#06x} in the spec" if len(rntis) == 1 else "add --any-rnti"
    return f"{np.isfinite(bits).sum()} of the first {len(bits)} pass with {str(best).format(rnti=remedy)}"


def _natural_order(code: Code, width: int, bit_reversed: bool) -> Indices:
    return np.argsort(bit_reversed_order(code)[:width]) if bit_reversed else np.arange(width)


def _other_size(code: Code, llrs: NDArray) -> str | None:
    found = search_dci(code, llrs, DCI_SIZES, any_rnti=True, decoder="minsum", false_alarm=2**-_MARGIN_BITS)
    found = [dci for dci in found if dci.payload.any()]
    ours = [dci for dci in found if dci.rnti == code.crc.mask]
    # Any codeword passes for some other size and RNTI, so it takes our RNTI, or two frames that agree.
    sizes = [len(dci.payload) for dci in ours or found]
    a = max(sizes, key=sizes.count, default=None)
    if a is None or a == code.payload_bits or not (ours or sizes.count(a) > 1):
        return None
    remedy = f"set a = {a} in the spec" + (", or give --sizes" if ours else " and add --any-rnti")
    return f"{sizes.count(a)} of the first {len(llrs)} pass with another size: {remedy}"


def _file_readings(code: Code, stored: NDArray, args: Namespace) -> list[list[Reading]]:
    (count, width), centre, sign, shapes, order = stored.shape, [], [], [], []
    if stored.min() >= 0 or stored.max() <= 0:
        remedy = "give it as --offset, or give --word-bits for two's complement"
        midpoint = (stored.min() + stored.max()) / 2
        centre.append(Reading("their midpoint taken off", remedy, {"midpoint": midpoint}))
    if code.crc.width:  # the flipped sign gives codewords too
        remedy = f"{'drop' if args.positive_is_one else 'add'} --positive-is-one"
        sign.append(Reading("the sign flipped", remedy, {"sign": -1}))
    if modem := modem_of(args, code):
        [other] = set(INTERLEAVERS) - {modem.interleaver}
        ours, theirs = modem.places[:width], Modem(code, modem.modulation, other).places[:width]
        values = stored[:, np.argsort(ours)[np.argsort(np.argsort(theirs))]]
        shapes.append(Reading("the other interleaving", f"give --interleaver {other}", {"values": values}))
    elif count > 1:
        pairs = stored[: count // 2 * 2].reshape(-1, width, 2)
        remedy = "name a --format of twice the width, or a complex one, such as cf32, with --modulation bpsk"
        shapes += [Reading("every second value alone", remedy, {"values": pairs[..., i]}) for i in (0, 1)]
        if count == width:
            shapes.append(Reading("the table transposed", "add or drop --by-columns", {"values": stored.T}))
    if code.scheme not in NR_SCHEMES:
        remedy = f"{'drop' if args.bit_reversed else 'add'} --bit-reversed"
        other_order = _natural_order(code, width, not args.bit_reversed)
        order.append(Reading("the other bit order", remedy, {"order": other_order}))
    return [centre, sign, shapes, order]


def _spec_readings(code: Code) -> list[list[Reading]]:
    if not code.crc.width or (code.scheme in NR_SCHEMES and not code.takes_rnti):
        return []
    usual = nr_code("dci", code.payload_bits, code.lengths[0]).crc.start if code.takes_rnti else code.crc.ones
    starts = [
        Reading("a CRC from 0", "set crc_start = 0 in the spec", {"crc": replace(code.crc, start=0)}),
        Reading("the usual CRC", "remove crc_start from the spec", {"crc": replace(code.crc, start=usual)}),
    ]
    if code.takes_rnti:
        return [starts, [Reading("another RNTI", "{rnti}", {"any_rnti": True})]]
    what, value = ("non-systematic", "false") if code.systematic else ("systematic", "true")
    remedy = f"set systematic = {value} in the spec"
    other = Reading(f"{what} coding", remedy, {"systematic": not code.systematic})
    return [starts, [other] if code.rounds == 1 else []]
