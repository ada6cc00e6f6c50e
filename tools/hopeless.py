"""`make hopeless`: what `skip_hopeless` costs and what it cures. Rewrites its tables in docs/lists.md.

Each packet is decoded without the rule, and the information of its blocks is noted. That gives the outcome at
every threshold on the same frames, since the rule only turns answers into NACKs. `simulate` checks it.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from pages import DOCS, table, write_region

from polarharq.model import CheckError, Spec, load_spec, make_spec
from polarharq.model.decoder import core_decoder
from polarharq.model.hopeless import THRESHOLD, information
from polarharq.sim import decode_fast, simulate
from polarharq.sim.link.chain import Link
from polarharq.sim.report.axes import Medium

LINK = load_spec("table1-link")
PACKETS = 65_536
AWGN_DB = (-3.4, -2.8, -2, -1, 0, 1, 2, 3)
# Here a round's blocks lie around the threshold while some can be decoded, so the rule costs the most.
COSTLY_DB = (-3.8, -3.7, -3.6, -0.9, -0.8, -0.7, -0.6)
FADING_DB = {"rayleigh": (0, 5, 10), "rayleigh-round": (0, 5, 10), "rayleigh-symbol": (-2, 0, 2, 4, 6)}
# 5G's codes, each with the Es/N0 for an FER of about 0.3, 0.1 and 0.01 on AWGN, and of about 0.1 on fading.
SHORT_CODES = [
    ({"channel": "bch"}, (-12.7, -11.8, -10.9, -4)),
    ({"channel": "dci", "a": 39, "e": 108}, (-1.7, -1, 0, 7)),
    ({"channel": "dci", "a": 39, "e": 432}, (-9, -8.2, -7.3, 0)),
    ({"channel": "uci", "a": 12, "e": 48}, (-5.5, -4.2, -2.6, 4)),
    ({"channel": "uci", "a": 20, "e": 256}, (-10.3, -9.3, -8.1, -1)),
]
SHORT_PACKETS, SILENT_BLOCKS = 16_384, 2_000


class Outcome(NamedTuple):
    throughput: float
    lost: float  # the share of the packets
    false_acks: int
    listed: int  # blocks that took the list


class Trace(NamedTuple):
    """What a core without the rule makes of some packets. Arrays are [rounds, packets]."""

    spec: Spec
    ack: np.ndarray
    right: np.ndarray
    sc_fails: np.ndarray
    information: np.ndarray

    def at(self, threshold: int) -> Outcome:
        code = self.spec.code
        hopeful = self.information >= code.k * threshold
        ack = self.ack & hopeful
        sent = ack.cumsum(axis=0) == ack  # no ACK in an earlier round
        delivered, symbols = (sent & ack & self.right).sum(), sent.sum(axis=1) @ code.lengths
        counts = (sent & ack & ~self.right).sum(), (sent & hopeful & self.sc_fails).sum()
        return Outcome(code.payload_bits * delivered / symbols, 1 - delivered / ack.shape[1], *counts)


def skipping(spec: Spec, skip: bool) -> Spec:
    return replace(spec, core=replace(spec.core, skip_hopeless=skip))


@cache
def trace(spec: Spec, channel: str, esn0: float, scale_db: float = 0, packets: int = PACKETS) -> Trace:
    """The frames are those of `simulate`. The receiver takes the Es/N0 for `scale_db` more than it is."""
    link, batches = Link(skipping(spec, False), Medium(channel), 0), []
    keys, code = link.keys(esn0), spec.code
    for first in range(0, packets, link.frames):
        payload, llrs = link.transmit(esn0, keys, first, code.rounds)
        llrs, rounds = llrs * np.float32(10 ** (scale_db / 10)), []
        for round, end in enumerate(np.cumsum(code.lengths), 1):
            sc_fails = ~link.decoder("fixed")(llrs, round)[1] | (not code.trusts_crc)
            bits, ack = link.decoder(core_decoder(spec.core.list))(llrs, round)
            right = (bits[: len(payload)] == payload).all(axis=0)
            rounds.append((ack, right, sc_fails, information(spec.llr.quantize(llrs[:end].T), spec.llr)))
        batches.append(rounds)
    ack, right, sc_fails, held = np.concatenate(batches, axis=-1).swapaxes(0, 1)
    return Trace(spec, ack == 1, right == 1, sc_fails == 1, held)


def check_against_simulate(spec: Spec, esn0: float, packets: int = PACKETS) -> None:
    run = {"esn0": esn0, "errors": packets, "max_frames": packets, "workers": 1}
    derived = trace(spec, "awgn", esn0, packets=packets).at(THRESHOLD).throughput
    if not np.isclose(simulate(spec, **run).rows()[0]["throughput"], derived, rtol=1e-9):
        raise CheckError(f"at {esn0} dB, simulate gives another throughput than {derived}")


def link_row(name: str, traces: Sequence[Trace], threshold: int = THRESHOLD) -> list[str]:
    """Means over the points, without the rule and with it."""
    plain, ours = (Outcome(*np.array([own.at(t) for own in traces]).T) for t in (0, threshold))
    packets = traces[0].ack.shape[1]
    return [
        name,
        f"{plain.throughput.mean():.4f} → {ours.throughput.mean():.4f}",
        f"{1 - ours.throughput.mean() / plain.throughput.mean():z.2%}",
        f"{(1 - ours.throughput / plain.throughput).max():z.2%}",
        f"{plain.listed.mean() / packets:.2f} → {ours.listed.mean() / packets:.2f}",
        f"{plain.false_acks.sum():.0f} → {ours.false_acks.sum():.0f}",
    ]


def link_table() -> str:
    costly = [trace(LINK, "awgn", point) for point in COSTLY_DB]
    rows = [
        link_row("AWGN, eight points from −3.4 to 3 dB", [trace(LINK, "awgn", point) for point in AWGN_DB]),
        link_row("AWGN, the seven costliest points", costly),
        link_row(f"those, with a threshold of {THRESHOLD + 1}", costly, THRESHOLD + 1),
    ]
    for channel, points in FADING_DB.items():
        name = f"`{channel}`, {points[0]} to {points[-1]} dB".replace(" -", " −")
        rows.append(link_row(name, [trace(LINK, channel, point) for point in points]))
    for scale, word in (3, "large"), (-3, "small"):
        traces = [trace(LINK, "awgn", point, scale) for point in AWGN_DB]
        rows.append(link_row(f"the eight points, LLRs 3 dB too {word}", traces))
    headings = ["payload bits a symbol", "cost", "at the worst point", "lists a packet", "false ACKs"]
    return table(["channel", *headings], rows, left=[0])


def silence(spec: Spec, deviation: float) -> str:
    """The ACKs for LLRs of noise alone, whose deviation is in steps of the quantizer."""
    step = 2.0**-spec.llr.fraction_bits
    llrs = np.random.default_rng(0).normal(0, deviation * step, (SILENT_BLOCKS, spec.code.lengths[0]))
    acks = (decode_fast(skipping(spec, skip), llrs, "fixed-list:8").ack.mean() for skip in (False, True))
    return " → ".join(f"{100 * share:.3g}%" for share in acks)


def short_table() -> str:
    rows = []
    for nr, points in SHORT_CODES:
        spec, cells = make_spec({"nr": nr, "core": {"list": 8}}), []
        for channel, point in zip(["awgn"] * 3 + ["rayleigh"], points, strict=True):
            own = trace(spec, channel, point, packets=SHORT_PACKETS)
            cells.append(f"{own.at(0).lost:.3f} → {own.at(THRESHOLD).lost:.3f}")
        silent = [silence(spec, deviation) for deviation in (0, 0.2, 1)]
        rows.append(
            [f"`{nr['channel']}`, {spec.code.payload_bits} in {spec.code.lengths[0]} bits", *cells, *silent]
        )
    headings = [
        "lost on AWGN: weak",
        "fair",
        "good",
        "on `rayleigh`",
        "ACKs for zeros",
        "faint noise",
        "noise",
    ]
    return table(["code", *headings], rows, left=[0])


def main() -> None:
    check_against_simulate(LINK, -0.7)
    text = f"{link_table()}\n\n{short_table()}"
    print(text)
    write_region(DOCS / "lists.md", "hopeless", text)


if __name__ == "__main__":
    main()
