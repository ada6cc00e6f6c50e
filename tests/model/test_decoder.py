from itertools import accumulate, product

import komm
import numpy as np
import pytest

from polarharq.model import (
    FROZEN,
    InputError,
    LlrFormat,
    decode,
    decode_quantized,
    encode,
    load_spec,
    make_spec,
)
from polarharq.model.sc import box_plus

pytestmark = pytest.mark.filterwarnings("error")
DECODERS = ["exact", "minsum", "fixed", "list:2"]
SCHEMES = ["pcp", "extension", "chase", "random-puncture"]


def build(**keys):
    return make_spec({"code": {"crc": "none", **keys}}).code


def transmit(code, frames, esn0_db, width=None):
    generator = np.random.default_rng(1)
    payload = generator.integers(0, 2, (frames, code.payload_bits))
    mean = 4 * 10 ** (esn0_db / 10)
    symbols = 1 - 2.0 * encode(code, payload)[:, :width]
    return payload, generator.normal(mean * symbols, np.sqrt(2 * mean))


def by_definition(code, round, llrs, combine):
    """Decide each new bit from the likelihoods of all inputs that agree with those before it."""
    message = {FROZEN: 0}
    for block in code.blocks(round):
        size = len(block.inputs)
        inputs = np.array(list(product([0, 1], repeat=size)))
        matrix = np.array([[row & column == column for column in range(size)] for row in range(size)], int)
        score = -((inputs @ matrix % 2)[:, block.positions] @ llrs[block.symbols])
        for bit in block.inputs:
            zero, one = np.split(score, 2)
            if bit not in message:
                message[bit] = int(combine.reduce(one) > combine.reduce(zero) + 1e-9)
            score = one if message[bit] else zero
    return [message[bit] for bit in range(code.k)]


@pytest.mark.parametrize("scheme, lengths", [("pcp", [8, 3, 6]), *((s, [5, 2, 1]) for s in SCHEMES[1:])])
@pytest.mark.parametrize("decoder, combine", [("exact", np.logaddexp), ("minsum", np.maximum)])
def test_sc_decides_as_its_definition_says(scheme, lengths, decoder, combine):
    code = build(k=lengths[0] - 1, lengths=lengths, scheme=scheme)
    payload, llrs = transmit(code, 40, -4)
    for round, total in enumerate(accumulate(lengths), 1):
        decoded = decode(code, llrs[:, :total], decoder).payload
        assert decoded.tolist() == [by_definition(code, round, frame, combine) for frame in llrs]
        assert (decoded != payload).any()


def test_komm_encodes_alike_and_makes_the_same_mistakes():
    code = build(k=32, lengths=[64])
    peer = komm.PolarCode(6, np.setdiff1d(np.arange(64), code.levels[0].information_sets[0]))
    payload, llrs = transmit(code, 60, -2)
    decoded = decode(code, llrs).payload
    assert np.array_equal(encode(code, payload), peer.encode(payload))
    assert np.array_equal(decoded, komm.SCDecoder(peer, output_type="hard").decode(llrs))
    assert (decoded != payload).any()


def test_box_plus_keeps_its_precision():
    a, b = np.array([1e-20, -1.5, 900.0, 1e30, 0.0]), np.array([1e-20, 2.5, 900.0, -1e30, 3.0])
    middle = 2 * np.arctanh(np.tanh(-0.75) * np.tanh(1.25))
    assert box_plus(a, b) == pytest.approx([5e-41, middle, 900 - np.log(2), -1e30, 0], rel=1e-12, abs=0)


@pytest.mark.parametrize("scheme", SCHEMES[:3])
def test_fixed_is_minsum_where_nothing_saturates_or_ties(scheme):
    code = build(k=12, lengths=[16, 11], scheme=scheme)
    integers = np.random.default_rng(0).integers(-60, 61, (300, 27))
    decoded = decode_quantized(code, integers, LlrFormat(8, 16, 0)).message
    # A frame with a tie is one whose result a nudge can change.
    nudges = np.random.default_rng(1).normal(0, 1e-6, (12, *integers.shape))
    results = np.array([decode(code, integers + nudge, "minsum").message for nudge in nudges])
    tieless = (results == results[0]).all(axis=(0, 2))
    assert tieless.sum() > 200 and np.array_equal(decoded[tieless], results[0][tieless])


