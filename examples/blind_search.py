"""Search one slot of 5G's downlink control channel for a message, as a phone does.

Nobody says where the message is, or how long. So every candidate is decoded at every size, with the phone's
RNTI as the mask of its CRC, and only the right one passes. With --any-rnti it searches as a sniffer does, and
finds the other phone's message too.
"""

import sys
from pathlib import Path

import numpy as np

from polarharq.model import encode, load_spec, make_spec, search_dci

SPEC = load_spec(Path(__file__).with_name("pdcch.toml"))
CANDIDATES = {1728: 2, 864: 4, 432: 6, 216: 10, 108: 14}  # coded bits: how many, 36 in all
CODES = [make_spec({"nr": {"channel": "dci", "a": 40, "e": e}}).code for e in CANDIDATES]
OURS, THEIRS = 0x4601, 0x4602
SIZES = range(38, 43)  # of the payload; the slot's messages have 40 bits


def slot(rng):
    """Return a payload for us, and the slot's candidates: (code number, quantized LLRs).

    One candidate holds that payload, one a message for another phone, and the rest noise.
    """
    numbers = np.repeat(range(len(CODES)), list(CANDIDATES.values()))
    sent = dict(zip(rng.choice(len(numbers), 2, replace=False), (OURS, THEIRS), strict=True))
    payloads = {rnti: rng.integers(0, 2, (1, 40)) for rnti in sent.values()}
    candidates = []
    for place, number in enumerate(numbers):
        code = CODES[number]
        snr = 2.5 * code.k / code.lengths[0]  # Es/N0 for an Eb/N0 of 4 dB
        signal = (
            1 - 2.0 * encode(code.with_rnti(sent[place]), payloads[sent[place]])[0] if place in sent else 0
        )
        llrs = 4 * snr * signal + rng.normal(0, (8 * snr) ** 0.5, code.lengths[0])
        candidates.append((int(number), SPEC.llr.quantize(llrs)))
    return payloads[OURS][0], candidates


def main(any_rnti):
    payload, candidates = slot(np.random.default_rng(1))
    for number, code in enumerate(CODES):
        places = [place for place, (own, _) in enumerate(candidates) if own == number]
        llrs = np.array([candidates[place][1] for place in places]) / 2**SPEC.llr.fraction_bits
        for dci in search_dci(code.with_rnti(OURS), llrs, SIZES, any_rnti=any_rnti):
            verdict = "the payload that was sent" if np.array_equal(dci.payload, payload) else "not ours"
            print(
                f"candidate {places[dci.frame]} of {len(candidates)}, with {code.lengths[0]} coded bits: "
                f"{len(dci.payload)} bits for RNTI {dci.rnti:#06x}, {verdict}"
            )


if __name__ == "__main__":
    main("--any-rnti" in sys.argv)
