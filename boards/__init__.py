"""Synthesis flow, board tops and the host driver."""

from .alias import alias_table, awgn_distribution
from .bitstream import Bitstream, build, program
from .catalog import BOARDS, Board, find_board
from .driver import Connection, connect, identify
from .flow import FitError, Report
from .identity import Identity
from .sweep import measure
from .synth import synthesize, synthesize_verilog
from .tester_map import Counter
from .tester_model import Trial, model_trial

__all__ = [
    "BOARDS",
    "Bitstream",
    "Board",
    "Connection",
    "Counter",
    "FitError",
    "Identity",
    "Report",
    "Trial",
    "alias_table",
    "awgn_distribution",
    "build",
    "connect",
    "find_board",
    "identify",
    "measure",
    "model_trial",
    "program",
    "synthesize",
    "synthesize_verilog",
]
