"""Specs, code construction and the golden model."""

from polarharq.model.blind.search import Dci, search_dci
from polarharq.model.c.generator import generate_c
from polarharq.model.code import Code, Level
from polarharq.model.crc import Crc
from polarharq.model.decoder import Decoded, decode, decode_quantized
from polarharq.model.encoder import encode
from polarharq.model.errors import CheckError, InputError
from polarharq.model.files.bitfile import write_bits
from polarharq.model.files.frames import Frames
from polarharq.model.files.llrs import read_llrs
from polarharq.model.files.output import atomic_write
from polarharq.model.files.payloads import read_payloads
from polarharq.model.harq import Burst, Fault, Header, Receiver, Result, Transmitter
from polarharq.model.modulation import Modem
from polarharq.model.polar import FROZEN, PARITY, Bits, Block, Indices, transform
from polarharq.model.settings import CoreSettings, LlrFormat
from polarharq.model.spec import Spec, load_spec, make_spec, save_code

__all__ = [
    "FROZEN",
    "PARITY",
    "Bits",
    "Block",
    "Burst",
    "CheckError",
    "Code",
    "CoreSettings",
    "Crc",
    "Dci",
    "Decoded",
    "Fault",
    "Frames",
    "Header",
    "Indices",
    "InputError",
    "Level",
    "LlrFormat",
    "Modem",
    "Receiver",
    "Result",
    "Spec",
    "Transmitter",
    "atomic_write",
    "decode",
    "decode_quantized",
    "encode",
    "generate_c",
    "load_spec",
    "make_spec",
    "read_llrs",
    "read_payloads",
    "save_code",
    "search_dci",
    "transform",
    "write_bits",
]
