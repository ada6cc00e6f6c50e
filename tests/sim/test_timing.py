import numpy as np
import pytest

from polarharq.model import load_spec, make_spec
from polarharq.sim.timing import Timing, measure, period

BARE = {"code": {"k": 128, "lengths": [256], "crc": "none", "construction": "nr"}, "core": {"lanes": 16}}


@pytest.mark.long
def test_the_cycle_counts_of_table_1():
    assert measure(load_spec("table1")) == Timing((40, 68, 116), (400, 632, 1072))


@pytest.mark.long
@pytest.mark.parametrize(
    ("spec", "top", "timing"),
    [
        (load_spec("table1"), "tx", Timing((36, 19, 49), (125, 71, 113))),
        (load_spec("nr1024"), "rx", Timing((145,), (1327,))),
        (load_spec("nr1024-quad"), "rx", Timing((40,), (1235,))),
        (make_spec(BARE), "decoder", Timing((70,), (635,))),
    ],
)
def test_the_cycle_counts_of_other_cores(spec, top, timing):
    assert measure(spec, top) == timing


def test_a_period_may_span_several_blocks():
    ends = np.cumsum([3, 3, 3, 12] * 4)
    assert period(np.array([ends - 50, ends])) == 5.25


def test_a_filling_buffer_is_no_steady_state():
    assert period(np.array([np.arange(40) * 30, np.arange(40) * 31 + 100])) == 0
