"""The 5G chains against a second statement of TS 38.212, which moves bits one step at a time."""

import json
import os
from math import ceil, log2
from pathlib import Path

import numpy as np
import pytest

from polarharq.model import InputError, LlrFormat, decode, encode, load_spec, make_spec, save_code
from polarharq.model.construction.nr_order import INPUT_ORDER, NR_ORDER, SUB_BLOCK_ORDER
from polarharq.model.construction.rnti import implied_rnti, with_any_rnti

DATA = Path(os.environ.get("POLARHARQ_REFERENCE_DATA", "")) / "nr"
needs_data = pytest.mark.skipif(
    "POLARHARQ_REFERENCE_DATA" not in os.environ, reason="needs the reference data"
)
DECODERS = ("exact", "minsum", "fixed", "list:4")


def nr(channel, a, e, rnti=None, **tables):
    keys = {"channel": channel, "a": a, "e": e} | ({} if rnti is None else {"rnti": rnti})
    return make_spec({"nr": keys, **tables})


def bits(text):
    return [int(digit) for digit in text]


def payloads(code, frames=3):
    return np.random.default_rng(code.k).integers(0, 2, (frames, code.payload_bits))


def remainder(message, generator):
    rest, divisor = message + [0] * (generator.bit_length() - 1), bits(f"{generator:b}")
    for i in range(len(message)):
        if rest[i]:
            rest[i : i + len(divisor)] = np.bitwise_xor(rest[i : i + len(divisor)], divisor).tolist()
    return rest[len(message) :]


