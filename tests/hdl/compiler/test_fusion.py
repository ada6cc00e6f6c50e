from copy import deepcopy

import pytest

from polarharq.hdl.compiler.fusion import fuse, issued
from polarharq.hdl.compiler.schedule import Schedule
from polarharq.model import load_spec, make_spec


def test_two_leaves_and_their_parent_take_two_passes():
    reed_muller = [11, 13, 14, 15]  # in the right half: a repetition of 4, then a parity check of 4
    keys = {"k": 4, "lengths": [16], "crc": "none", "information_set": reed_muller}
    program = Schedule(code := make_spec({"code": keys}).code, code.blocks(1), lanes=8).program
    assert [row["height"] for row in issued(program, 8)] == [3, 2, 2]
    fuse(program, 8)
    rows = list(issued(program, 8))
    assert [(row["height"], row["place"], row["frozen"]) for row in rows] == [(3, 8, 8 - 1), (2, 12, 8 - 3)]


@pytest.mark.parametrize("lanes", [8, 16, 64])
@pytest.mark.parametrize("round", [1, 2, 3])
def test_a_core_that_does_not_fuse_sees_the_same_program(round, lanes):
    """Outside a leaf's row, release 0.1 reads no `frozen`, and of `place` only a root's word in the frame."""

    def seen(row):
        word = row["place"] // (2 * lanes) if row.get("root") else 0
        return row if row.get("leaf") else row | {"frozen": 0, "place": word}

    schedule = Schedule(code := load_spec("table1").code, code.blocks(round), lanes)
    plain = deepcopy(schedule.program)
    fuse(schedule.program, schedule.width)
    assert schedule.program != plain
    assert list(map(seen, schedule.program)) == list(map(seen, plain))


@pytest.mark.parametrize("field", ["move", "announce", "end"])
def test_a_row_with_more_to_do_is_never_skipped(field):
    program = [
        {"height": 3, "right": 1},
        {"height": 2, "leaf": 1, "frozen": 7, "place": 8, field: 1},
        {"end": 1},
    ]
    fuse(program, 8)
    assert program[1] in issued(program, 8)
