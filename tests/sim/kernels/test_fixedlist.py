"""The fast `fixed-list:L` against the golden one, bit for bit."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polarharq.model import InputError, LlrFormat, decode, encode, load_spec, make_spec
from polarharq.model.code import SCHEMES
from polarharq.model.fixedlist import decode_fixed_list
from polarharq.sim import simulate
from polarharq.sim.kernels.fixedlist import fixed_list
from polarharq.sim.link.decoders import fast_decoder

TABLE1 = {"k": 192, "lengths": [256, 128, 195]}
SPECS = {
    "pcp": {"code": TABLE1},
    "extension": {"code": TABLE1 | {"scheme": "extension"}},
    "repeats": {"code": {"k": 30, "lengths": [37, 60, 45], "scheme": "chase", "crc": "crc6"}},
    "no CRC": {"code": {"k": 40, "lengths": [64], "crc": "none"}},
    "one bit": {"code": {"k": 1, "lengths": [1], "crc": "none"}},
    "tiny blocks": {"code": {"k": 9, "lengths": [9, 1, 2, 3, 17, 1, 8, 5], "crc": "none"}},
    "zeros": {"code": {"k": 70, "lengths": [100], "puncturing": "shorten", "crc": "crc6"}},
    "systematic": {"code": {"k": 40, "lengths": [64], "systematic": True, "crc": "crc11"}},
    "parities": {"nr": {"channel": "uci", "a": 15, "e": 240}},
    "interleaver and mask": {"nr": {"channel": "dci", "a": 39, "e": 108, "rnti": 0x1234}},
    "segments": {"nr": {"channel": "uci", "a": 361, "e": 1089}},
}
# Two bits give ties at every fork and saturate the metrics; sixteen fill the kernel's integers.
FORMATS = [LlrFormat(), LlrFormat(2, 2, 0), LlrFormat(3, 3, 2), LlrFormat(8, 16, 8)]


def noisy_llrs(code, frames):
    """From hopeless to clean frames, with silence and two that are sure of nonsense."""
    random = np.random.default_rng(1)
    coded = encode(code, random.integers(0, 2, (frames, code.payload_bits)))
    mean = np.geomspace(0.3, 8, frames)[:, None]
    llrs = random.normal(mean * (1 - 2.0 * coded), np.sqrt(2 * mean)).astype(np.float32)
    llrs[0], llrs[1], llrs[2] = 0, -np.inf, np.copysign(np.inf, llrs[2])
    return llrs


def assert_golden(code, round, llr, size, frames):
    llrs = llr.quantize(noisy_llrs(code, frames)[:, : sum(code.lengths[:round])]).astype(np.int32)
    expected = decode_fixed_list(code, llrs, llr, size)
    np.testing.assert_array_equal(fixed_list(code, round, llr, size)(llrs), expected)


@pytest.mark.parametrize("name", SPECS)
def test_every_feature_decodes_as_in_the_golden_model(name):
    spec = make_spec(SPECS[name])
    llrs, fast = noisy_llrs(spec.code, 140), fast_decoder(spec, "fixed-list:4")
    for width in np.cumsum(spec.code.lengths):
        ours, golden = fast(llrs[:, :width]), decode(spec.code, llrs[:, :width], "fixed-list:4", spec.llr)
        np.testing.assert_array_equal(ours.message, golden.message)
        np.testing.assert_array_equal(ours.ack, golden.ack)


@pytest.mark.parametrize("decoder", ["fixed", "fixed-list:4"])
@pytest.mark.parametrize(
    ("name", "llr"), [("repeats", FORMATS[0]), ("no CRC", FORMATS[3]), ("segments", FORMATS[0])]
)
def test_hopeless_frames_are_skipped_as_in_the_golden_model(name, llr, decoder):
    spec = replace(make_spec(SPECS[name] | {"core": {"skip_hopeless": True}}), llr=llr)
    llrs, fast = noisy_llrs(spec.code, 140), fast_decoder(spec, decoder)
    for width in np.cumsum(spec.code.lengths):
        ours, golden = fast(llrs[:, :width]), decode(spec, llrs[:, :width], decoder)
        np.testing.assert_array_equal(ours.message, golden.message)
        np.testing.assert_array_equal(ours.ack, golden.ack)
        assert golden.ack.any() and not golden.ack[0]


@pytest.mark.parametrize("llr", FORMATS)
@pytest.mark.parametrize("size", [1, 3, 8, 17, 32])
def test_every_size_and_format(llr, size):
    assert_golden(load_spec("table1").code, 2, llr, size, 12)


def test_sums_beyond_sixteen_bits_saturate():
    code = make_spec({"code": {"k": 24, "lengths": [4096], "crc": "crc6"}}).code
    assert_golden(code, 1, LlrFormat(8, 16, 8), 4, 12)


def test_long_frozen_runs_leave_room_in_the_metrics():
    """They cost every path alike. If the metrics saturate there, all paths tie and the list is no gain."""
    spec, names = make_spec({"code": {"k": 100, "lengths": [4096]}}), ["fixed-list:8", "fixed"]
    listed, sc = simulate(spec, esn0=-15.5, decoders=names, errors=512, max_frames=512, workers=1).counts
    assert listed.frame_errors < sc.frame_errors / 3


@pytest.mark.long
@settings(max_examples=500, deadline=None)
@given(st.data())
def test_awkward_codes(data):
    lengths = data.draw(st.lists(st.integers(1, 70), min_size=1, max_size=4))
    k = data.draw(st.integers(1, lengths[0]))
    crc = data.draw(st.sampled_from(["none", "crc6"] if k > 6 else ["none"]))
    keys = {"k": k, "lengths": lengths, "crc": crc, "scheme": data.draw(st.sampled_from(SCHEMES))}
    code = make_spec({"code": keys | {"design_snr_db": data.draw(st.sampled_from([-9, 0, 9]))}}).code
    round, llr = data.draw(st.integers(1, len(lengths))), data.draw(st.sampled_from(FORMATS))
    assert_golden(code, round, llr, data.draw(st.integers(1, 32)), 20)


def test_a_name_may_carry_a_format():
    spec, llr = load_spec("table1"), LlrFormat(3, 4, 0)
    llrs = noisy_llrs(spec.code, 20)
    named = fast_decoder(spec, "fixed-list:2:3:4:0")(llrs).message
    np.testing.assert_array_equal(named, fast_decoder(replace(spec, llr=llr), "fixed-list:2")(llrs).message)
    assert (named != fast_decoder(spec, "fixed-list:2")(llrs).message).any()


@pytest.mark.parametrize(
    ("name", "cause"),
    [("fixed-list:0", "list size is 0"), ("fixed-list:33", "list size is 33"), ("fixed-list", "unknown")],
)
def test_a_wrong_name_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        fast_decoder(load_spec("table1"), name)