def coded_block(c, e, n_max, checks):
    k, m = len(c), ceil(log2(e))
    n = 2 ** max(5, min(m - (e <= 9 / 8 * 2 ** (m - 1) and k / e < 9 / 16), ceil(log2(8 * k)), n_max))
    j = [SUB_BLOCK_ORDER[32 * i // n] * n // 32 + i % (n // 32) for i in range(n)]
    punctured = e < n and k / e <= 7 / 16
    low = ceil(3 * n / 4 - e / 2 if e >= 3 * n / 4 else 9 * n / 16 - e / 4)
    barred = {*j[: n - e], *range(low)} if punctured else set(j[e:])
    used = [q for q in NR_ORDER.tolist() if q < n and q not in barred][-k - checks :]
    parity = used[:checks]
    if checks and e - k + 3 > 192:
        parity[2] = max(used[3:], key=lambda q: (-bin(q).count("1"), used.index(q)))
    u, y, data = [0] * n, [0] * 5, iter(c)
    for i in range(n):
        y = y[1:] + y[:1]
        if i in parity:
            u[i] = y[0]
        elif i in used:
            u[i] = next(data)
            y[0] ^= u[i]
    row, column = np.ogrid[:n, :n]
    d = np.array(u) @ (row & column == column) % 2
    return [d[j[(i + (n - e) * punctured) % n]] for i in range(e)]


def by_the_rules(channel, a, e, rnti):
    if channel != "uci":
        a = a + [0] * (12 - len(a))
        crc = remainder([1] * 24 * (channel == "dci") + a, 0x1B2B117)
        c = a + [x ^ y for x, y in zip(crc, bits(f"{rnti or 0:024b}"), strict=True)]
        return coded_block([c[v - 164 + len(c)] for v in INPUT_ORDER if v >= 164 - len(c)], e, 9, 0)
    short, two = len(a) <= 19, len(a) >= 1013 or (len(a) >= 360 and e >= 1088)
    result = []
    for part in np.reshape([0] * (len(a) % 2) + a, (2, -1)).tolist() if two else [a]:
        block = coded_block(part + remainder(part, 0x61 if short else 0xE21), e // (1 + two), 10, 3 * short)
        side, stream = next(t for t in range(129) if t * (t + 1) // 2 >= len(block)), iter(block)
        rows = [[next(stream, None) for _ in range(side - r)] for r in range(side)]
        result += [rows[r][c] for c in range(side) for r in range(side - c) if rows[r][c] is not None]
    return result + [0] * (e - len(result))


@pytest.mark.parametrize(
    "case",
    [
        ("bch", 32, 864, None),
        ("bch", 32, 1782, None),  # the sidelink's
        ("bch", 32, 1386, None),
        ("dci", 1, 36, 1),  # padded, and of rate 1
        ("dci", 23, 108, 0xFFFF),  # punctured
        ("dci", 24, 108, 0x4601),  # shortened
        ("dci", 33, 191, 0),  # punctured by over a quarter
        ("dci", 56, 144, 0x8000),  # repeated rather than punctured
        ("dci", 140, 1728, 77),
        ("uci", 12, 21, None),
        ("uci", 15, 210, None),  # the three weakest inputs are parities
        ("uci", 15, 211, None),  # one is a row of least weight
        ("uci", 20, 54, None),
        ("uci", 360, 1087, None),
        ("uci", 361, 1089, None),  # two segments, a leading zero and a bit left over
        ("uci", 1013, 1087, None),
        ("uci", 12, 8192, None),
    ],
    ids=str,
)
def test_a_chain_follows_the_rules_there_and_back(case, tmp_path):
    channel, _, e, rnti = case
    spec = nr(*case)
    payload = payloads(spec.code)
    coded = encode(spec.code, payload)
    assert coded.tolist() == [by_the_rules(channel, row, e, rnti) for row in payload.tolist()]
    for decoder in DECODERS:
        decoded = decode(spec.code, 4.0 - 8.0 * coded, decoder, spec.llr)
        assert decoded.ack.all() and np.array_equal(decoded.payload, payload)
    save_code(spec, tmp_path / "code.json")
    loaded = load_spec(tmp_path / "code.json")
    assert (loaded.code, loaded.llr) == (spec.code, spec.llr)


def test_only_the_right_rnti_is_acknowledged():
    code = nr("dci", 39, 108, 0x1234).code
    payload = payloads(code)
    llrs = 4.0 - 8.0 * encode(code, payload)
    for rnti in (0x1234, 0x1235, 0x9234, 0):
        other = code.with_rnti(rnti)
        assert other == nr("dci", 39, 108, rnti).code and other.blocks(1) is code.blocks(1)
        assert (other.fingerprint == code.fingerprint) == (rnti == 0x1234)
        decoded = decode(other, llrs, "minsum")
        assert np.array_equal(decoded.payload, payload) and (decoded.ack == (rnti == 0x1234)).all()


@pytest.mark.parametrize("decoder", ["minsum", "list:4", "fixed-list:4"])
@pytest.mark.parametrize("a", [5, 39])
def test_an_unknown_rnti_is_read_off_the_crc(decoder, a):
    code, rntis = nr("dci", a, 108, 0x1234).code, [0, 0x4601, 0xFFFF]
    payload = payloads(code)
    coded = [by_the_rules("dci", row, 108, rnti) for row, rnti in zip(payload.tolist(), rntis, strict=True)]
    decoded = decode(with_any_rnti(code), 4.0 - 8.0 * np.array(coded), decoder)
    assert decoded.ack.all() and np.array_equal(decoded.payload, payload)
    assert implied_rnti(code, decoded.message).tolist() == rntis
    flipped = decoded.message[0] ^ np.eye(code.k, dtype=np.uint8)[-24:]
    assert with_any_rnti(code).passes(flipped)[:, 0].tolist() == [False] * 8 + [True] * 16


def test_the_downlink_chain_with_a_plain_crc(tmp_path):
    spec = make_spec({"nr": {"channel": "dci", "a": 30, "e": 120, "crc_start": 0}})
    payload = payloads(spec.code)
    assert encode(spec, payload).tolist() == [by_the_rules("bch", row, 120, 0) for row in payload.tolist()]
    save_code(spec, tmp_path / "code.json")
    assert load_spec(tmp_path / "code.json").code == spec.code


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("lost", [0, 1])
def test_one_lost_segment_is_a_nack_and_spares_the_other(decoder, lost):
    code = nr("uci", 360, 1088).code
    payload = payloads(code, 1)
    llrs = 4.0 - 8.0 * encode(code, payload).reshape(2, -1)
    llrs[lost] = np.random.default_rng(0).normal(0, 2, 544)
    decoded = decode(code, llrs.reshape(1, -1), decoder)
    right = (decoded.payload == payload).reshape(2, -1).all(axis=1)
    assert not decoded.ack[0] and right.tolist() == [lost == 1, lost == 0]


def test_the_format_grows_finer_with_the_repeats_unless_it_is_stated():
    formats = [nr("uci", 21, e).llr for e in (256, 257, 1025, 4097)]
    assert formats == [LlrFormat(5 + more, 6 + more, 1 + more) for more in range(4)]
    spec = nr("bch", 32, 864, llr={"channel_bits": 5}, core={"lanes": 16})
    assert (spec.llr, spec.core.lanes) == (LlrFormat(5, 7, 2), 16)


@pytest.mark.parametrize(
    "keys, words",
    [
        ({"a": 32}, "channel is missing"),
        ({"channel": "bch", "e": 432}, "always has a = 32 and e = 864"),
        ({"channel": "dci", "a": 40, "e": 108, "rnti": 16**4000}, "rnti holds a number of thousands"),
        ({"channel": "sci"}, 'must be "bch", "dci", "uci", "downlink" or "any"'),
        ({"channel": "dci", "a": 40, "e": 108, "crc_start": 0xFFFFFF}, "must be 0, .* or be left out"),
        ({"channel": "bch", "rnti": 1}, "only dci masks"),
        ({"channel": "dci", "a": 40}, "e is missing"),
        ({"channel": "dci", "a": "40", "e": 108}, "without quotes"),
        ({"channel": "dci", "a": 0, "e": 108}, "from 1 to 140"),
        ({"channel": "dci", "a": 141, "e": 432}, "from 1 to 140"),
        ({"channel": "dci", "a": 85, "e": 108}, "at least 109"),
        ({"channel": "dci", "a": 40, "e": 8193}, "at most 8192"),
        ({"channel": "dci", "a": 40, "e": 108, "rnti": 65536}, "from 0 to 65535"),
        ({"channel": "uci", "a": 11, "e": 108}, "no polar code for fewer bits"),
        ({"channel": "uci", "a": 1707, "e": 8192}, "from 12 to 1706"),
        ({"channel": "uci", "a": 19, "e": 27}, "at least 28 .* 3 parity-check bits"),
        ({"channel": "uci", "a": 1013, "e": 1035}, "at least 1036 .* two segments"),
        ({"channel": "uci", "a": 359, "e": 8193}, "at most 8192"),
        ({"channel": "uci", "a": 360, "e": 16386}, "at most 16385"),
        ({"channel": "uci", "k": 20}, "unknown key 'k'"),
    ],
)
def test_what_the_standard_forbids_is_refused_with_the_rule(keys, words):
    with pytest.raises(InputError, match=words):
        make_spec({"nr": keys})


def test_a_spec_has_one_code():
    with pytest.raises(InputError, match="in place of"):
        make_spec({"nr": {"channel": "bch"}, "code": {"k": 20, "lengths": 32}})


@needs_data
def test_vectors_on_which_other_implementations_agree():
    cases = json.loads((DATA / "vectors.json").read_text())["cases"]
    assert len(cases) >= 82
    for case in cases:
        spec = nr(*(case[key] for key in ("channel", "a", "e", "rnti")))
        payload, coded = (np.array([bits(row) for row in case[key]]) for key in ("payloads", "coded"))
        assert np.array_equal(encode(spec.code, payload), coded), (case["a"], case["e"])
        decoded = decode(spec.code, 4.0 - 8.0 * coded, "fixed", spec.llr)
        assert decoded.ack.all() and np.array_equal(decoded.payload, payload), (case["a"], case["e"])


@needs_data
@pytest.mark.parametrize("decoder", DECODERS)
def test_captures_of_real_signals(decoder):
    captures = [json.loads(path.read_text()) for path in DATA.glob("capture_*.json")]
    assert len(captures) >= 5
    for capture in captures:
        spec = nr(*(capture.get(key) for key in ("channel", "a", "e", "rnti")))
        decoded = decode(spec.code, [capture["llr"]], decoder, spec.llr)
        assert decoded.ack[0] and decoded.payload[0].tolist() == bits(capture["payload"])
        assert not decode(spec.code.with_rnti(0x0101), [capture["llr"]], decoder, spec.llr).ack[0]
