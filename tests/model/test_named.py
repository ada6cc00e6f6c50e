"""Specs whose blocks name their own 5G codes."""

import json
from dataclasses import replace

import numpy as np
import pytest

from polarharq.cli import main
from polarharq.model import (
    Fault,
    Header,
    InputError,
    Receiver,
    Transmitter,
    encode,
    load_spec,
    make_spec,
    save_code,
)

SPEC = load_spec("nr-downlink")
DCI = Header(new_data=True, channel="dci", a=39, e=108, rnti=0x4601)
PAYLOAD = np.random.default_rng(0).integers(0, 2, 39)


def test_a_block_gets_the_code_that_it_names_and_its_answer_tells_the_rnti():
    bits = Transmitter(SPEC).send(DCI, PAYLOAD).bits
    alone = make_spec({"nr": {"channel": "dci", "a": 39, "e": 108, "rnti": 0x4601}})
    assert (bits == encode(alone, PAYLOAD[None])[0]).all()
    receiver, llrs = Receiver(SPEC), 20 - 40 * bits.astype(int)
    for header in DCI, replace(DCI, rnti=7, any_rnti=True):
        result = receiver.receive(header, llrs)
        assert result.ack and result.rnti == 0x4601 and (result.payload == PAYLOAD).all()
    assert not receiver.receive(replace(DCI, rnti=7), llrs).ack


@pytest.mark.parametrize(
    "wrong", [{"a": 141}, {"e": 62}, {"channel": "uci"}, {"channel": "bch", "a": 32, "e": 1782}]
)
def test_a_forbidden_pair_or_a_missing_channel_is_an_unknown_code(wrong):
    assert Transmitter(SPEC).send(replace(DCI, **wrong), PAYLOAD).fault == Fault.UNKNOWN_CODE


def test_a_process_holds_nothing_for_another_code():
    transmitter, request = Transmitter(SPEC), replace(DCI, new_data=False)
    first = transmitter.send(DCI, PAYLOAD)
    assert transmitter.send(replace(request, e=216)).fault == Fault.NO_PACKET
    assert (transmitter.send(request).bits == first.bits).all()


def test_a_saved_spec_still_leaves_the_code_open(tmp_path):
    save_code(SPEC, tmp_path / "saved.json")
    assert replace(load_spec(tmp_path / "saved.json"), core_keys=SPEC.core_keys) == SPEC
    saved = json.loads((tmp_path / "saved.json").read_text())
    assert (saved["format"], saved["version"]) == ("polarharq-code", 3)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"nr": {"channel": "any", "a": 40}}, "a does not go with any"),
        ({"core": {"lanes": 32}}, "remove lanes"),
    ],
)
def test_keys_that_do_not_apply_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        make_spec({"nr": {"channel": "any"}} | tables)


def test_what_needs_one_code_refuses_the_spec(capsys, tmp_path):
    assert main(["generate", "nr-any", "--language", "c", "-o", str(tmp_path)]) == 2
    assert "by --code" in capsys.readouterr().err and not list(tmp_path.iterdir())
    with pytest.raises(InputError, match="leaves the code to each block"):
        encode(SPEC, np.zeros((1, 32)))
    assert main(["design", "nr-any"]) == 2 and "leaves the code to each block" in capsys.readouterr().err
