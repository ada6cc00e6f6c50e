"""Against outside evidence, in the folder that POLARHARQ_REFERENCE_DATA names."""

import os
from pathlib import Path

import numpy as np
import pytest

from polarharq.model import decode, encode, make_spec
from polarharq.model.construction.given_order import order_of
from polarharq.model.construction.nr_order import NR_ORDER
from polarharq.model.files.listings import Convention, read_listings

FOLDER = Path(os.environ.get("POLARHARQ_REFERENCE_DATA", ""))
pytestmark = pytest.mark.skipif(Path() == FOLDER, reason="POLARHARQ_REFERENCE_DATA is not set")


def read_order(path):
    return order_of(*read_listings(path), Convention()).positions()


def test_peer_vectors_bit_for_bit():
    with np.load(FOLDER / "peer_vectors.npz") as vectors:
        assert len(vectors["cases"]) > 0
        for case in vectors["cases"]:
            inputs, llrs = vectors[f"{case}_info"], vectors[f"{case}_llr"]
            keys = {"k": len(inputs), "lengths": [llrs.shape[1]], "crc": "none", "information_set": inputs}
            code = make_spec({"code": keys}).code
            assert np.array_equal(encode(code, vectors[f"{case}_msg"]), vectors[f"{case}_codeword"]), case
            for decoder in ("exact", "minsum"):
                assert np.array_equal(decode(code, llrs, decoder).payload, vectors[f"{case}_sc_{decoder}"]), (
                    case
                )


@pytest.mark.parametrize(
    "name, length",
    [
        ("nr_reliability_sequence.txt", 1024),
        ("formats/aff3ct_5G_N_1024.pc", 1024),
        ("formats/sionna_polar_5G.csv", 1024),
        ("formats/matlab_N64.m", 64),
    ],
)
def test_copies_of_the_5g_order(name, length):
    assert read_order(FOLDER / name).tolist() == [position for position in NR_ORDER if position < length]


def test_aff3ct_order_for_a_noise_level():
    path = FOLDER / "formats/aff3ct_N128_awgn_s0.750.pc"
    assert read_order(path).tolist() == [int(word) for word in path.read_text().split()[:2:-1]]


def test_gnu_radio_parameters_give_our_bhattacharyya_code():
    for k in range(1, 64):
        keys = {"k": k, "lengths": [64], "crc": "none"}
        theirs = make_spec({"code": {**keys, "reliability_file": FOLDER / "formats/gnuradio_N64.polar"}})
        assert theirs == make_spec({"code": {**keys, "construction": "bhattacharyya", "design_snr_db": 0}})
