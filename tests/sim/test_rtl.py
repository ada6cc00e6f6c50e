import numpy as np
import pytest

from polarharq.model import InputError, decode_quantized, encode, load_spec, make_spec
from polarharq.sim import simulate
from polarharq.sim.rtl import RtlDecoder

TABLE1 = load_spec("table1")
CORE = {"lanes": 4, "slots": 2, "processes": 2, "loadable": False}
SMALL = make_spec({"code": {"k": 20, "lengths": [32, 19], "crc": "crc6"}, "core": CORE})


@pytest.mark.parametrize(
    ("spec", "width", "sigma"),
    [
        (SMALL, 32, 0.78),
        (SMALL, 51, 0.98),
        *(
            pytest.param(TABLE1, *case, marks=pytest.mark.long)
            for case in [(256, 0.58), (384, 0.78), (579, 0.98)]
        ),
    ],
)
def test_the_rtl_decoder_equals_fixed(spec, width, sigma):
    code, rng = spec.code, np.random.default_rng(width)
    coded = encode(code, rng.integers(0, 2, (200, code.payload_bits), np.uint8))[:, :width]
    llrs = spec.llr.quantize(rng.normal(1 - 2.0 * coded, sigma) * 2 / sigma**2)
    got, wanted = RtlDecoder(spec).decode(llrs), decode_quantized(code, llrs)
    assert 0 < wanted.ack.sum() < 200
    assert np.array_equal(got.payload, wanted.payload) and np.array_equal(got.ack, wanted.ack)
    assert np.array_equal(code.crc.check(got.message), got.ack)


def test_wide_integers_saturate_in_any_memory_order():
    llrs = np.asfortranarray(np.random.default_rng(0).integers(-1000, 1000, (5, 51)))
    assert np.array_equal(RtlDecoder(SMALL).decode(llrs).payload, decode_quantized(SMALL.code, llrs).payload)


def test_one_call_gives_every_round():
    llrs = np.random.default_rng(1).integers(-15, 16, (5, 51))
    for got, width in zip(RtlDecoder(SMALL).decode_rounds(llrs), (32, 51), strict=True):
        assert np.array_equal(got.payload, decode_quantized(SMALL.code, llrs[:, :width]).payload)


def test_no_frames_give_no_payloads():
    assert RtlDecoder(SMALL).decode(np.zeros((0, 51), np.int8)).payload.shape == (0, 14)


@pytest.mark.parametrize(
    ("llrs", "cause"),
    [(np.zeros((1, 32)), "integers"), (np.zeros(32, int), "frames"), (np.zeros((1, 31), int), "no round")],
)
def test_bad_llrs_are_refused(llrs, cause):
    with pytest.raises(InputError, match=cause):
        RtlDecoder(SMALL).decode(llrs)


@pytest.mark.long
def test_simulate_shows_the_gain_of_extension_in_the_rtl():
    code = {"k": 192, "lengths": [256, 128, 195], "scheme": "extension"}
    extension = make_spec({"code": code, "core": {"lanes": 8, "loadable": False}})
    errors = []
    for spec in (TABLE1, extension):
        run = simulate(
            spec, esn0=[-2.5], decoders=["rtl", "fixed"], rounds=[3], max_frames=512, errors=512, workers=1
        )
        rtl, fixed = (run.curve(name, 3)[0]["frame_errors"] for name in ("rtl", "fixed"))
        assert rtl == fixed
        errors.append(rtl)
    assert errors[0] > 3 * errors[1] > 0
