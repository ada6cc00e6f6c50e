"""What a core does only if its spec asks: other kinds of code, wide ports, engines, a block's quality."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from polarharq.hdl import code_image
from polarharq.hdl.compiler.cycles import cycles
from polarharq.hdl.compiler.sizing import configure
from polarharq.model import Header, InputError, Receiver, load_spec, make_spec
from polarharq.sim.bench.harness import Harness
from polarharq.sim.bench.random_codes import Loadable, random_library
from polarharq.sim.bench.scenarios import Scenarios
from polarharq.sim.cosim import cosim
from polarharq.sim.timing import measure

CODE = {"k": 30, "lengths": [64, 27], "crc": "crc6"}
ANY = {
    "family": "any",
    "lanes": 8,
    "slots": 1,
    "processes": 2,
    "codes": 2,
    "max_length": 256,
    "max_steps": 256,
}
KINDS = {
    "chase": {"code": CODE | {"scheme": "chase", "lengths": [50, 50, 13]}},
    "random-puncture": {"code": CODE | {"scheme": "random-puncture", "lengths": [70, 40]}},
    "shortened": {"code": CODE | {"lengths": [43, 27], "puncturing": "shorten"}},
    "systematic": {"code": {"k": 70, "lengths": [128], "crc": "crc16", "systematic": True}},
    "systematic, short": {"code": {"k": 3, "lengths": [4], "crc": "none", "systematic": True}},
    "a CRC from zero": {"code": CODE | {"crc": "crc24a", "crc_start": 0}},
    "dci, padded": {"nr": {"channel": "dci", "a": 7, "e": 108, "rnti": 0x1234}},
    "dci, repeated": {"nr": {"channel": "dci", "a": 12, "e": 140, "rnti": 0xFFFF}},
    "uci, parity checks": {"nr": {"channel": "uci", "a": 17, "e": 70}},
    "uci, a parity check after the last message bit": {"nr": {"channel": "uci", "a": 16, "e": 49}},
}
SEGMENTS = {"nr": {"channel": "uci", "a": 361, "e": 1089}}
WIDE = {
    "lanes": 16,
    "slots": 1,
    "engines": 2,
    "input_beat": 16,
    "output_beat": 32,
    "quality": True,
    "loadable": False,
}


def run_kinds(core, top, kinds, fuzz=0):
    spec = make_spec({"code": CODE, "core": core})
    traffic = Scenarios(spec, top, 1, random_library(spec, top, 24 if fuzz else 1))
    for tables in kinds:
        code = make_spec(tables).code
        traffic.load(1, Loadable(code, code_image(spec, code, top)))
        for _ in range(12):
            packet = traffic.packet(1)
            for round in range(1, code.rounds + 1):
                traffic.send(0, packet, round)
        traffic.board.phase()
        traffic.stream(8)
    traffic.fuzz(fuzz)
    verdict = traffic.run(Harness(spec, top, effort=0))
    assert verdict.mismatches == []
    return verdict.seen


@pytest.mark.parametrize("top", ["rx", pytest.param("tx", marks=pytest.mark.long)])
def test_one_core_runs_every_kind_of_code(top):
    seen = run_kinds(ANY, top, KINDS.values())
    assert all(seen[scheme] >= 12 for scheme in ("chase", "random-puncture", "nr-dci", "nr-uci"))


@pytest.mark.long
@pytest.mark.parametrize(
    ("top", "core"), [("rx", {}), ("rx", {"list": 4, "lanes": 64, "output_beat": 16}), ("tx", {})]
)
def test_segments_and_random_codes_too(top, core):
    core = ANY | {"max_length": 2048, "max_steps": 2048} | core
    assert run_kinds(core, top, [*KINDS.values(), SEGMENTS], fuzz=400)["nr-uci"] >= 24


@pytest.mark.long
@pytest.mark.parametrize("top", ["rx", "tx", "decoder"])
@pytest.mark.parametrize("name", ["systematic", "a CRC from zero", "dci, padded", "uci, parity checks"])
def test_a_core_cut_to_one_code(name, top):
    spec = make_spec(KINDS[name] | {"core": {"lanes": 16, "slots": 1, "processes": 1, "loadable": False}})
    traffic, harness = Scenarios(spec, top), Harness(spec, top, effort=0)
    traffic.fuzz(100)
    assert traffic.run(harness).mismatches == []
    measured = measure(spec, top, harness).latency_cycles
    assert measured == pytest.approx([count.latency for count in cycles(configure(spec, top))], abs=8)


@pytest.mark.parametrize("name", ["chase", "shortened", "systematic", "a CRC from zero", "dci, padded"])
def test_a_plain_receiver_refuses_them(name):
    spec = make_spec({"code": CODE, "core": {"max_length": 256, "max_steps": 512}})
    with pytest.raises(InputError, match='family = "any"'):
        code_image(spec, make_spec(KINDS[name]).code, "rx")


def test_wide_ports_two_engines_and_quality():
    spec = make_spec({"code": CODE | {"k": 45, "lengths": [75, 27]}, "core": WIDE})
    traffic = Scenarios(spec, "rx")
    traffic.fuzz(400)
    verdict = traffic.run(Harness(spec, effort=0))
    assert verdict.mismatches == [] and verdict.seen["SHORT"] and verdict.seen["reset"]


@pytest.mark.long
def test_the_further_ports_in_cocotb():
    spec = make_spec(KINDS["dci, padded"] | {"core": WIDE})
    report = cosim(spec, 18, blocks=60, timing=False)
    assert report.mismatches == [] and report.blocks > 100


@pytest.mark.parametrize("esn0_db", [-9, -6, -3, 0, 3])
def test_quality_follows_the_snr(esn0_db):
    """Its mean is that of a folded normal distribution, rounded and clipped."""
    spec = load_spec("table1")
    receiver, mean = Receiver(replace(spec, core=replace(spec.core, quality=True))), 4 * 10 ** (esn0_db / 10)
    llrs = spec.llr.quantize(np.random.default_rng(0).normal(mean, (2 * mean) ** 0.5, (40, 256)))
    measured = np.mean([receiver.receive(Header(new_data=True), row).quality for row in llrs]) / 256
    edges, llr = (np.arange(15) + 0.5) / 2, norm(mean, (2 * mean) ** 0.5)
    assert measured == pytest.approx((llr.sf(edges) + llr.cdf(-edges)).sum(), rel=0.025)


def test_the_blind_search_finds_its_message_alone(capsys):
    runpy.run_path(str(Path(__file__).parents[3] / "examples" / "blind_search.py"), run_name="__main__")
    (line,) = capsys.readouterr().out.splitlines()
    assert "of 36" in line and line.endswith("the payload that was sent")
