"""Amaranth cores, their program compiler, and all that `polarharq generate` delivers."""

from polarharq.hdl.cores import Decoder, Receiver, Transmitter
from polarharq.hdl.delivery import generate
from polarharq.hdl.export import verilog
from polarharq.hdl.image import code_image
from polarharq.hdl.registers import REGISTERS, LoadError

__all__ = [
    "REGISTERS",
    "Decoder",
    "LoadError",
    "Receiver",
    "Transmitter",
    "code_image",
    "generate",
    "verilog",
]
