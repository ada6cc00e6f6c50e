import logging

import numpy as np
import pytest
from scipy.io import savemat

from polarharq.model import InputError, load_spec, make_spec
from polarharq.model.construction.given_order import order_of
from polarharq.model.files.listings import Convention, read_listings

ORDER = [0, 1, 2, 4, 8, 3, 5, 6, 9, 10, 12, 7, 11, 13, 14, 15]
FROM_1 = [position + 1 for position in ORDER]
Z = [0.5 ** (ORDER.index(position) + 1) for position in range(16)]


def joined(values, separator=" "):
    return separator.join(map(str, values))


def read_order(path):
    return order_of(*read_listings(path), Convention()).positions()


def read(folder, text, encoding="utf-8"):
    (folder / "order.txt").write_bytes(text.encode(encoding))
    return read_order(folder / "order.txt").tolist()


def best(folder, text, **keys):
    """The most reliable of four inputs, by way of a spec."""
    (folder / "order.txt").write_text(text)
    keys = {"k": 1, "lengths": [4], "crc": "none", "reliability_file": "order.txt", **keys}
    return make_spec({"code": keys}, folder=folder).code.levels[0].information_sets[0]


FORMS = {
    "column": joined(ORDER, "\n"),
    "row from 1, most reliable first": joined(FROM_1[::-1], ", "),
    "two a line": "\n".join(joined(ORDER[i : i + 2]) for i in range(0, 16, 2)),
    "floats": joined(map(float, ORDER), "\n"),
    "titled": "Order for N = 16\n\nposition\n" + joined(ORDER, "\n"),
    "AFF3CT": "16\nawgn\n*\n" + joined(ORDER[::-1]),
    "AFF3CT with sigma": "16\nAWGN\n0.75\n" + joined(ORDER[::-1]) + " ",
    "Sionna": "".join(f"{rank};{position}\n" for rank, position in enumerate(ORDER)),
    "rank, position": "W,Q\n" + "".join(f"{rank},{position}\n" for rank, position in enumerate(ORDER)),
    "position, rank": "".join(f"{position},{ORDER.index(position)}\n" for position in range(16)),
    "MATLAB": f"% from [1]\nN = 16;\nQ = [{joined(FROM_1[:5])} ...\n {joined(FROM_1[5:])}];\n",
    "MATLAB plus 1": f"Q = [{joined(ORDER, ';')}]'+1;",
    "C": f"// 16 of them\nconst int Q16[16] = {{{joined(ORDER, ', ')}}};",
    "JSON": str(ORDER),
    "GNU Radio": "# Bhattacharyya\n# block_size=16\n" + "".join(f"{z:.18e}\n" for z in Z),
    "decimal commas": "".join(f"{z:.9f}\n" for z in Z).replace(".", ","),
    "mean LLRs": "".join(f"{position}\t{0.3 / z}\n" for position, z in enumerate(Z)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_order(tmp_path, form):
    assert read(tmp_path, FORMS[form]) == ORDER
    assert read(tmp_path, FORMS[form].replace("\n", "\r\n\r\n"), "utf-16") == ORDER


def test_arrays(tmp_path):
    np.save(tmp_path / "order.npy", ORDER[::-1])
    savemat(tmp_path / "order.mat", {"Q": np.array(FROM_1, float), "N": 16})
    assert read_order(tmp_path / "order.npy").tolist() == read_order(tmp_path / "order.mat").tolist() == ORDER


def test_says_what_it_assumed_and_obeys_the_spec(tmp_path, caplog):
    caplog.set_level(logging.INFO, "polarharq.model")
    (tmp_path / "order.txt").write_text(joined(FROM_1[::-1]))
    text = '[code]\nk = 3\nlengths = [8]\ncrc = "none"\nreliability_file = "order.txt"\n'

    def inputs(more):
        (tmp_path / "spec.toml").write_text(text + more)
        return load_spec(tmp_path / "spec.toml").code.levels[0].information_sets[0]

    assert inputs("") == (5, 6, 7)  # a longer order is cut to the code
    assert "16 positions from 1 (detected), most reliable first (detected)" in caplog.text
    assert inputs('reliability_order = "least-first"\nreliability_base = 1') == (0, 1, 2)
    assert "from 1 (as stated), least reliable first (as stated)" in caplog.text
    assert "dB more than the best order" in caplog.text
    with pytest.raises(InputError, match=r"entry 1 \(line 1\) is 16, but 16 positions run from 0 to 15"):
        inputs("reliability_base = 0")


def test_an_unclear_direction_is_asked_for(tmp_path):
    with pytest.raises(InputError, match="set reliability_order"):
        best(tmp_path, "1 2 0 3")
    assert best(tmp_path, "1 2 0 3", reliability_order="most-first") == (1,)


@pytest.mark.parametrize(
    "text, words",
    [
        ("0\n1\n1\n3", "entry 3 (line 3) repeats position 1 of entry 2 (line 2)"),
        ("0;0\n1;1\n2;1\n3;3", "entry 3 (line 3) repeats position 1"),
        ("0;0\n1;1\n2;2\n3;9", "entry 4 (line 4) is 9"),
        ("0 1 2 4 3 5 7", "position 6 is missing"),
        ("0 1 2.5 3", "entry 3 (line 1) is 2.5"),
        ("0\n1\nx\n3", "line 3, column 1 is 'x'"),
        ("0.5\nnan\n0.1\n0.01", "line 2, column 1 is 'nan'"),
        ("0.5\n0.2\n0.1", "3 values"),
        ("8\nawgn\n*\n3 2 1 0", "says 8 positions, but 4 follow"),
        ("n/a;0\n1;1\n2;2\n3;3", "line 1, column 1 is 'n/a'"),  # and not a header over an order from 1
        ("n/a\n1\n2\n3", "line 1, column 1 is 'n/a'"),
        ("inf;0\n1;1\n2;2\n3;3", "entry 1 (line 1) is infinite"),
        (joined(range(16)), "only counts up"),
        ("# nothing\n", "no rows of numbers"),
    ],
)
def test_refusals(tmp_path, text, words):
    with pytest.raises(InputError) as caught:
        best(tmp_path, text)
    assert str(caught.value).startswith(f"[code]: {tmp_path / 'order.txt'}") and words in str(caught.value)
