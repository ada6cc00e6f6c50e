import pytest
from hypothesis import given
from hypothesis import strategies as st

from polarharq.hdl import Receiver, Transmitter, code_image
from polarharq.hdl.compiler.routing import CONSTANT, picked, route
from polarharq.hdl.compiler.schedule import Schedule, passes
from polarharq.model import InputError, load_spec, make_spec

SMALL = {"k": 20, "lengths": [32, 19], "crc": "crc6"}


LANES = st.lists(st.lists(st.integers(0, 63), max_size=3), min_size=1, max_size=8)


@given(LANES, st.sets(st.integers(0, 7)), st.sampled_from([4, 8, 32]))
def test_steps_bring_each_lane_its_sources_once_and_in_order(lanes, constant, width):
    steps = route([sources + [CONSTANT] * (n in constant) for n, sources in enumerate(lanes)], width)
    for lane, sources in enumerate(lanes):
        own = [step | {"picks": [step["picks"][lane]]} for step in steps]
        assert [element for step in own for element in picked(step, width)] == sources
        assert sum(step["picks"] == [{"lane": 1}] for step in own) == (lane in constant)
    assert [step.get("emit", 0) for step in steps] == [0] * (len(steps) - 1) + [1]


@pytest.mark.parametrize("frozen", [0, 1, 31], ids=["rate-1", "parity check", "repetition"])
def test_a_fast_node_takes_one_pass(frozen):
    keys = {"k": 32 - frozen, "lengths": [64], "crc": "none", "information_set": list(range(32 + frozen, 64))}
    schedule = Schedule(code := make_spec({"code": keys}).code, code.blocks(1), lanes=32)
    assert [passes(instruction, 32) for instruction in schedule.program] == [1]


def test_an_answer_does_not_end_before_its_program():
    schedule = Schedule(code := make_spec({"code": SMALL}).code, code.blocks(1), lanes=32)
    schedule.program += [{}, {}, {}]
    schedule.announce(route([[0]], 32))
    assert [bool(row.get("announce")) for row in schedule.program[-2:]] == [False, True]


@pytest.mark.parametrize(
    ("code", "core", "cause"),
    [
        ({"k": 100, "lengths": [5000]}, {}, "length 8192.*2 to 4096"),
        ({"k": 1, "lengths": [8, 1], "crc": "none"}, {}, "length 1;"),
        (SMALL, {"max_rounds": 1}, "2 rounds.*max_rounds"),
        (SMALL, {"max_length": 16}, "max_length"),
        (SMALL, {"max_steps": 2}, "max_steps"),
    ],
)
@pytest.mark.parametrize("core_class", [Receiver, Transmitter])
def test_a_spec_beyond_the_cores_is_refused(core_class, code, core, cause):
    with pytest.raises(InputError, match=cause):
        core_class(make_spec({"code": code, "core": core}))


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (SMALL, "CRC"),
        ({"k": 192, "lengths": [2048]}, "max_length"),
        ({"k": 24, "lengths": [32] * 5}, "5 rounds"),
    ],
)
@pytest.mark.parametrize("top", ["rx", "tx"])
def test_a_code_beyond_one_core_gets_no_image(top, code, cause):
    with pytest.raises(InputError, match=cause):
        code_image(load_spec("table1"), make_spec({"code": code}).code, top)


def test_a_core_without_loading_gets_no_image():
    spec = make_spec({"code": SMALL, "core": {"loadable": False}})
    with pytest.raises(InputError, match="loadable"):
        code_image(spec, spec.code, "rx")
