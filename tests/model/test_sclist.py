"""The golden list decoder against SC, against maximum likelihood, and against its definition."""

from itertools import product

import numpy as np
import pytest

from polarharq.model import FROZEN, decode, make_spec, sclist, transform
from polarharq.model.code import SCHEMES

CRC2 = {"width": 2, "polynomial": 0b11}


def make_code(scheme, k, lengths, crc="none"):
    return make_spec({"code": {"k": k, "lengths": lengths, "crc": crc, "scheme": scheme}}).code


def noise(code, round, frames):
    """LLRs with no codeword in them, which makes every decision a close one."""
    return np.random.default_rng(round).standard_normal((frames, sum(code.lengths[:round])))


def all_words(length):
    return np.array(list(product((0, 1), repeat=length)), dtype=np.uint8)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("round", [1, 2, 3])
def test_a_list_of_one_is_minsum_even_at_ties(scheme, round):
    code = make_code(scheme, 24, [32, 16, 27], "crc6")
    llrs = noise(code, round, 100)
    llrs = np.concatenate([llrs, llrs.round()])
    np.testing.assert_array_equal(decode(code, llrs, "list:1").message, decode(code, llrs, "minsum").message)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("round", [1, 2, 3])
@pytest.mark.parametrize(("k", "crc"), [(5, "none"), (5, CRC2), (3, CRC2)])
def test_a_list_of_every_message_is_maximum_likelihood(scheme, round, k, crc):
    code = make_code(scheme, k, [8, 4, 7], crc)
    llrs = noise(code, round, 200)
    messages = code.crc.append(all_words(code.payload_bits))
    symbols = 1 - 2.0 * (messages @ code.generator_matrix() % 2)[:, : llrs.shape[1]]
    decoded = decode(code, llrs, "list:32")
    chosen = 1 - 2.0 * (decoded.message @ code.generator_matrix() % 2)[:, : llrs.shape[1]]
    # Likelihoods are compared, not messages: random puncturing can give two messages one codeword.
    np.testing.assert_allclose((chosen * llrs).sum(axis=1), (llrs @ symbols.T).max(axis=1))
    assert decoded.ack.all()


def list_by_definition(code, round, llrs, size):
    """At each input, keep the paths whose best completion, with all later inputs free, costs least."""
    paths = [(0.0, {FROZEN: 0})]
    for block in code.blocks(round):
        words, received = all_words(len(block.inputs)), llrs[block.symbols]
        costs = (transform(words)[:, block.positions] != (received < 0)) @ abs(received)
        grown = [(metric + costs, bits) for metric, bits in paths]
        for index in block.inputs:
            grown = [
                (completions.reshape(2, -1)[bit], {**bits, index: bit})
                for completions, bits in grown
                for bit in ([bits[index]] if index in bits else [0, 1])
            ]
            grown = sorted(grown, key=lambda path: path[0].min())[:size]
        paths = [(completions[0], bits) for completions, bits in grown]
    messages = np.array([[bits[index] for index in range(code.k)] for _, bits in paths])
    return messages[code.crc.check(messages).argmax()]


@pytest.mark.parametrize(
    ("scheme", "lengths"), [("pcp", [8, 8, 7]), ("extension", [8, 5]), ("chase", [8, 5])]
)
@pytest.mark.parametrize("size", [3, *(pytest.param(size, marks=pytest.mark.long) for size in (2, 8))])
def test_a_short_list_keeps_the_best_paths_from_level_to_level(scheme, lengths, size):
    code = make_code(scheme, 7, lengths, CRC2)
    llrs = noise(code, code.rounds, 25)
    expected = [list_by_definition(code, code.rounds, frame, size) for frame in llrs]
    np.testing.assert_array_equal(decode(code, llrs, f"list:{size}").message, expected)


def test_batches_do_not_change_the_result(monkeypatch):
    code = make_code("pcp", 24, [32, 16], "crc6")
    llrs = noise(code, 2, 10)
    whole = decode(code, llrs, "list:4").message
    monkeypatch.setattr(sclist, "_LLRS_AT_ONCE", 3 * 4 * 32)
    np.testing.assert_array_equal(decode(code, llrs, "list:4").message, whole)


def test_infinite_llrs_decode_and_silence_is_not_acknowledged():
    code = make_code("extension", 40, [64, 30], "crc16")
    message = code.crc.append(np.random.default_rng(0).integers(0, 2, (5, code.payload_bits)))
    llrs = np.where(message @ code.generator_matrix() % 2, -np.inf, np.inf)
    np.testing.assert_array_equal(decode(code, llrs, "list:8").message, message)
    assert not decode(code, np.zeros((1, 94)), "list:32").ack.any()
