"""Synthesis flow, board tops and the host driver."""

from .flow import FitError, Report
from .synth import synthesize, synthesize_verilog

__all__ = ["FitError", "Report", "synthesize", "synthesize_verilog"]
