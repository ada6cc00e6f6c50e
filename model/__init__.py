"""Specs, code construction and the golden model."""

from .bitfile import write_bits
from .code import Code, Level
from .crc import Crc
from .decoder import Decoded, decode, decode_quantized
from .encoder import encode
from .errors import CheckError, InputError
from .frames import Frames, read_llrs, read_payloads
from .harq import Burst, Fault, Header, Receiver, Result, Transmitter
from .output import atomic_write
from .polar import FROZEN, Bits, Block, Indices, transform
from .settings import CoreSettings, LlrFormat
from .spec import Spec, load_spec, make_spec, save_code

__all__ = [
    "FROZEN",
    "Bits",
    "Block",
    "Burst",
    "CheckError",
    "Code",
    "CoreSettings",
    "Crc",
    "Decoded",
    "Fault",
    "Frames",
    "Header",
    "Indices",
    "InputError",
    "Level",
    "LlrFormat",
    "Receiver",
    "Result",
    "Spec",
    "Transmitter",
    "atomic_write",
    "decode",
    "decode_quantized",
    "encode",
    "load_spec",
    "make_spec",
    "read_llrs",
    "read_payloads",
    "save_code",
    "transform",
    "write_bits",
]
