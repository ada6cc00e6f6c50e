"""`skip_hopeless` in the model, against its definition."""

import math

import numpy as np
import pytest

from polarharq.model import (
    Header,
    InputError,
    LlrFormat,
    Receiver,
    decode,
    decode_quantized,
    encode,
    make_spec,
)
from polarharq.model.hopeless import THRESHOLD, information, information_table

CODE = {"k": 40, "lengths": [64, 30], "crc": "crc6"}
PLAIN, SKIPPING = (
    make_spec({"code": CODE, "core": {"list": 4, "skip_hopeless": on}}) for on in (False, True)
)


def bits_in(llr):
    wrong = 1 / (1 + math.exp(llr))
    return 1 + wrong * math.log2(wrong) + (1 - wrong) * math.log2(1 - wrong)


@pytest.mark.parametrize("llr", [LlrFormat(), LlrFormat(2, 2, 0), LlrFormat(6, 8, 3), LlrFormat(6, 6, 0)])
def test_the_table_is_one_less_the_binary_entropy(llr):
    below = [round(256 * bits_in(q / 2**llr.fraction_bits)) for q in range(llr.channel_limit)]
    assert information_table(llr).tolist() == [min(value, 255) for value in below] + [255]


def test_the_mean_information_is_the_channels_capacity():
    """BPSK on AWGN carries half a bit at an Eb/N0 of 0.187 dB."""
    mean = 4 * 10 ** (0.187 / 10) / 2
    llrs = LlrFormat().quantize(np.random.default_rng(0).normal(mean, (2 * mean) ** 0.5, (1, 200_000)))
    assert information(llrs, LlrFormat())[0] / llrs.size / 256 == pytest.approx(0.5, abs=0.004)


@pytest.mark.parametrize("decoder", ["fixed", "fixed-list:4"])
@pytest.mark.parametrize("width", [64, 94])
def test_a_hopeless_frame_gets_scs_bits_and_a_nack_and_all_else_stays(decoder, width):
    random = np.random.default_rng(1)
    signs = 1 - 2.0 * encode(PLAIN, random.integers(0, 2, (600, 34)))[:, :width]
    mean = np.geomspace(0.5, 6, 600)[:, None]
    llrs = random.normal(mean * signs, np.sqrt(2 * mean))
    table = information_table(PLAIN.llr).tolist()
    sums = [sum(table[abs(q)] for q in frame) for frame in PLAIN.llr.quantize(llrs).tolist()]
    hopeless = np.array(sums) < 40 * THRESHOLD
    sc, plain, ours = (
        decode(PLAIN, llrs, "fixed"),
        decode(PLAIN, llrs, decoder),
        decode(SKIPPING, llrs, decoder),
    )
    assert (plain.ack & hopeless).any() and (ours.ack & ~sc.ack).any() == (decoder != "fixed")
    np.testing.assert_array_equal(ours.ack, plain.ack & ~hopeless)
    np.testing.assert_array_equal(ours.message, np.where(hopeless[:, None], sc.message, plain.message))


def test_the_threshold_itself_is_enough():
    signs = 1 - 2 * encode(PLAIN, np.ones((1, 34), int))[:, :64].astype(int)
    llrs = signs * np.repeat([0, 6], [4, 60])  # 60 × 186 = 40 × 279
    acks = [decode_quantized(PLAIN, llrs, threshold=threshold).ack[0] for threshold in (0, 279, 280)]
    assert acks == [True, True, False]
    with pytest.raises(InputError, match="the threshold is 512"):
        decode_quantized(PLAIN, llrs, threshold=512)


def test_floating_point_skips_nothing_and_a_receiver_adds_up_what_it_holds():
    faint = 3 * (1 - 2 * encode(PLAIN, np.ones((1, 34), int))[:, :64].astype(int))
    assert all(decode(SKIPPING, faint / 2, name).ack[0] for name in ("exact", "minsum", "list:4"))
    receiver = Receiver(SKIPPING)
    assert [receiver.receive(Header(new_data=new), faint[0]).ack for new in (True, False)] == [False, True]
    receiver.threshold = 0
    assert receiver.receive(Header(new_data=True), faint[0]).ack


@pytest.mark.parametrize("nr", [{"channel": "bch"}, {"channel": "uci", "a": 20, "e": 256}])
def test_silence_loses_the_ack_that_5gs_crcs_give_it(nr):
    for skip in False, True:
        spec = make_spec({"nr": nr, "core": {"skip_hopeless": skip}})
        assert decode(spec, np.zeros((1, spec.code.lengths[0])), "fixed").ack[0] != skip
