import numpy as np
import pytest

from polarharq.model import load_spec, make_spec
from polarharq.sim.timing import Timing, measure, period

BARE = {"code": {"k": 128, "lengths": [256], "crc": "none", "construction": "nr"}, "core": {"lanes": 16}}

# spec, core: sustained cycles per frame, and latency, for each round
CYCLES = {
    ("table1", "rx"): Timing((40, 68, 116), (400, 632, 1072)),
    ("table1", "tx"): Timing((36, 19, 49), (125, 71, 113)),
    ("nr1024", "rx"): Timing((145,), (1327,)),
    ("bare", "decoder"): Timing((70,), (635,)),
}


@pytest.mark.parametrize(
    ("name", "top"),
    [key if key == ("table1", "rx") else pytest.param(*key, marks=pytest.mark.long) for key in CYCLES],
)
def test_cycle_counts(name, top):
    assert measure(make_spec(BARE) if name == "bare" else load_spec(name), top) == CYCLES[name, top]


def test_a_period_may_span_several_blocks():
    ends = np.cumsum([3, 3, 3, 12] * 4)
    assert period(np.array([ends - 50, ends])) == 5.25


def test_a_filling_buffer_is_no_steady_state():
    assert period(np.array([np.arange(40) * 30, np.arange(40) * 31 + 100])) == 0
