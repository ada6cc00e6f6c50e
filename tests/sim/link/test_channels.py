"""The channels against their textbook error rates, and the bounds against the channels."""

import re
from contextlib import suppress

import numpy as np
import pytest
from scipy import stats

from polarharq.cli import main
from polarharq.model import InputError
from polarharq.sim.link.channels import Channel
from polarharq.sim.report import bounds
from polarharq.sim.report.axes import CHANNELS, Medium

LENGTHS = (21, 12)
FRAMES = 40_000
POINTS = {"awgn": -2.0, "bsc": 0.11, "bec": 0.4, "rayleigh": 3.0, "rayleigh-round": 3.0}


def received(name, point, lengths=LENGTHS, frames=FRAMES):
    """LLRs [symbols, frames] of random bits, turned so that positive is right."""
    coded = np.random.default_rng(0).integers(0, 2, (sum(lengths), frames), dtype=np.uint8)
    keys = np.random.SeedSequence(0).generate_state(2, np.uint64)
    return Channel(Medium(name), lengths, frames).send(coded, point, keys, 0, len(lengths)) * (
        1 - 2.0 * coded
    )


def information(llrs):
    return 1 - np.logaddexp(0, -llrs) / np.log(2)


@pytest.mark.parametrize("name", POINTS)
def test_uncoded_error_rate(name):
    point, snr = POINTS[name], 10 ** (POINTS[name] / 10)
    textbook = {"awgn": stats.norm.sf(np.sqrt(2 * snr)), "bsc": point, "bec": point}
    expected = textbook.get(name, (1 - np.sqrt(snr / (1 + snr))) / 2)
    assert np.mean(received(name, point) <= 0) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("name", POINTS)
def test_llrs_carry_the_capacity(name):
    """Wrongly scaled LLRs would carry less."""
    measured = information(received(name, POINTS[name])).mean()
    assert measured == pytest.approx(bounds.capacity(Medium(name), POINTS[name]), abs=0.004)


@pytest.mark.parametrize(("name", "correlation"), [("rayleigh", 1), ("rayleigh-round", 0)])
def test_how_long_a_gain_holds(name, correlation):
    llrs = received(name, 40.0)
    assert np.corrcoef(llrs[0], llrs[20])[0, 1] > 0.99
    assert np.corrcoef(llrs[21], llrs[32])[0, 1] > 0.99
    assert np.corrcoef(llrs[20], llrs[21])[0, 1] == pytest.approx(correlation, abs=0.02)


def test_the_ends_of_the_ranges():
    assert np.all(received("bec", 0.0) > 0) and np.all(received("bec", 1.0) == 0)
    assert np.all(received("bsc", 0.0) > 0) and np.all(received("bsc", 0.5) == 0)
    assert [bounds.capacity(Medium("bsc"), point) for point in (0.0, 0.5)] == pytest.approx([1, 0])


def test_known_capacities():
    assert bounds.capacity(Medium("awgn"), 0.187 - 10 * np.log10(2)) == pytest.approx(0.5, abs=1e-4)
    assert bounds.capacity(Medium("bsc"), 0.11) == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize("name", POINTS)
def test_normal_fer_is_the_chance_of_too_little_information(name):
    lengths, bits = (120, 80), 108
    totals = information(received(name, POINTS[name], lengths, 20_000)).sum(axis=0)
    needed = bits if name == "bec" else bits - np.log2(200) / 2
    measured = np.mean(totals < needed) + np.mean(totals == needed) / 2
    assert bounds.normal_fer(Medium(name), POINTS[name], bits, lengths) == pytest.approx(measured, rel=0.07)


def test_independent_rounds_give_diversity():
    for name, order in ("rayleigh", 1), ("rayleigh-round", 3):
        near, far = (bounds.normal_fer(Medium(name), point, 50, (200, 200, 200)) for point in (20.0, 30.0))
        assert np.log10(near / far) == pytest.approx(order, abs=0.05)


def test_normal_throughput_steps_through_the_rates():
    throughputs = [bounds.normal_throughput(Medium("bec"), p, 6000, (8000, 4000)) for p in (0.1, 0.4, 0.6)]
    assert throughputs == pytest.approx([3 / 4, 1 / 2, 0])


@pytest.mark.parametrize("name", ["rician", "rayleigh:N", "rayleigh:0", "awgn:4"])
def test_a_name_alone_is_no_channel(name):
    with pytest.raises(InputError, match=f"unknown channel '{name}'"):
        Medium(name)


def test_a_channel_is_what_its_one_declaration_says(monkeypatch):
    for name in "awgn", "bec", "rayleigh-round":
        monkeypatch.setitem(CHANNELS, "mine", CHANNELS[name])
        np.testing.assert_array_equal(received("mine", 0.3), received(name, 0.3))
        bounds._states.cache_clear()
        assert bounds.capacity(Medium("mine"), 0.3) == bounds.capacity(Medium(name), 0.3)


def test_the_help_names_every_channel(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "500")
    with suppress(SystemExit):
        main(["simulate", "--help"])
    assert set(CHANNELS) <= set(re.findall(r"[\w:-]+", capsys.readouterr().out))
