"""Orders, sets and masks as people store them: each is read rightly, doubted with its key, or refused."""

import json
import re
import tomllib

import numpy as np
import pytest
from scipy.io import savemat

from polarharq.cli.advisor.codes import warn_of_spec
from polarharq.model import InputError, load_spec
from polarharq.model.construction.nr_order import NR_ORDER
from polarharq.model.construction.reliability import METHODS

ORDER = NR_ORDER[NR_ORDER < 64]
RANKS = np.argsort(ORDER)
REVERSAL = np.array([int(f"{i:06b}"[::-1], 2) for i in range(64)])
INFO, FROZEN, MASK = np.sort(ORDER[32:]), np.sort(ORDER[:32]), (RANKS >= 32) * 1
COUNTS = 7 * (64 - RANKS) ** 2 * (RANKS < 56)


def joined(values, separator=" "):
    return separator.join(map(str, values))


def array(name, values):
    return (
        f"/* {name}[] = {{1, 2}} */\nstatic const short {name}[{len(values)}] = {{{joined(values, ', ')}}};\n"
    )


@pytest.fixture
def build(tmp_path, caplog):
    """Return round 1's set and the warnings, the advisor's first. `text` is the file `f`."""

    def build(text="", **keys):
        (tmp_path / "f").write_text(text)
        keys = {"k": 32, "lengths": [64], "crc": "none", **keys}
        spec = tmp_path / "spec.toml"
        spec.write_text("[code]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))
        caplog.clear()
        warn_of_spec(str(spec))
        code = load_spec(spec).code
        warnings = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
        return list(code.levels[0].information_sets[0]), warnings

    return build


FILE = {"reliability_file": "f"}
RIGHT = {
    "positions": ("", {"information_set": INFO.tolist()}),
    "frozen positions": ("", {"frozen_set": FROZEN.tolist()}),
    "mask": ("", {"information_set": MASK.tolist()}),
    "booleans": ("", {"frozen_set": (MASK == 0).tolist()}),
    "string": ("", {"frozen_set": joined(1 - MASK, "")}),
    "file": (joined(ORDER[:31:-1], "\n"), {"information_set": "f"}),
    "file from 1": (joined(INFO + 1), {"information_set": "f"}),
    "frozen file from 1": (f"F = [{joined(FROZEN + 1)}];", {"frozen_set": "f"}),
    "Python": (f"frozen = np.array({(MASK == 0).tolist()})", {"frozen_set": "f"}),
    "added to": (f"F = 1 + [{joined(FROZEN)}];", {"frozen_set": "f", "set_base": 1}),
    "taken from": (f"F = np.array({(FROZEN + 3).tolist()}, dtype=int) - 3", {"frozen_set": "f"}),
    "chosen set": (array("a", INFO) + array("b", FROZEN), {"frozen_set": "f", "set_variable": "b"}),
    "mask as order": (joined(MASK), FILE),
    "frozen string as order": ("frozen bits\n" + joined(1 - MASK, ""), FILE),
    "marks of -1": (joined(-MASK), FILE),
    "frozen list as order": (joined(FROZEN), FILE),
    "set, then frozen": (f"64\nawgn\n*\n{joined(INFO)} {joined(FROZEN)}", FILE),
    "counts": (joined(COUNTS, "\n"), FILE),
    "positions and counts": ("".join(f"{i},{count}\n" for i, count in enumerate(COUNTS)), FILE),
    "positions and marks": ("".join(f"{i};{mark}\n" for i, mark in enumerate(MASK)), FILE),
    "numbered list": ("".join(f"{i};{p}\n" for i, p in enumerate(INFO)), {"information_set": "f"}),
    "chosen array": (array("q", ORDER) + array("z", range(64)), FILE | {"reliability_variable": "q"}),
    "shared name": (array("q", range(64)) + array("q", ORDER), FILE | {"reliability_variable": "q@4"}),
    "small arrays": (f"snr = [0 1 2 3];\nQ = [{joined(ORDER)}];", FILE),
    "nested orders": ("".join(array(f"q{n}", NR_ORDER[n > NR_ORDER]) for n in (32, 64, 128)), FILE),
    "beside a shorter text": (array("q", ORDER) + f"i = [{joined(range(64))}]", FILE),
}


@pytest.mark.parametrize("name", RIGHT)
def test_every_form_gives_the_same_code(build, name):
    text, keys = RIGHT[name]
    assert build(text, **keys) == (INFO.tolist(), [])


def test_an_array_is_chosen_by_a_key(build, tmp_path):
    savemat(tmp_path / "a.mat", {"order": ORDER + 1, "pe": 0.5**RANKS})
    np.savez(tmp_path / "a.npz", order=ORDER, pe=0.5**RANKS)
    for name in "a.mat", "a.npz":
        with pytest.raises(InputError, match="order, pe; choose one with reliability_variable"):
            build(reliability_file=name)
        for variable in "order", "pe":
            assert build(reliability_file=name, reliability_variable=variable) == (INFO.tolist(), [])


WRONG = {
    "complement": ("", {"information_set": FROZEN.tolist()}),
    "complement of the frozen": (joined(INFO), {"frozen_set": "f"}),
    "bit-reversed set": ("", {"information_set": REVERSAL[INFO].tolist()}),
    "frozen from 1": ("", {"frozen_set": (FROZEN + 1).tolist()}),
    "bit-reversed complement": ("", {"information_set": REVERSAL[FROZEN].tolist()}),
    "frozen mask": (joined(1 - MASK), {"information_set": "f"}),
    "bit-reversed order": (joined(REVERSAL[ORDER]), FILE),
    "bit-reversed values": (joined(0.5 ** RANKS[REVERSAL]), FILE),
    "bit-reversed mask": (joined(MASK[REVERSAL]), FILE),
    "ranks": (joined(RANKS), FILE),
    "ranks of a long order": (joined(np.argsort(NR_ORDER) + 1), FILE),
    "direction": (joined(ORDER), FILE | {"reliability_order": "most-first"}),
}


@pytest.mark.parametrize("name", WRONG)
def test_following_the_advice_gives_the_right_code(build, name):
    text, keys = WRONG[name]
    try:
        _, [advice, *_] = build(text, **keys)
    except InputError as error:
        advice = str(error)
    advice = re.split("[;,] or ", advice)[0]
    keys = keys | tomllib.loads("\n".join(re.findall(r"\w+_\w+ = [\w\"-]+", advice)))
    if moved := re.search(r"give it as (\w+)", advice):
        keys = {moved[1] if key.endswith("_set") else key: value for key, value in keys.items()}
    assert build(text, **keys) == (INFO.tolist(), [])


def test_a_doubted_code_is_still_the_one_that_was_given(build):
    assert build(information_set=FROZEN.tolist())[0] == FROZEN.tolist()
    assert build(joined(REVERSAL[ORDER]), **FILE)[0] == sorted(REVERSAL[INFO])


def test_a_mask_with_its_last_position_first(build):
    keys = {"k": 20, "information_set": joined((RANKS[::-1] >= 44) * 1, "")}
    assert "set_mirrored = true" in build(**keys)[1][0]
    assert build(**keys, set_mirrored=True) == (sorted(ORDER[44:]), [])


def test_a_mask_whose_zeros_are_taken_says_why(build):
    inputs, [warning] = build(frozen_set=MASK.tolist())
    assert inputs == INFO.tolist() and "its ones make a code that needs 7.0 dB more" in warning
    assert "its ones make no code for k = 20" in build(k=20, frozen_set=(RANKS >= 44).tolist())[1][0]


@pytest.mark.parametrize(
    "script",
    [
        f"Q = fliplr([{joined(ORDER)}]);",
        f"z = 2 * [{joined(0.5**RANKS)}];",
        f"q = np.array({ORDER.tolist()}).round()",
    ],
)
def test_what_a_script_would_do_to_an_order_is_told(build, script):
    inputs, [warning] = build(script, **FILE)
    assert inputs == INFO.tolist() and "did not run" in warning


def test_a_poor_code_that_no_reading_explains(build):
    assert "dB more than the best set of 32" in build(information_set=list(range(32, 64)))[1][0]
    assert "its values tie" in build(joined(np.round(0.8**RANKS, 2)), k=16, **FILE)[1][0]


@pytest.mark.parametrize(
    "text, keys, cause",
    [
        (array("q", ORDER) + array("spread", [f" {i}" for i in range(64)]), FILE, "q, spread; choose one"),
        (
            array("a", ORDER) + array("b", np.argsort(np.bitwise_count(range(64)), kind="stable")),
            FILE,
            "a, b",
        ),
        (array("a", INFO) + array("b", FROZEN), {"frozen_set": "f"}, "a, b; choose one with set_variable"),
        (array("order", ORDER), FILE | {"reliability_variable": "ordre"}, "did you mean 'order'"),
        (joined(ORDER), FILE | {"reliability_variable": "q"}, "no arrays by name"),
        (joined([*INFO, *FROZEN]), FILE | {"k": 30}, "fits only k = 32 of 64"),
        ("".join(f"{count:,}\n" for count in COUNTS), FILE, "a decimal or thousands"),
        (joined(np.sort(0.5**RANKS)), FILE, "only counts up"),
        (joined(NR_ORDER[:64]), FILE, "position 15 is missing"),
        (joined([9, 0, *range(18, 576, 9)]), FILE, "no list of all positions.*reliability_kind"),
        (joined(np.sort(MASK)), FILE, "give it as information_set, but mind that it needs .* dB more"),
        (joined([0, 1, 1, 0] * 16), FILE, "could mark frozen or information positions"),
        (f"I = 63 - [{joined(FROZEN)}];", {"information_set": "f"}, "the arithmetic 63 -"),
        (f"I = [{joined(INFO)}] + N;", {"information_set": "f"}, r"the arithmetic \[…\]\+ N"),
        (f"Q = np.array({ORDER.tolist()}) * 2 + 1", FILE, r"the arithmetic \[…\]\* 2"),
        (joined(MASK), FILE | {"k": 30}, "32 ones and 32 zeros, but k is 30"),
        (joined(MASK[4:]), {"frozen_set": "f"}, "60 entries, but round 1 has 64 inputs"),
        (
            "",
            {"k": 20, "information_set": ORDER[:44].tolist()},
            "44 positions, but k is 20; that fits frozen_set",
        ),
        ("", {"information_set": (INFO + 1).tolist()}, "position 64; .* set_base = 1"),
        ("1\n2\n2", {"frozen_set": "f"}, r"entry 3 \(line 3\) repeats position 2"),
        ("", {"information_set": "gone.txt"}, "gone.txt: no such file"),
        ("", {"information_set": [1], "frozen_set": [0]}, "frozen_set does not go with information_set"),
        ("", {"set_base": 1}, "set_base does not go with a spec without"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 56 else "",
)
def test_refusals_name_the_cause_and_no_option(build, text, keys, cause):
    with pytest.raises(InputError, match=cause) as caught:
        build(text, **keys)
    assert " --" not in str(caught.value)


@pytest.mark.parametrize("length", [4, 16, 128, pytest.param(4096, marks=pytest.mark.long)])
def test_true_orders_and_sets_are_not_doubted(build, length):
    whole = np.ones(length, bool)
    merits = [method.scores(whole, snr) for method in METHODS.values() for snr in (-10, 0, 10)]
    for merit in [*merits, np.bitwise_count(range(length))]:  # the last is Reed-Muller's
        order = np.argsort(merit, kind="stable")
        for k in length // 4, length // 2, length * 7 // 8:
            expected = sorted(order[-k:]), []
            assert build(joined(order), k=k, lengths=[length], **FILE) == expected
            assert build(k=k, lengths=[length], frozen_set=order[:-k].tolist()) == expected


@pytest.mark.parametrize("puncturing", ["first", "even", "random", "shorten"])
def test_a_set_is_measured_under_its_puncturing(build, puncturing):
    keys = {"lengths": [44, 30], "puncturing": puncturing}
    inputs, _ = build(construction="nr", **keys)
    assert build(information_set=inputs, **keys) == build(joined(NR_ORDER), **FILE, **keys) == (inputs, [])
