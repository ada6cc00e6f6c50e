"""Amaranth cores, their program compiler and Verilog export."""
