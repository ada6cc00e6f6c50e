import binascii

import numpy as np
import pytest

from polarharq.model import Crc, InputError
from polarharq.model.crc import NAMED_CRCS

# The powers of each generator, as TS 38.212 section 5.1 prints them.
POWERS = {
    "crc6": [6, 5, 0],
    "crc11": [11, 10, 9, 5, 0],
    "crc16": [16, 12, 5, 0],
    "crc24a": [24, 23, 18, 17, 14, 11, 10, 7, 6, 5, 4, 3, 1, 0],
    "crc24b": [24, 23, 6, 5, 1, 0],
    "crc24c": [24, 23, 21, 20, 17, 15, 13, 12, 8, 4, 2, 1, 0],
}


def number(bits):
    return int("".join(map(str, bits)), 2)


def test_catalogued_check_values():
    payload = np.unpackbits(np.frombuffer(b"123456789", np.uint8))
    assert (
        number(NAMED_CRCS["crc16"].append(payload)[72:]) == 0x29B1 == binascii.crc_hqx(b"123456789", 0xFFFF)
    )
    assert number(Crc(32, 0x04C11DB7).append(payload)[72:]) == 0x0376E6E7  # CRC-32/MPEG-2


@pytest.mark.parametrize("name", POWERS)
@pytest.mark.parametrize("length", [1, 5, 61])
def test_equals_long_division(name, length):
    width, generator = POWERS[name][0], sum(1 << power for power in POWERS[name])
    payloads = np.random.default_rng(length).integers(0, 2, (8, length))
    for message in NAMED_CRCS[name].append(payloads):
        rest = number(message) ^ (2**width - 1) << length
        while rest.bit_length() > width:
            rest ^= generator << rest.bit_length() - width - 1
        assert rest == 0


@pytest.mark.parametrize("name", POWERS)
def test_refuses_silence_and_every_single_error(name):
    crc = NAMED_CRCS[name]
    message = crc.append(np.random.default_rng(0).integers(0, 2, 40))
    assert crc.check(message)
    assert not crc.check(message ^ np.eye(len(message), dtype=np.uint8)).any()
    assert not any(crc.check(np.zeros(k, np.uint8)) for k in range(crc.width + 1, 100))


def test_no_crc_passes_everything():
    assert Crc().append([[1, 0]]).tolist() == [[1, 0]]
    assert Crc().check([[1, 0], [0, 0]]).tolist() == [True, True]


@pytest.mark.parametrize("width, polynomial", [(8, 0x06), (8, 0x107), (33, 1), (0, 1)])
def test_refuses_unfit_polynomials(width, polynomial):
    with pytest.raises(InputError, match="CRC"):
        Crc(width, polynomial)
