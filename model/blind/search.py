"""Search frames for a DCI whose size or addressee is unknown, as a sniffer must."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from polarharq.model.blind.evidence import evidence
from polarharq.model.code import Code
from polarharq.model.construction.nr import DCI_SIZES, PADDED_DCI, nr_code
from polarharq.model.construction.rnti import implied_rnti, with_any_rnti
from polarharq.model.decoder import decode, real_llrs
from polarharq.model.errors import InputError
from polarharq.model.polar import Bits
from polarharq.model.spec import Spec, as_spec
from polarharq.model.values import real, whole


class Dci(NamedTuple):
    """A message that a search found. Its size a is the length of its payload."""

    frame: int  # from 0
    rnti: int
    payload: Bits
    false_alarm: float  # a bound on the chance that the search finds as good a message in a frame of noise


def search_dci(
    spec: Spec | Code,
    llrs: ArrayLike,
    sizes: Iterable[int] | None = None,
    *,
    any_rnti: bool = False,
    decoder: str = "list:8",
    false_alarm: float = 0.01,
) -> list[Dci]:
    """Return the most likely DCI in each frame of real LLRs [frames, e] that holds one.

    The spec is a `dci`'s. `sizes` are the values of a to try in place of its own, and with `any_rnti` its
    RNTI counts for nothing. Only 8 bits of the CRC are then a check, so a message must also lie so near to
    the LLRs that a frame of noise gives one with a chance of `false_alarm` at most.
    """
    spec, values = as_spec(spec), real_llrs(llrs)
    limit = real("false_alarm", false_alarm, 0, 1)
    if not spec.code.takes_rnti:
        raise InputError('a search for the size or the RNTI needs a spec with channel = "dci"')
    codes = [spec.code] if sizes is None else _sized(spec.code, sizes)
    found: list[tuple[float, Dci]] = []
    for code in map(with_any_rnti, codes) if any_rnti else codes:
        decoded = decode(replace(spec, code=code), values, decoder)
        frames = np.flatnonzero(decoded.ack)
        messages = decoded.message[frames]
        evidences, rntis = evidence(code, values[frames], messages), implied_rnti(code, messages)
        for frame, bits, rnti in zip(frames.tolist(), evidences.tolist(), rntis.tolist(), strict=True):
            if (chance := min(1.0, len(codes) * 2**-bits)) <= limit:
                found.append((bits, Dci(frame, rnti, decoded.payload[frame], chance)))
    # By chance, a codeword may pass at two sizes. The spec's own is likelier, and so is a common one.
    votes = Counter([len(dci.payload) for _, dci in found] + [spec.code.payload_bits] * len(codes))
    found.sort(key=lambda pair: pair[0] + math.log2(votes[len(pair[1].payload)]))
    best = {dci.frame: dci for _, dci in found}
    return [best[frame] for frame in sorted(best)]


def _sized(code: Code, sizes: Iterable[int]) -> list[Code]:
    """Return the code at each size that its e can hold. Of sizes that are padded alike, take the last."""
    e = code.lengths[0]
    stated = {whole("a DCI's size", a, DCI_SIZES[0], DCI_SIZES[-1]) for a in sizes}
    if not stated:
        raise InputError("there are no sizes to try")
    padded = sorted(a for a in stated if a <= PADDED_DCI)
    fitting = sorted(a for a in stated.difference(padded[:-1]) if a + code.crc.width <= e)
    tried = fitting or [min(stated)]  # which is then refused with the rule
    return [replace(nr_code("dci", a, e), crc=code.crc) for a in tried]
