"""Boards whose receiver has a list."""

from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from polarharq.boards import BOARDS, Connection, Counter, Trial, connect, measure, model_trial
from polarharq.boards.host.alias import alias_table, awgn_distribution
from polarharq.boards.host.virtual import VirtualPort
from polarharq.boards.identity import Identity
from polarharq.model import InputError, decode, make_spec

CODE = {"k": 27, "lengths": [41, 19], "crc": "crc6"}


def spec_with(**core):
    return make_spec({"code": CODE, "core": {"lanes": 16, "slots": 2, "processes": 3, "codes": 2} | core})


def greeting(spec):
    """A session that can only say what its board was built from."""
    return SimpleNamespace(name="port", hello=Identity.of(spec, BOARDS["ulx3s-85f"]).to_bytes)


def test_the_testers_model_has_the_specs_list():
    llr = spec_with().llr
    trial = Trial(300, alias_table(awgn_distribution(-2, llr), llr), (0,))
    sc, listed = (model_trial(spec_with(list=paths), trial)[Counter.FRAME_ERRORS] for paths in (1, 8))
    assert listed[0] < 0.8 * sc[0] and listed[1] < 0.8 * sc[1]


def test_a_spec_that_states_no_list_takes_the_boards():
    assert Connection(greeting(spec_with(list=4)), spec_with()).spec.core.list == 4


@pytest.mark.parametrize(("built", "loadable"), [(1, True), (2, True), (8, False)])
def test_a_list_that_the_board_cannot_give_is_refused(built, loadable):
    with pytest.raises(InputError, match=f"has list = {built}, but custom has 4"):
        Connection(greeting(spec_with(list=built, loadable=loadable)), spec_with(list=4))


@pytest.mark.parametrize(("built", "loadable"), [(False, True), (True, False)])
def test_skipping_that_the_board_cannot_change_is_refused(built, loadable):
    with pytest.raises(InputError, match=f"has skip_hopeless = {str(built).lower()}, but custom has"):
        Connection(
            greeting(spec_with(skip_hopeless=built, loadable=loadable)), spec_with(skip_hopeless=not built)
        )


def test_the_testers_model_skips_hopeless_packets():
    """A 6-bit CRC lets some of them pass."""
    llr = spec_with().llr
    trial = Trial(300, alias_table(awgn_distribution(-12, llr), llr), (0,))
    plain, skipping = (model_trial(spec_with(skip_hopeless=skip), trial) for skip in (False, True))
    assert sum(plain[Counter.UNDETECTED]) > 0 == sum(skipping[Counter.UNDETECTED])


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_every_board_has_settings_for_a_list(board):
    choices = board.choices(make_spec({"code": CODE, "core": {"list": 2}}))
    assert {choice.core.list for choice in choices} == {2}
    assert (choices[-1].core.lanes, choices[-1].core.processes) == (16, 1)


@pytest.mark.long
def test_the_virtual_board_answers_and_counts_as_the_model(noisy):
    built = spec_with(list=4, overtake=True, skip_hopeless=True)
    other = make_spec({"code": CODE | {"scheme": "extension"}, "core": {"list": 2}})
    cases = [
        (built, None, "fixed-list:4", "board-list:4"),
        (spec_with(list=1), None, "fixed", "board"),
        (spec_with(skip_hopeless=False), None, "fixed-list:4", "board-list:4"),
        (other, built, "fixed-list:2", "board-list:2"),
        (replace(other, core=spec_with().core, core_keys=frozenset()), built, "fixed-list:4", "board-list:4"),
    ]
    with closing(VirtualPort(built, BOARDS["ulx3s-85f"])) as port:
        for spec, built_for, decoder, name in cases:
            llrs = noisy(spec.code, 12, -4)[1]
            with connect(port, spec, built_for=built_for) as board:
                received, expected = board.decode(llrs), decode(board.spec, llrs, decoder)
                assert board.spec.core.skip_hopeless == (
                    "skip_hopeless" not in spec.core_keys or spec is built
                )
                np.testing.assert_array_equal(received.payload, expected.payload)
                np.testing.assert_array_equal(received.ack, expected.ack)
                assert list(measure(board, -3, max_frames=100, check=True).decoders) == [name]
                measure(board, -3, max_frames=100, stop_at_ack=True, check=True)
