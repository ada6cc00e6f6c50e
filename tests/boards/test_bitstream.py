"""Boards and their bitstreams. `make boards` routes those for the ECP5, which take minutes."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

from polarharq.boards import BOARDS, Bitstream, FitError, Report, bitstream, build, program
from polarharq.cli import main
from polarharq.model import CheckError, InputError, load_spec, make_spec


def manuals_board():
    page = (Path(__file__).parents[2] / "docs" / "boards.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"### Another board.*?```python\n(.*?)```", page, re.DOTALL)[1], names)
    return names["board"]


def test_board_fills_only_the_open_settings():
    spec = make_spec({"code": {"k": 40, "lengths": [64]}, "core": {"lanes": 32, "processes": 2}})
    [core] = (choice.core for choice in BOARDS["icebreaker"].choices(spec))
    assert (core.lanes, core.processes, core.slots, core.loadable) == (32, 2, 1, False)


def test_board_keeps_the_lanes_of_a_list_and_refuses_wide_ports():
    assert {choice.core.lanes for choice in BOARDS["ulx3s-85f"].choices(load_spec("table1-list"))} == {32, 16}
    with pytest.raises(InputError, match="remove input_beat and output_beat"):
        BOARDS["ulx3s-85f"].choices(
            make_spec({"code": {"k": 40, "lengths": [64]}, "core": {"input_beat": 16}})
        )


def test_open_settings_shrink_until_the_design_fits_and_its_timing_is_checked(tmp_path, monkeypatch):
    def route(spec, *rest):
        tried.append((spec.core.lanes, spec.core.processes))
        if spec.core.lanes > widest:
            raise FitError("too large")
        return Report("LFE5U-85F-6", 1, 0, 0, 0, fmax, {}, tmp_path, tmp_path)

    monkeypatch.setattr(bitstream, "_route", route)
    spec = make_spec({"code": {"k": 40, "lengths": [64]}, "core": {"processes": 12}})
    (tmp_path / "bitstream").write_text("first")
    tried, widest, fmax = [], 8, 200
    built = build(spec, "ulx3s-85f", tmp_path)
    assert (tried, built.spec.core.lanes) == ([(32, 12), (16, 12), (8, 12)], 8)

    (tmp_path / "bitstream").write_text("second")
    for widest, fmax, words in ((8, 20, "timing missed"), (0, 200, "too large")):  # noqa: B007
        with pytest.raises(CheckError, match=words):
            build(spec, "ulx3s-85f", tmp_path)
    assert built.path.read_text() == "first"


@pytest.mark.parametrize(
    ("name", "device", "sites"),
    [
        ("ulx3s-85f", "LFE5U-85F-6", "G2 M1 L4 B2 C2 R1 L2 F1"),
        pytest.param("ulx3s-25f", "LFE5U-25F-6", "G2 M1 L4 B2 C2 R1 L2 F1", marks=pytest.mark.long),
        pytest.param("from the manual", "LFE5U-45F-6", "G2 M1 L4 B2 C2 R1 L2 F1", marks=pytest.mark.long),
        pytest.param("ecp5-5g-evn", "LFE5UM5G-85F-8", "A10 P2 P3 A13 A12 G2", marks=pytest.mark.long),
    ],
)
def test_ecp5_board_gets_its_part_its_pins_and_a_pll(small, tmp_path, monkeypatch, name, device, sites):
    def place_and_route(design, part, *, pins, **options):
        assert "EHXPLLL" in design and "FREQUENCY PORT" in pins
        assert (part.name, part.package) == (device, "CABGA381")
        assert set(re.findall(r'SITE "(\w+)"', pins)) == set(sites.split())
        raise CheckError("as far as this test goes")

    monkeypatch.setattr(bitstream, "map_to_cells", lambda design, *rest, **options: design)
    monkeypatch.setattr(bitstream, "place_and_route", place_and_route)
    with pytest.raises(CheckError, match="as far as"):
        build(small, BOARDS.get(name) or manuals_board(), tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.fixture
def loader(tmp_path, monkeypatch):
    script = tmp_path / "loader"
    script.write_text('#!/bin/sh\nprintf "%s\\n" "$@" > "$0.arguments"\nprintf "$SAYS" >&2\nexit $STATUS\n')
    script.chmod(0o755)
    monkeypatch.setenv("OPENFPGALOADER", str(script))
    monkeypatch.setenv("STATUS", "0")


@pytest.mark.long
def test_table1_fits_the_icebreaker_and_is_handed_to_the_loader(loader, tmp_path, monkeypatch, capsys):
    folder = tmp_path / "my bitstreams"
    command = ["build", "table1", "--board", "icebreaker", "-o", str(folder), "--program", "--json"]
    assert main(command) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["fmax_mhz"] >= report["clock_mhz"] == 12
    path = folder / "icebreaker.bin"
    assert b"\x7e\xaa\x99\x7e" in path.read_bytes()[:32]  # An iCE40's synchronization word.
    assert (tmp_path / "loader.arguments").read_text().splitlines() == [
        "--board",
        "ice40_generic",
        "--verify",
        str(path),
    ]

    monkeypatch.setenv("STATUS", "3")
    assert main(command) == 1
    assert "openFPGALoader failed with exit status 3" in capsys.readouterr().err


def test_the_loaders_words_are_checked(loader, tmp_path, monkeypatch, capsys):
    path = tmp_path / "icebreaker.bin"
    # What openFPGALoader prints for an iCE40, whose every outcome has the exit status 0.
    built = Bitstream(path, BOARDS["icebreaker"], None, None)
    monkeypatch.setenv("SAYS", "Parse file DONE\nWriting: [==] 100\r\nDone\nWait for CDONE DONE\n")
    program(built)
    assert "Wait for CDONE DONE" in capsys.readouterr().err
    for words in (
        "Wait for CDONE FAIL",
        "Verification failed at 4",
        "Error: block protection is set",
        "Fail",
    ):
        monkeypatch.setenv("SAYS", f"Parse file DONE\n{words}\n")
        with pytest.raises(CheckError, match=f"did not load the icebreaker: {words}$"):
            program(built)


def test_missing_loader_is_named_before_the_build(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("OPENFPGALOADER", str(tmp_path / "absent"))
    assert main(["build", "table1", "--board", "ulx3s-85f", "-o", str(tmp_path), "--program"]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert "apt install openfpgaloader" in line


@pytest.mark.parametrize(
    ("name", "mhz", "words"),
    [
        ("ulx3s-85f", 71, "the PLL cannot make 71 MHz from 25 MHz"),
        ("ulx3s-85f", 0, "cannot time a UART"),
        ("ulx3s-85f", float("nan"), "cannot time a UART"),
        ("icebreaker", 24, "runs from its oscillator: 12 MHz"),
    ],
)
def test_impossible_clock_is_refused(tmp_path, name, mhz, words):
    with pytest.raises(InputError, match=words):
        build(load_spec("table1"), replace(BOARDS[name], clock_mhz=mhz), tmp_path)
