"""Advice on a capture: the options or keys under which its frames would decode far better."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from polarharq.cli.advisor.outcome import Outcome
from polarharq.cli.advisor.search import Change, other_readings
from polarharq.cli.arguments import modem_of
from polarharq.model import Code, Decoded, Frames, Indices, LlrFormat, Modem, decode, search_dci
from polarharq.model.blind.evidence import evidence
from polarharq.model.code import NR_SCHEMES
from polarharq.model.construction.nr import DCI_SIZES, nr_code
from polarharq.model.construction.rnti import implied_rnti, with_any_rnti
from polarharq.model.decoder import check_crc
from polarharq.model.files.doubts import sample_size
from polarharq.model.files.orders import bit_reversed_order
from polarharq.model.modulation import INTERLEAVERS

_MARGIN_BITS = 12  # of evidence, by which another reading must win
_LARGEST_SQUARE = 1024  # of the files that are tried by columns too
_SEARCHED_FRAMES = 8  # for a DCI of another size


class _Capture(NamedTuple):
    code: Code
    stored: NDArray  # LLRs [frames, n], in the order of the file
    order: Indices  # that puts a frame in natural order


def capture_advice(frames: Frames, outcome: Outcome, llr: LlrFormat | None, args: Namespace) -> str | None:
    """Return what to change, if anything. `llr` is a fixed-point decoder's format; `args` are `decode`'s."""
    code, square = outcome.code, frames.count == frames.width <= _LARGEST_SQUARE
    batches = frames.batches(frames.count if square else 2 * sample_size(frames.width))
    sample = next((batch for batch in batches if batch.any()), None)
    if sample is None:
        return outcome.false_acks()
    doubt = llr and outcome.quantizer_loss(sample, llr, None if args.modulation else args.scale)
    doubt = doubt or outcome.false_acks()
    # A CRC of under 11 bits passes too many wrong frames to vouch for a reading.
    if not doubt and code.crc.width >= 11 and outcome.acks - outcome.zero_acks > frames.count / 2:
        return None
    order = _natural_order(code, frames.width, args.bit_reversed)
    own = _Capture(code, sample[:, np.argsort(order)], order)
    advice = _better_reading(own, _file_changes(code, own.stored, args) + _spec_changes(code))
    if not (advice or outcome.acks) and code.takes_rnti:
        advice = _other_size(code, sample[:_SEARCHED_FRAMES])
    if advice and outcome.acks < frames.count:
        return f"{frames.count - outcome.acks} of {frames.count} frames fail the CRC, but {advice}"
    return advice or doubt


def _better_reading(own: _Capture, groups: list[list[Change[_Capture]]]) -> str | None:
    decisions: dict[bytes, NDArray] = {}  # SC's, which do not depend on the CRC or on systematic coding

    def trial(capture: _Capture) -> tuple[Decoded, NDArray]:
        """Return what SC makes of the frames, and the evidence of those that pass as more than zeros."""
        llrs = capture.stored[: sample_size(len(capture.order)), capture.order]
        if (key := llrs.tobytes()) not in decisions:
            decisions[key] = own.code.reencode(decode(own.code, llrs, "minsum").message)
        decoded, bits = check_crc(capture.code, decisions[key]), np.full(len(llrs), -np.inf)
        if (passed := decoded.ack & decoded.message.any(axis=1)).any():
            bits[passed] = evidence(capture.code, llrs[passed], decoded.message[passed])
        return decoded, bits

    def score(capture: _Capture) -> float:
        """The evidence of all frames, if each is as likely to hold a codeword as noise."""
        return max(0.0, float(np.sum(np.logaddexp2(0, trial(capture)[1]) - 1)))

    best = next(iter(other_readings(own, groups, score, price=1)), None)
    if best is None or best.score < 1.2 * score(own) + _MARGIN_BITS:
        return None
    if not own.code.crc.width:
        return f"the frames fit the code far better with {best}"
    decoded, bits = trial(best.result)
    rntis = set(implied_rnti(own.code, decoded.message[bits > 0])) if own.code.takes_rnti else set()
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


def _file_changes(code: Code, stored: NDArray, args: Namespace) -> list[list[Change[_Capture]]]:
    def change(what: str, remedy: str, move: Any) -> Change[_Capture]:
        return Change(what, remedy, lambda capture: capture._replace(stored=move(capture.stored)))

    (count, width), centre, sign, shapes, order = stored.shape, [], [], [], []
    if stored.min() >= 0 or stored.max() <= 0:
        midpoint = (stored.min() + stored.max()) / 2
        centre.append(
            change(
                "their midpoint taken off",
                "give it as --offset, or give --word-bits for two's complement",
                lambda x: x - midpoint,
            )
        )
    if code.crc.width:  # the flipped sign gives codewords too
        remedy = f"{'drop' if args.positive_is_one else 'add'} --positive-is-one"
        sign.append(change("the sign flipped", remedy, np.negative))
    if modem := modem_of(args, code):
        [other] = set(INTERLEAVERS) - {modem.interleaver}
        ours, theirs = modem.places[:width], Modem(code, modem.modulation, other).places[:width]
        places = np.argsort(ours)[np.argsort(np.argsort(theirs))]
        shapes.append(change("the other interleaving", f"give --interleaver {other}", lambda x: x[:, places]))
    elif count > 1:
        pairs = np.arange(count // 2 * 2 * width).reshape(-1, width, 2)
        remedy = "name a --format of twice the width, or a complex one, such as cf32, with --modulation bpsk"
        for half in pairs[..., 0], pairs[..., 1]:
            shapes.append(change("every second value alone", remedy, partial(np.take, indices=half)))
        if count == width:
            shapes.append(change("rows and columns exchanged", "add or drop --by-columns", np.transpose))
    if code.scheme not in NR_SCHEMES:
        remedy = f"{'drop' if args.bit_reversed else 'add'} --bit-reversed"
        turned = _natural_order(code, width, not args.bit_reversed)
        order.append(Change[_Capture]("the other bit order", remedy, lambda c: c._replace(order=turned)))
    return [centre, sign, shapes, order]


def _spec_changes(code: Code) -> list[list[Change[_Capture]]]:
    def change(what: str, remedy: str, **fields: Any) -> Change[_Capture]:
        return Change(what, remedy, lambda capture: capture._replace(code=replace(capture.code, **fields)))

    if not code.crc.width or (code.scheme in NR_SCHEMES and not code.takes_rnti):
        return []
    usual = nr_code("dci", code.payload_bits, code.lengths[0]).crc.start if code.takes_rnti else code.crc.ones
    starts = [
        change("a CRC that starts at 0", "set crc_start = 0 in the spec", crc=replace(code.crc, start=0)),
        change("the usual CRC", "remove crc_start from the spec", crc=replace(code.crc, start=usual)),
    ]
    if code.takes_rnti:
        return [starts, [Change("another RNTI", "{rnti}", lambda c: c._replace(code=with_any_rnti(c.code)))]]
    what, remedy = ("non-systematic", "false") if code.systematic else ("systematic", "true")
    other = change(f"{what} coding", f"set systematic = {remedy} in the spec", systematic=not code.systematic)
    return [starts, [other] if code.rounds == 1 else []]
