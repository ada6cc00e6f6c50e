import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from polarharq.model import LlrFormat, load_spec, make_spec
from polarharq.sim import compare, simulate

SMALL = make_spec({"code": {"k": 32, "lengths": [64], "crc": "none"}})


def losses(spec, channel, internal, fraction, **options):
    widths = {"channel_bits": channel, "internal_bits": internal, "fraction_bits": fraction}
    return compare(spec, **widths, **{"fer": 0.02, "workers": 1} | options)


@pytest.mark.long
def test_the_default_format_is_within_a_tenth_of_a_decibel_on_table1():
    comparison = losses(load_spec("table1"), [5], [6], [1], fer=1e-3, max_loss_db=0.1)
    assert comparison.recommended == LlrFormat()
    assert [loss.round for loss in comparison.losses] == [1, 2, 3]


def test_a_loss_is_the_distance_between_two_curves():
    [loss] = losses(SMALL, [3], [4], [0], errors=2000).losses
    points, names = np.arange(-0.5, 2, 0.25), ["minsum", "fixed:3:4:0"]
    curves = simulate(SMALL, esn0=points, decoders=names, errors=2000, seed=1, workers=1)
    reference, narrow = (curves.crossing(name, 1, 0.02) for name in names)
    assert loss.reference_esn0_db == pytest.approx(reference, abs=0.05)
    assert loss.loss_db == pytest.approx(narrow - reference, abs=0.04)
    assert loss.loss_db > 0.15


def test_the_uncertainty_matches_the_spread_between_seeds():
    runs = [losses(SMALL, [3], [4], [0], seed=seed, errors=400).losses[0] for seed in range(25)]
    spread = np.std([loss.loss_db for loss in runs], ddof=1)
    assert np.mean([loss.uncertainty_db for loss in runs]) == pytest.approx(2 * spread, rel=0.35)


def test_the_recommendation_follows_the_allowed_loss():
    comparison = losses(SMALL, [2, 3, 6], [4, 8], [0], errors=1000)
    assert comparison.formats[LlrFormat(2, 4, 0)][0].loss_db is None
    assert comparison.recommended == LlrFormat(6, 8, 0)
    assert replace(comparison, max_loss_db=0.6).recommended == LlrFormat(3, 4, 0)
    assert replace(comparison, max_loss_db=0).recommended is None
    narrow, wide = (comparison.formats[LlrFormat(*bits, 0)][0] for bits in ((3, 4), (6, 8)))
    assert narrow.channel_saturation > 0.5 > 0.01 > wide.channel_saturation
    assert narrow.internal_saturation > 0.2 > 0.01 > wide.internal_saturation


def test_the_example(capsys):
    runpy.run_path(str(Path(__file__).parents[3] / "examples" / "word_widths.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert "channel_bits = " in printed and "rayleigh" in printed
