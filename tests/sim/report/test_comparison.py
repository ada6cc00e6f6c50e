"""The fixtures are one run of `compare` in release 0.1.0: its CSV file, its JSON file and what it printed."""

import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import pytest

from polarharq.model import InputError, LlrFormat, make_spec
from polarharq.sim import compare, load_comparison

DATA = Path(__file__).parent / "fixtures"
both_forms = pytest.mark.parametrize("suffix", ["csv", "json"])


def entries(path):
    if path.suffix == ".json":
        contents = json.loads(path.read_text())
        return [contents["settings"], contents["recommended"], contents["code"], *contents["rows"]]
    return list(csv.DictReader(path.read_text().splitlines()))


@both_forms
def test_a_file_of_version_1_opens_whole(tmp_path, suffix):
    loaded = load_comparison(frozen := DATA / f"comparison-v1.{suffix}")
    assert loaded.table() + "\n" == (DATA / "comparison-v1.txt").read_text()
    loaded.save(again := tmp_path / frozen.name)
    for old, new in zip(entries(frozen), entries(again), strict=True):
        assert old.items() <= new.items()


@both_forms
def test_a_run_comes_back_from_its_file_and_a_seed_keeps_its_losses(tmp_path, suffix):
    spec = make_spec(
        {"code": {"k": 22, "lengths": [32, 19], "crc": "crc6"}, "llr": {"channel_bits": 4}}, "tiny"
    )
    widths = {"channel_bits": [2, 5], "internal_bits": [6], "fraction_bits": [1]}
    run = compare(spec, **widths, fer=0.03, errors=100, max_loss_db=0.3, seed=4, workers=1)
    run.save(tmp_path / f"out.{suffix}")
    setup = run.setup if suffix == "json" else replace(run.setup, channel_bits=LlrFormat().channel_bits)
    assert load_comparison(tmp_path / f"out.{suffix}") == replace(run, setup=setup)
    frozen = [loss.loss_db for loss in load_comparison(DATA / f"comparison-v1.{suffix}").losses]
    assert [loss.loss_db for loss in run.losses] == pytest.approx(frozen, abs=1e-9)


def test_a_comparison_follows_skip_hopeless_and_says_so_in_its_file(tmp_path):
    """At so high an FER the rule skips blocks that the list would decode, and the reference does."""
    runs = []
    for skip in False, True:
        spec = make_spec(
            {"nr": {"channel": "uci", "a": 12, "e": 48}, "core": {"list": 4, "skip_hopeless": skip}}
        )
        runs.append(compare(spec, channel_bits=5, internal_bits=6, fraction_bits=1, fer=0.3, workers=1))
    assert runs[1].losses[0].loss_db > runs[0].losses[0].loss_db + 0.1
    runs[1].save(tmp_path / "out.csv")
    assert [run.to_json()["version"] for run in runs] == [2, 3]
    assert load_comparison(tmp_path / "out.csv") == runs[1]


def test_rows_may_have_been_sorted(tmp_path):
    head, *rows = (DATA / "comparison-v1.csv").read_text().splitlines()
    (tmp_path / "sorted.csv").write_text("\r\n".join([head, *reversed(rows)]), encoding="utf-8-sig")
    assert load_comparison(tmp_path / "sorted.csv") == load_comparison(DATA / "comparison-v1.csv")


@pytest.mark.parametrize(
    ("suffix", "pattern", "replacement", "cause"),
    [
        ("csv", "comparison,1", "comparison,4", "format version"),
        ("csv", "comparison", "results", "not a polarharq-comparison file"),
        ("csv", r".{30}\n\Z", "", "line 5 is damaged"),
        ("csv", r".*\n\Z", "", r"format 5:6:1 has the rounds \[1\]"),
        ("csv", r"(.*\n)\Z", r"\1\1", r"the rounds \[1, 2, 2\]"),
        ("csv", r"tiny(.*\n)\Z", r"other\1", "line 5: its spec is other, but line 2 has tiny"),
        ("csv", ",loss_db", ",loss", "line 2: loss_db is missing"),
        ("csv", "\n5,6,1,2,", "\n5,6,1,2.5,", "line 5: round is 2.5"),
        ("csv", "\n5,6,1,2,", "\n9,6,1,2,", "line 5: channel_bits is 9"),
        ("json", r'"uncertainty_db": [\d.]+', '"uncertainty_db": null', "row 3: uncertainty_db is missing"),
        ("json", r'"loss_db": [-\d.]+', '"loss_db": NaN', "row 3: loss_db is nan"),
        ("json", r'"rows": \[', '"rows": [7, ', "row 1 is 7"),
        ("json", '"rows"', '"lines"', "rows is missing"),
        ("json", '"fer": 0.03', '"fer": 0', "fer is 0"),
    ],
)
def test_a_damaged_file_is_named(tmp_path, suffix, pattern, replacement, cause):
    path = tmp_path / f"bad.{suffix}"
    path.write_text(re.sub(pattern, replacement, (DATA / f"comparison-v1.{suffix}").read_text()))
    with pytest.raises(InputError, match=f"bad.{suffix}: .*{cause}"):
        load_comparison(path)
