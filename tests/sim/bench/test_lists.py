"""Cores with a list, against `fixed-list:L`."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from checks.probes import Probes

from polarharq.model import Header, Receiver, decode_quantized, make_spec
from polarharq.sim.bench.harness import Harness
from polarharq.sim.bench.loads import block_times, clean_packet, failing_packet, rescued_packet
from polarharq.sim.bench.random_codes import random_library
from polarharq.sim.bench.traffic import Traffic
from polarharq.sim.cosim import cosim

CODE = {"k": 30, "lengths": [64, 27, 16], "crc": "crc6"}
# With 8-bit LLRs and no fraction, the strong kinds of traffic saturate the metrics.
LLR = {"channel_bits": 8, "internal_bits": 8, "fraction_bits": 0}
CORE = {"lanes": 16, "slots": 4, "list": 4, "processes": 2, "codes": 2, "max_length": 128, "max_steps": 256}
SPEC = make_spec({"code": CODE, "llr": LLR, "core": CORE})
OTHERS = {
    "32 paths, extension": {
        "code": {"k": 61, "lengths": [105, 32, 82], "crc": "crc11", "scheme": "extension"},
        "core": {"list": 32, "slots": 2},
    },
    "2 paths, no CRC, 64 lanes": {
        "code": {"k": 20, "lengths": [40, 30], "crc": "none"},
        "llr": {"channel_bits": 3, "internal_bits": 3, "fraction_bits": 0},
        "core": {"list": 2, "slots": 4, "lanes": 64},
    },
    "16 paths, fewer messages than that": {
        "code": {"k": 3, "lengths": [8, 2], "crc": {"width": 2, "polynomial": 3}},
        "core": {"list": 16, "slots": 1, "lanes": 16, "loadable": False},
    },
}

harness = cache(lambda: Harness(SPEC, effort=0))


def passes(traffic, player=None):
    verdict = traffic.run(player or harness())
    assert verdict.mismatches == []
    return verdict.seen


@pytest.mark.long
def test_sc_and_list_blocks_mix_in_codes_of_both_schemes():
    traffic = Probes(SPEC, "rx", 0, library := random_library(SPEC, "rx", 10))
    for loadable in library:
        traffic.load(1, loadable)
        traffic.stream(30)
    traffic.stall()
    traffic.registers()
    seen = passes(traffic)
    assert all(seen[name] > 20 for name in ("ACK", "ACK after the list", "NACK after the list"))
    assert seen["pcp"] and seen["extension"] and seen["SHORT"]


@pytest.mark.long
def test_ties_among_a_leafs_weakest_llrs():
    traffic = Probes(SPEC, "rx")
    library = traffic.leaf_codes()
    for loadable in library:
        traffic.close_calls(loadable, 40)
    assert len(library) == 6 and passes(traffic)["ACK after the list"] > 60


@pytest.mark.long
def test_the_register_lowers_the_list():
    traffic = Probes(SPEC, "rx", 1)
    for paths in 1, 3, 2, 4:
        traffic.resize(paths)
        traffic.stream(30)
    traffic.registers()
    assert passes(traffic)["NACK"]  # only a list of 1 leaves a failure to SC


@pytest.mark.long
def test_a_reset_amid_a_list_leaves_nothing_behind():
    traffic = Probes(SPEC, "rx", 2)
    for cycles in range(150, 1500, 67):
        traffic.resize(3)
        traffic.reset(cycles)
    traffic.registers()
    assert passes(traffic)["NACK after the list"]


@pytest.mark.long
def test_three_lists_overlap():
    def span(blocks):
        traffic = Probes(SPEC, "rx")
        packet = failing_packet(traffic)
        for _ in range(blocks):
            traffic.send(0, packet, 1, new_data=True)
        traffic.board.phase()
        return np.ptp(block_times(traffic, harness()))

    assert span(3) < 2 * span(1) < span(7)


@pytest.mark.long
def test_the_bench_tells_one_size_of_list_from_another():
    traffic = Probes(replace(SPEC, core=replace(SPEC.core, list=2)), "rx")
    traffic.stream(100)
    assert traffic.run(harness()).mismatches


def test_a_clean_packet_passes_with_the_rnti_that_it_brings():
    spec = make_spec({"nr": {"channel": "dci", "a": 20, "e": 108, "rnti": 7}})
    traffic, receiver = Traffic(spec, "rx"), Receiver(spec)
    for packet in (clean_packet(traffic) for _ in range(60)):
        assert receiver.receive(Header(new_data=True, rnti=packet.rnti), packet.given).ack


def test_the_packets_that_time_a_list_need_it():
    def ack(llrs, paths):
        return decode_quantized(SPEC.code, llrs[None], SPEC.llr, paths=paths).ack[0]

    traffic = Traffic(SPEC, "rx")
    for round, symbols in enumerate(np.cumsum(SPEC.code.lengths), 1):
        assert not ack(failing_packet(traffic).given[:symbols], 4)
        rescued = rescued_packet(traffic, round).given
        assert len(rescued) == symbols and ack(rescued, 4) and not ack(rescued, 1)


@pytest.mark.long
@pytest.mark.parametrize("name", OTHERS)
def test_other_lists(name):
    spec = make_spec(OTHERS[name])
    traffic = Probes(spec, "rx", 3, random_library(spec, "rx", 8))
    traffic.fuzz(600)
    assert passes(traffic, Harness(spec, effort=0))["ACK after the list"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("simulator", "top"), [("verilator", "decoder"), pytest.param("icarus", "rx", marks=pytest.mark.icarus)]
)
def test_in_cocotb(simulator, top):
    spec = make_spec({"code": CODE, "core": CORE | {"slots": 1, "list": 2}})
    report = cosim(spec, 6, simulator=simulator, tops=[top], timing=simulator == "verilator")
    assert report.mismatches == [] and report.blocks >= 6
    for timing in report.timing.values():
        assert timing.list_cycles_per_frame[0] > 2 * timing.cycles_per_frame[0]
