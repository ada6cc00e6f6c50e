"""The fast list decoder against the golden one, and against published error rates."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import fisher_exact

from polarharq.model import decode, encode, load_spec, make_spec
from polarharq.model.code import SCHEMES
from polarharq.sim import simulate
from polarharq.sim.kernels.sclist import float_list


def received(code, round, frames, sigma, step, seed=0):
    """Noisy symbols on a grid: single precision adds them exactly, and a coarse grid gives many ties."""
    rng = np.random.default_rng(seed)
    coded = encode(code, rng.integers(0, 2, (frames, code.payload_bits)))[:, : sum(code.lengths[:round])]
    return (np.round(rng.normal(1 - 2.0 * coded, sigma) / step) * step).astype(np.float32)


def assert_golden(code, round, size, llrs):
    expected = decode(code, llrs, f"list:{size}").message
    np.testing.assert_array_equal(float_list(code, round, size)(llrs), expected)


@settings(max_examples=100, deadline=None)
@given(st.data())
def test_awkward_codes_decode_as_in_the_golden_model(data):
    lengths = data.draw(st.lists(st.integers(1, 70), min_size=1, max_size=4))
    k = data.draw(st.integers(1, lengths[0]))
    crc = data.draw(st.sampled_from(["none", "crc6"] if k > 6 else ["none"]))
    scheme = data.draw(st.sampled_from(SCHEMES))
    keys = {"k": k, "lengths": lengths, "crc": crc, "scheme": scheme, "design_snr_db": 0}
    code = make_spec({"code": keys}).code
    round = data.draw(st.integers(1, len(lengths)))
    sigma, step = data.draw(st.sampled_from([0.4, 0.8, 2])), data.draw(st.sampled_from([1, 2**-10]))
    assert_golden(code, round, data.draw(st.integers(1, 32)), received(code, round, 20, sigma, step))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("round", "sigma"), [(1, 0.65), (2, 0.87), (3, 1.1)])
def test_table1_decodes_as_in_the_golden_model(scheme, round, sigma):
    code = make_spec({"code": {"k": 192, "lengths": [256, 128, 195], "scheme": scheme}}).code
    llrs = np.concatenate([received(code, round, 30, sigma, step) for step in (0.5, 2**-10)])
    assert_golden(code, round, 8, llrs)


def test_later_rounds_are_ignored_and_a_short_frame_is_refused():
    code = load_spec("table1").code
    llrs, decoder = received(code, 3, 4, 0.9, 0.25), float_list(code, 2, 4)
    np.testing.assert_array_equal(
        decoder(np.asfortranarray(llrs)), decode(code, llrs[:, :384], "list:4").message
    )
    with pytest.raises(ValueError, match="384 LLRs a frame, not 256"):
        decoder(llrs[:, :256])


# From the AFF3CT project's error_rate_references: N = 2048, Gaussian approximation at the point's SNR.
@pytest.mark.parametrize(
    ("k", "crc", "size", "ebn0", "frames", "errors"),
    [
        (1056, {"width": 32, "polynomial": 0x04C11DB7}, 4, 1.3, 1147, 222),
        (1723, {"width": 0, "polynomial": 0}, 32, 3.0, 534, 111),
    ],
)
def test_published_error_rates(k, crc, size, ebn0, frames, errors):
    esn0 = ebn0 + 10 * np.log10((k - crc["width"]) / 2048)
    spec = make_spec({"code": {"k": k, "lengths": [2048], "crc": crc, "design_snr_db": esn0}})
    (row,) = simulate(spec, ebn0=[ebn0], decoders=[f"list:{size}"], errors=300, workers=1).rows()
    ours = [row["frame_errors"], row["frames"] - row["frame_errors"]]
    assert fisher_exact([ours, [errors, frames - errors]]).pvalue > 0.001


# Where a separate NumPy implementation of joint list decoding reaches a FER of 1e-2.
@pytest.mark.parametrize(("scheme", "esn0"), [("pcp", -2.9), ("extension", -3.4)])
def test_the_last_round_of_table1_has_the_expected_gain(scheme, esn0):
    spec = make_spec({"code": {"k": 192, "lengths": [256, 128, 195], "scheme": scheme}})
    results = simulate(spec, esn0=[esn0 - 0.2, esn0 + 0.2], decoders=["list:8"], rounds=[3], workers=1)
    assert results.crossing("list:8", 3, 1e-2) == pytest.approx(esn0, abs=0.1)


# From robmaunder/polar-3gpp-matlab: the broadcast channel with a list of 8, at 1,000 block errors a point.
def test_the_5g_broadcast_channel_has_its_published_error_rate():
    spec = make_spec({"nr": {"channel": "bch"}})
    results = simulate(spec, esn0=[-12.1, -11.7], decoders=["list:8"], errors=600, workers=1)
    assert results.crossing("list:8", 1, 0.1007) == pytest.approx(-11.91, abs=0.1)
