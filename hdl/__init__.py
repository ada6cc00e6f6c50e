"""Amaranth cores, their program compiler and Verilog export."""

from polarharq.hdl.cores import Decoder, Receiver, Transmitter
from polarharq.hdl.export import verilog
from polarharq.hdl.image import code_image

__all__ = ["Decoder", "Receiver", "Transmitter", "code_image", "verilog"]
