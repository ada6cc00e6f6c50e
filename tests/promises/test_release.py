"""A program written against a release keeps working. Each release wrote its own folder of fixtures."""

import argparse
import dataclasses
import re
from itertools import filterfalse
from pathlib import Path
from types import SimpleNamespace

import pytest
from promises import SURVEYS, breaks
from promises.software import describe, describe_parser

from polarharq import hdl, model
from polarharq.boards import Connection, protocol
from polarharq.cli import design

FIXTURES = Path(__file__).parent / "fixtures"
# Facts that a better test has replaced. These are hashes of images without the fields that fuse leaves, which
# no release since 0.1.0 can make. They stood for "a core of 0.1.0 takes today's images", and
# test_old_cores.py shows that on the core itself. The hashes of the images as they are still count.
SUPERSEDED = re.compile(r"\w+ [rt]x: the image of .* has \d+ words, and SHA-256 \w+")


def broken(survey):
    files = list(FIXTURES.glob(f"*/{survey}.txt"))
    assert files
    today = set(SURVEYS[survey]())
    releases = (filterfalse(SUPERSEDED.fullmatch, f.read_text(encoding="utf-8").splitlines()) for f in files)
    return [line for facts in releases for line in breaks(list(facts), today)]


@pytest.mark.parametrize("survey", SURVEYS)
def test_all_that_was_released_still_holds(survey):
    lines = broken(survey)
    assert not lines, "Mend the code, and leave the fixture as it is:\n" + "\n".join(lines)


def test_a_bitstream_of_the_first_release_is_still_greeted():
    reply = (
        b'\x01{"board":"ulx3s-85f","clock_mhz":75,"parts":["receiver","transmitter","tester"],"spec":"table1",'
        b'"fingerprint":3543677889,"k":192,"lengths":[256,128,195],'
        b'"llr":{"channel_bits":5,"internal_bits":6,"fraction_bits":1},'
        b'"core":{"lanes":32,"processes":8,"codes":4,"loadable":true,"slots":8,'
        b'"max_length":null,"max_rounds":null,"max_steps":null}}'
    )
    spec = model.load_spec("table1")
    assert Connection(SimpleNamespace(name="port", hello=lambda: reply), spec).spec == spec


@pytest.mark.parametrize(
    ("survey", "owner", "name", "value", "complaint"),
    [
        ("python", model, "__all__", [n for n in model.__all__ if n != "encode"], "model.encode: exists"),
        ("python", model.Code, "round_of", lambda self, n: 1, "model.Code.round_of: takes width="),
        ("commands", design, "add_arguments", lambda parser: None, "polarharq design: --json takes 0"),
        ("registers", hdl, "REGISTERS", {}, "STATUS: error is 0x0000001c"),
        ("protocol", protocol, "ESCAPE", 0x7C, "ESCAPE: is 125"),
    ],
)
def test_a_break_of_the_product_is_caught(monkeypatch, survey, owner, name, value, complaint):
    monkeypatch.setattr(owner, name, value)
    assert f"no longer: {complaint}" in broken(survey)


@pytest.mark.parametrize(
    ("today", "works"),
    [
        (lambda a, b=1, new=0, *, c=2, newer=0: 0, True),
        (lambda a=0, b=1, c=2: 0, True),
        (lambda a, *, c=2: 0, False),
        (lambda x, b=1, *, c=2: 0, False),
        (lambda a, new=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, b=1, *, c=3: 0, False),
        (lambda a, b=1, *, c=2, new: 0, False),
    ],
)
def test_a_function_may_grow_but_not_change(today, works):
    released = list(describe("f", lambda a, b=1, *, c=2: 0))
    assert (not breaks(released, [*describe("f", today), *describe("g", lambda a: 0)])) == works


def test_a_class_may_gain_a_field_but_not_lose_one():
    def facts(*names):
        cls = dataclasses.make_dataclass("C", [(name, int, 0) for name in names])
        cls.__module__ = "polarharq.model"
        return list(describe("C", cls))

    assert not breaks(facts("a", "b"), facts("a", "b", "c"))
    assert "no longer: C.b: exists" in breaks(facts("a", "b"), facts("a", "c"))


def test_a_command_may_gain_a_flag_but_not_demand_it():
    def facts(*flags, **options):
        parser = argparse.ArgumentParser()
        for flag in flags:
            parser.add_argument(flag, **options)
        return list(describe_parser("p", parser))

    assert not breaks(facts("--a"), facts("--a", "--b"))
    assert breaks(facts("--a"), facts("--b")) == ["no longer: p: --a takes 1"]
    assert breaks(facts(), facts("--b", required=True)) == ["newly: p: --b is required"]
