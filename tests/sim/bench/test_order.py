"""The order of answers that the scoreboard lets pass, on a sound core's answers that are then shuffled."""

from dataclasses import replace

import numpy as np
import pytest

from polarharq.model import make_spec
from polarharq.sim.bench.harness import Harness
from polarharq.sim.bench.loads import clean_packet
from polarharq.sim.bench.traffic import Traffic

CODE = {"k": 20, "lengths": [32, 19], "crc": "crc6"}
CORE = {"lanes": 4, "slots": 2, "processes": 2, "loadable": False}


def mismatches(order, overtake):
    """Blocks 0 and 2 are of one process, and block 1 of another. SC decodes them, so a list plays no part."""
    traffic = Traffic(make_spec({"code": CODE, "core": {"list": 2, "overtake": overtake}}), "rx")
    for process in 0, 1, 0:
        traffic.send(process, clean_packet(traffic), 1)
    traffic.board.phase()
    (trace,) = Harness(make_spec({"code": CODE, "core": CORE}))(traffic.board.script())
    answers = np.split(trace.beats, trace.ends[:-1] + 1)
    return traffic.board.judge([replace(trace, beats=np.concatenate([answers[n] for n in order]))]).mismatches


@pytest.mark.parametrize(
    ("order", "passes_in_order", "passes_with_overtake"),
    [
        ((0, 1, 2), True, True),
        ((1, 0, 2), False, True),
        ((0, 2, 1), False, True),
        ((2, 1, 0), False, False),
        ((0, 2, 2), False, False),
        ((0, 1, 2, 1), False, False),
        ((0, 2), False, False),
    ],
)
def test_only_processes_may_overtake_each_other(order, passes_in_order, passes_with_overtake):
    assert (not mismatches(order, overtake=False)) == passes_in_order
    assert (not mismatches(order, overtake=True)) == passes_with_overtake
