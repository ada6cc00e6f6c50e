"""The serial protocol as both ends know it; docs/boards.md describes it.

A request is `sequence, endpoint, argument (2 bytes), body (1 or more)`, and its reply `sequence, body`.
Numbers go lowest byte first.
"""

import binascii
from enum import IntEnum

VERSION = 1
BAUD = 1_000_000

FLAG = 0x7E  # Opens and closes a frame.
ESCAPE = 0x7D  # Stands before a FLAG or an ESCAPE inside a frame, which is then XORed with FLIP.
FLIP = 0x20

HEADER_BYTES = 4
CHECK_BYTES = 2
# The sequence number of a request that resets the cores and is always answered with the identity.
HELLO = 0
# A request to a register endpoint writes or reads at most so many words. WRITE is a flag in its argument.
BURST_WORDS = 64
WRITE = 0x100


class Endpoint(IntEnum):
    """What a request is for."""

    IDENTITY = 0
    TRANSMITTER = 1
    RECEIVER = 2
    TRANSMITTER_REGISTERS = 3
    RECEIVER_REGISTERS = 4
    TESTER_REGISTERS = 5


REGISTERS_OF = {
    Endpoint.TRANSMITTER: Endpoint.TRANSMITTER_REGISTERS,
    Endpoint.RECEIVER: Endpoint.RECEIVER_REGISTERS,
}


def _check(packet: bytes) -> bytes:
    """CRC-16/GENIBUS. Its final inversion catches zero bytes added to a frame, as a line break gives."""
    return (binascii.crc_hqx(packet, 0xFFFF) ^ 0xFFFF).to_bytes(CHECK_BYTES, "big")


def frame(packet: bytes) -> bytes:
    """The bytes on the wire for one packet."""
    inner = packet + _check(packet)
    for special in (ESCAPE, FLAG):
        inner = inner.replace(bytes([special]), bytes([ESCAPE, special ^ FLIP]))
    return bytes([FLAG]) + inner + bytes([FLAG])


def unframe(inner: bytes) -> bytes | None:
    """The packet in the bytes between two flags, or None if they are damaged."""
    for special in (FLAG, ESCAPE):
        inner = inner.replace(bytes([ESCAPE, special ^ FLIP]), bytes([special]))
    packet, check = inner[:-CHECK_BYTES], inner[-CHECK_BYTES:]
    return packet if packet and check == _check(packet) else None