def test_fixed_point_rules_by_hand():
    narrow, wide = LlrFormat(4, 4, 0), LlrFormat(4, 6, 0)
    repetition = build(k=1, lengths=[4])
    # g gives -14 and 8, which saturate to a tie, and a tie decides 0.
    assert decode_quantized(repetition, [[-7, 4, -7, 4]], wide).message.item() == 1
    assert decode_quantized(repetition, [[-7, 4, -7, 4]], narrow).message.item() == 0
    # The most negative code counts as its neighbour.
    assert decode_quantized(repetition, [[-8, 7, 0, 0]], wide).message.item() == 0
    # Repeats saturate as they arrive: 7 + 7 stays 7, and then -4 - 4 outweighs it.
    chase = build(k=1, lengths=[1, 3], scheme="chase")
    assert decode_quantized(chase, [[7, 7, -4, -4]], wide).message.item() == 1
    # A node of new bits takes the signs 0, 1, where bit-by-bit SC would take u0 = 0 at the tie.
    full = build(k=2, lengths=[2])
    assert decode_quantized(full, [[0, -3]], wide).message.tolist() == [[1, 1]]
    assert decode(full, [[0, -3]], "minsum").message.tolist() == [[0, 1]]


def test_quantizer_rounds_to_nearest_and_saturates_symmetrically():
    real = np.array([0.2, 0.3, 0.25, 0.75, 7.4, 8.0, 1e308, np.inf])
    assert LlrFormat().quantize(real).tolist() == [0, 1, 0, 2, 15, 15, 15, 15]
    assert np.array_equal(LlrFormat().quantize(-real), -LlrFormat().quantize(real))


@pytest.mark.parametrize("decoder", DECODERS)
class TestEveryDecoder:
    code = load_spec("table1").code

    def test_infinities_saturate_even_where_they_contradict(self, decoder):
        payload, llrs = transmit(self.code, 4, 20)
        certain = (llrs * np.inf).astype(np.float32)
        assert np.array_equal(decode(self.code, certain, decoder).payload, payload)
        assert not decode(self.code, certain[:, ::-1], decoder).ack.any()

    @pytest.mark.parametrize("width", [256, 384, 579])
    def test_silence_is_never_acknowledged(self, decoder, width):
        assert not decode(self.code, np.zeros((1, width)), decoder).ack.any()

    @pytest.mark.parametrize("width", [256, 384, 579])
    def test_a_wrong_sign_fails_the_crc(self, decoder, width):
        _, llrs = transmit(self.code, 20, 8, width)
        assert decode(self.code, llrs, decoder).ack.all()
        assert not decode(self.code, -llrs, decoder).ack.any()

    def test_no_frames(self, decoder):
        assert decode(self.code, np.zeros((0, 256)), decoder).payload.shape == (0, 176)


@pytest.mark.parametrize(
    "scheme, width, esn0_db",
    [
        ("pcp", 256, 2.8),
        ("pcp", 384, 0.5),
        ("pcp", 579, -1.3),
        ("extension", 384, 0.1),
        ("extension", 579, -2.2),
    ],
)
def test_error_rates_of_an_independent_implementation(scheme, width, esn0_db):
    """It has FER 1e-2 at these points. A factor of 1.6 is about 0.15 dB."""
    code = build(k=192, lengths=[256, 128, 195], scheme=scheme)
    payload, llrs = transmit(code, 8000, esn0_db, width)
    assert 0.01 / 1.6 < (decode(code, llrs, "minsum").payload != payload).any(axis=1).mean() < 0.01 * 1.6


@pytest.mark.parametrize(
    "llrs, decoder, words",
    [
        (np.zeros((1, 9)), "exact", "9 LLRs fits no round; this code takes 8 or 12"),
        ([[0] * 8, [0, 0, np.nan] + [0] * 5], "fixed", "frame 2, LLR 3 is NaN"),
        (np.zeros(8), "exact", r"shape \(8,\)"),
        (np.zeros((1, 8), complex), "exact", "complex128"),
        (np.zeros((1, 8)), "min-sum", "did you mean 'minsum'"),
        (np.zeros((1, 8)), "list:33", "list size is 33"),
    ],
)
def test_refusals(llrs, decoder, words):
    with pytest.raises(InputError, match=words):
        decode(build(k=4, lengths=[8, 4]), llrs, decoder)
