"""The host commands, through pyserial and a pseudo-terminal."""

import json

import numpy as np
import pytest

from polarharq.cli import main
from polarharq.model import decode, encode


@pytest.fixture(autouse=True)
def folder(specs, tmp_path, monkeypatch):
    for spec in specs.iterdir():
        (tmp_path / spec.name).write_text(spec.read_text())
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_identify(device, small, capsys):
    assert main(["identify", "--port", device, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["fingerprint"], facts["core"]["processes"]) == (f"{small.code.fingerprint:08x}", 5)
    assert main(["identify", "--port", device]) == 0
    assert "ulx3s-85f" in capsys.readouterr().out


def test_encode_and_decode_files_with_a_loaded_code(device, other, noisy):
    payload, llrs = noisy(other.code, 20)
    np.save("payload.npy", payload)
    np.savetxt("llrs.csv", -llrs, delimiter=",")
    board = ["--port", device, "--built-for", "small.toml"]
    assert main(["encode", "other.toml", "payload.npy", "-o", "coded.npy", *board]) == 0
    assert np.array_equal(np.load("coded.npy"), encode(other.code, payload))
    assert main(["decode", "other.toml", "llrs.csv", "--positive-is-one", "-o", "out.npy", *board]) == 0
    assert np.array_equal(np.load("out.npy"), decode(other.code, llrs, "fixed").payload)


def test_run_writes_the_files_of_simulate(device, folder):
    sweep = ["small.toml", "--esn0", "-4:-2:2", "--max-frames", "100"]
    assert main(["run", *sweep, "--port", device, "--check", "-o", "board.csv", "--plot", "board.png"]) == 0
    assert main(["simulate", *sweep, "--workers", "1", "-o", "model.csv"]) == 0
    board, model = ((folder / name).read_text().splitlines() for name in ("board.csv", "model.csv"))
    assert (board[0], len(board)) == (model[0], len(model))
    assert (folder / "board.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.long
def test_virtual_icebreaker_decodes_and_says_what_it_lacks(small, noisy, capsys):
    llrs = noisy(small.code, 10)[1]
    np.save("llrs.npy", llrs)
    assert main(["decode", "small.toml", "llrs.npy", "-o", "out.npy", "--port", "sim:icebreaker"]) == 0
    assert np.array_equal(np.load("out.npy"), decode(small.code, llrs, "fixed").payload)
    assert main(["run", "small.toml", "--esn0", "0", "--port", "sim:icebreaker"]) == 2
    assert "icebreaker has no tester" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("decode other.toml llrs.npy -o out.npy --port DEVICE", "built for another code"),
        ("decode other.toml llrs.npy -o out.npy --port DEVICE --decoder exact", "drop --decoder"),
        ("decode other.toml llrs.npy -o out.npy --built-for small.toml", "needs --port"),
        ("run small.toml --esn0 0 --port sim:ulx3s-85", "did you mean 'ulx3s-85f'"),
        ("run small.toml --esn0 0 --port DEVICE -o out.npy", "must end in .csv"),
        ("run small.toml --esn0 0 --port DEVICE --max-frames 0", "max_frames"),
        ("identify --port sim", "needs a SPEC"),
    ],
)
def test_bad_input_gives_one_line_and_keeps_the_output(device, folder, capsys, command, words):
    np.save("llrs.npy", np.random.default_rng(0).normal(0, 4, (2, 32)))
    (folder / "out.npy").write_text("earlier")
    assert main(command.replace("DEVICE", device).split()) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert words in line
    assert (folder / "out.npy").read_text() == "earlier"
