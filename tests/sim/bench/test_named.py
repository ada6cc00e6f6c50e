"""The cores whose blocks name their own 5G codes, against the model, other implementations and captures."""

import json
import os
import subprocess
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from named import compare, send, send_code, slot_cycles

from polarharq.hdl import generate
from polarharq.model import load_spec, make_spec
from polarharq.sim.bench.harness import Harness
from polarharq.sim.bench.scenarios import Scenarios
from polarharq.sim.bench.scoreboard import Scoreboard
from polarharq.sim.bench.wire import FLAG
from polarharq.sim.cosim import cosim

ANY = load_spec("nr-any")
SMALL = make_spec({"nr": {"channel": "downlink"}, "core": {"slots": 1, "processes": 1}})
DATA = Path(os.environ.get("POLARHARQ_REFERENCE_DATA", "")) / "nr"
needs_data = pytest.mark.skipif(
    "POLARHARQ_REFERENCE_DATA" not in os.environ, reason="needs the reference data"
)
both_ends = pytest.mark.parametrize("top", ["tx", "rx"])
# Both sides of each rule on a: padding, the CRCs, the third parity, 8K at a power of two, and segments.
PAYLOADS = {
    "dci": (0, 1, 11, 12, 40, 41, 140, 141),
    "uci": (11, 12, 15, 16, 19, 20, 21, 22, 53, 54, 359, 360, 361, 1012, 1013, 1706, 1707),
}
LONGEST_PROGRAMS = ("dci", 124, 337), ("dci", 140, 373), ("uci", 1158, 1986), ("uci", 1400, 1986)


@cache
def core(top):
    return Harness(ANY, top)


def rules(channel, a, e):
    """Which side a pair is on of each comparison in the standard."""
    two = channel == "uci" and (a >= 1013 or (a >= 360 and e >= 1088))
    k = max(a, 12) + 24 if channel == "dci" else -(-a // (1 + two)) + (6 if a <= 19 else 11)
    length, checks = e // (1 + two), 3 * (channel == "uci" and a <= 19)
    if not k + checks <= length <= 8192:
        return None
    powers = [
        (length >= n, length > n, 8 * length > 9 * n, 4 * length >= 3 * n)
        for n in (32, 64, 128, 256, 512, 1024)
    ]
    return two, 16 * k < 9 * length, 16 * k > 7 * length, checks and length - k + 3 > 192, powers


def boundaries():
    names = {("bch", a, e) for a in (31, 32, 33) for e in (863, 864, 865, 1782)} | {("none", 32, 864)}
    lengths = [*range(2400), *range(8190, 8196), *range(16383, 16389)]
    for channel, payloads in PAYLOADS.items():
        for a in payloads:
            sides = pairwise((e, rules(channel, a, e)) for e in lengths)
            names |= {(channel, a, e) for (low, x), (high, y) in sides if x != y for e in (low, high)}
    return sorted(names | {("dci", 2047, 32767), ("uci", 1024 + 40, 108), *LONGEST_PROGRAMS})


def answers(board, top):
    """Play the board, which must agree with the model. Return each answer's bits, flag and `tid`."""
    board.phase()
    (trace,) = traces = core(top)(board.script())
    assert board.judge(traces).mismatches == []
    return [
        (
            np.unpackbits(beats[:, 1].astype(np.uint8), bitorder="little"),
            beats[-1, 2] & FLAG,
            beats[-1, 2] >> 16,
        )
        for beats in np.split(trace.beats, trace.ends[:-1] + 1)
    ]


def fuzz(spec, top, blocks, player):
    scenarios = Scenarios(spec, top, 0)
    scenarios.fuzz(blocks)
    verdict = scenarios.run(player)
    assert verdict.mismatches == []
    return verdict.seen


def test_a_small_downlink_receiver_answers_as_the_model_does():
    board, rng = Scoreboard(SMALL, "rx"), np.random.default_rng(0)
    for name in ("dci", 8, 108), ("uci", 20, 108), ("dci", 140, 216), ("dci", 40, 63), ("bch", 32, 864):
        send_code(board, rng, name)
    board.phase(idle=64, stall=64)
    verdict = board.run(Harness(SMALL, "rx", effort=0))
    assert verdict.mismatches == [] and verdict.seen["UNKNOWN_CODE"] == 2 and verdict.seen["ACK"]


@pytest.mark.long
@both_ends
def test_random_traffic_with_faults_and_resets(top):
    seen = fuzz(ANY, top, 200, core(top))
    assert all(
        seen[name] for name in ("nr-bch", "nr-dci", "nr-uci", "UNKNOWN_CODE", "SHORT", "repeated round")
    )


@pytest.mark.long
@both_ends
def test_both_sides_of_every_rule(top):
    board, rng = Scoreboard(ANY, top), np.random.default_rng(0)
    for name in boundaries():
        send_code(board, rng, name)
    assert len(answers(board, top)) > 500


@pytest.mark.long
def test_random_codes():
    *_, seen = compare(100, seed=1)
    assert seen["tx"]["blocks"] == seen["rx"]["blocks"] == 100 and seen["rx"]["ACK after the list"]


@pytest.mark.long
@needs_data
@both_ends
def test_the_reference_vectors_and_captures_in_one_stream(top):
    cases, board, wanted = json.loads((DATA / "vectors.json").read_text())["cases"], Scoreboard(ANY, top), []
    captures = [json.loads(path.read_text()) for path in DATA.glob("capture_*.json")]
    assert len(cases) >= 82 and len(captures) >= 5
    for case in cases + captures * (top == "rx"):
        name = {key: case[key] for key in ("channel", "a", "e")} | {"rnti": case.get("rnti") or 0}
        if "llr" in case:
            for keys in name, name | {"rnti": 1, "any_rnti": True}:
                send(board, ANY.llr.quantize(case["llr"]), **keys)
                wanted.append((case["payload"], name["rnti"]))
            continue
        for payload, coded in zip(case["payloads"], case["coded"], strict=True):
            bits = np.array(list(payload if top == "tx" else coded), np.int8)
            send(board, bits if top == "tx" else 32 - 64 * bits, **name)
            wanted.append((coded, 0) if top == "tx" else (payload, name["rnti"]))
    for (bits, flag, rnti), (text, addressee) in zip(answers(board, top), wanted, strict=True):
        assert "".join(map(str, bits[: len(text)])) == text and flag and rnti == addressee


@pytest.mark.long
def test_the_downlink_receiver_searches_a_slot_in_time_and_takes_random_traffic():
    spec = load_spec("nr-downlink")
    player = Harness(spec)
    assert slot_cycles(spec, player, 0) <= 32_000
    assert fuzz(spec, "rx", 200, player)["ACK after the list"]


@pytest.mark.long
@pytest.mark.icarus
def test_a_delivery_passes_its_bench(tmp_path):
    generate(SMALL, tmp_path)
    assert "POLARHARQ_CODE_E_SHIFT 12" in (tmp_path / "polarharq.h").read_text()
    sources = "bench/polarharq_tb.v", "polarharq_tx.v", "polarharq_rx.v"
    subprocess.run(["iverilog", "-g2005", "-o", "bench.vvp", *sources], cwd=tmp_path, check=True)
    assert "PASS" in subprocess.run(["vvp", "bench.vvp"], cwd=tmp_path, capture_output=True, text=True).stdout


@pytest.mark.long
def test_cosim_drives_the_ports_that_name_a_code():
    report = cosim(SMALL, 4, timing=False)
    assert report.mismatches == [] and report.blocks == 8
