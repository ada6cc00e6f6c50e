"""The commands follow a spec's list."""

import json
import re

import numpy as np
import pytest

from polarharq.cli import main
from polarharq.model import decode, load_spec, make_spec
from polarharq.model.hopeless import THRESHOLD, is_hopeless
from polarharq.sim import compare, load_comparison, simulate

SMALL = '[code]\nk = 32\nlengths = [64]\ncrc = "{crc}"\n[core]\nlist = {paths}'


@pytest.fixture
def small(tmp_path):
    def write(crc="crc11", paths=4):
        (tmp_path / "small.toml").write_text(SMALL.format(crc=crc, paths=paths))
        return str(tmp_path / "small.toml")

    return write


def test_simulate_takes_the_cores_decoder_unless_one_is_named(small, capsys):
    run = {"esn0": 0, "max_frames": 128, "workers": 1}
    assert list(simulate(load_spec(small(paths=1)), **run).decoders) == ["fixed"]
    assert list(simulate(load_spec(small()), **run).decoders) == ["fixed-list:4"]
    named = simulate(load_spec(small()), decoders="fixed", **run)
    assert list(named.decoders) == ["fixed"] and "SC alone" in named.table()
    assert main(["simulate", small(), "--esn0", "0", "--max-frames", "128", "--workers", "1"]) == 0
    out = capsys.readouterr().out
    assert "fixed-list:4" in out and "Fixed point: 5 channel" in out and "SC alone" not in out


@pytest.mark.parametrize(
    ("options", "name"),
    [("", "list:4"), ("--decoder fixed", "fixed"), ("--decoder fixed-list:2 --fast", "fixed-list:2")],
)
def test_decode_takes_a_list_of_the_specs_size(small, tmp_path, capsys, options, name):
    llrs, files = np.random.default_rng(0).normal(0, 3, (30, 64)), [tmp_path / "in.npy", tmp_path / "out.npy"]
    np.save(files[0], llrs)
    assert main(["decode", small(), str(files[0]), "-o", str(files[1]), "--json", *options.split()]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["decoder"] == name and ("SC alone" in err) == (name == "fixed")
    np.testing.assert_array_equal(np.load(files[1]), decode(load_spec(small()).code, llrs, name).payload)


def test_compare_measures_the_cores_list_against_the_float_list(small, tmp_path):
    spec, widths = load_spec(small()), {"channel_bits": 3, "internal_bits": 4, "fraction_bits": 0}
    comparison = compare(spec, **widths, fer=0.05, errors=1000, workers=1)
    names = ["list:4", "fixed-list:4:3:4:0"]
    curves = simulate(spec, esn0=np.arange(-2, 0.5, 0.5), decoders=names, errors=1000, seed=1, workers=1)
    reference, narrow = (curves.crossing(name, 1, 0.05) for name in names)
    assert comparison.losses[0].reference_esn0_db == pytest.approx(reference, abs=0.1)
    assert comparison.losses[0].loss_db == pytest.approx(narrow - reference, abs=0.08)
    comparison.save(tmp_path / "widths.csv")
    assert "from float list:4" in load_comparison(tmp_path / "widths.csv").table()


@pytest.mark.parametrize(
    ("crc", "paths", "said", "doubtful"),
    [
        ("crc6", 1, "", False),
        ("crc6", 2, "about 4.7e-02", True),
        ("crc16", 8, "about 2.7e-04", False),
        ("crc16", 32, "about 1.0e-03", True),
        ("crc24c", 32, "about 2.0e-06", False),
        ("none", 8, "every block takes the list", False),
    ],
)
def test_design_tells_the_chance_of_a_false_ack(small, capsys, crc, paths, said, doubtful):
    assert main(["design", small(crc, paths)]) == 0
    out, err = capsys.readouterr()
    assert said in out and ("list" in out) == (paths > 1)
    assert err.startswith("warning: ") == doubtful


def test_design_tells_where_blocks_are_hopeless(capsys):
    assert main(["design", "table1-link"]) == 0
    out, err = capsys.readouterr()
    points = re.search(r"below an Es/N0 of (.*) dB", out)[1].split(" / ")
    spec, noise = load_spec("table1-link"), np.random.default_rng(0).normal(size=(200, 579))
    for point, width in zip(points, np.cumsum(spec.code.lengths), strict=True):
        for shift, low, high in (-0.4, 0.9, 1), (0.4, 0, 0.1):
            mean = 4 * 10 ** ((float(point) + shift) / 10)
            llrs = spec.llr.quantize(mean + (2 * mean) ** 0.5 * noise[:, :width])
            assert low <= is_hopeless(192, llrs, spec.llr, THRESHOLD).mean() <= high
    assert "unless it is hopeless" in out and not err


def test_design_doubts_skip_hopeless_on_a_very_short_code(tmp_path, capsys):
    (tmp_path / "uci.toml").write_text('[nr]\nchannel = "uci"\na = 12\ne = 48\n[core]\nskip_hopeless = true')
    assert main(["design", str(tmp_path / "uci.toml")]) == 0
    assert "with only 18 message bits, skip_hopeless" in capsys.readouterr().err


def test_design_does_not_doubt_a_crc_that_5g_prescribes(tmp_path, capsys):
    (tmp_path / "uci.toml").write_text('[nr]\nchannel = "uci"\na = 13\ne = 108\n[core]\nlist = 8')
    assert main(["design", str(tmp_path / "uci.toml")]) == 0
    out, err = capsys.readouterr()
    assert "false ACK" in out and not err


# x^8 + x^2 + x + 1 has the factor x + 1, and x^8 + x^4 + x^3 + x^2 + 1 has not.
@pytest.mark.parametrize("polynomial", [0x07, 0x1D])
@pytest.mark.parametrize("paths", [1, 8])
def test_that_chance_is_what_hopeless_blocks_show(polynomial, paths):
    code = {"k": 192, "lengths": [256], "crc": {"width": 8, "polynomial": polynomial}}
    spec = make_spec({"code": code, "core": {"list": paths}})
    frames = 80_000 // paths
    [row] = simulate(spec, esn0=-1.5, errors=frames, max_frames=frames, workers=1).rows()
    assert 0.7 < row["undetected"] / row["frame_errors"] / spec.code.crc.false_ack_chance(paths) < 1.15
