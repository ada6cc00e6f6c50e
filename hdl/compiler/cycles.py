"""A core's cycle counts, worked out from its tables. `polarharq cosim` measures the same at the ports."""

import math
from typing import NamedTuple

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.fusion import issued
from polarharq.hdl.compiler.program import compile_code
from polarharq.hdl.compiler.routing import Row
from polarharq.hdl.compiler.schedule import passes
from polarharq.hdl.compiler.stages import TURNS, WRITTEN
from polarharq.model.harq import beats

_ADMISSION = 8  # cycles that the front spends on a block beside its steps
_RECEIVER_STAGES = WRITTEN + 17  # what the pipelines add to a block's steps and passes
_LIST_STAGES = 8  # the lookup of a path's ancestor, and the outbox
_PACKET = 8  # cycles that the transmitter's front spends on a block beside its beats
_TRANSMITTER_STAGES = 20


class Cycles(NamedTuple):
    """One round: cycles a block in an endless stream, and from a lone block's first beat in to the last out.

    With a list, they are those of a block that SC decodes. `processes` is the number of blocks that must be
    in flight for the full rate, if each is sent as soon as its process has its answer.
    """

    sustained: float
    latency: int

    @property
    def processes(self) -> int:
        return math.ceil((self.latency + 1) / self.sustained)


def cycles(config: Config) -> list[Cycles]:
    """Return the counts of each round of the spec's code."""
    tables = compile_code(config.spec.code, config).tables
    count = _transmitter if config.top.transmits else _receiver
    return [count(config, row, first=not n) for n, row in enumerate(tables["rounds"])]


def _steps(rows: Row) -> int:
    return int(rows["last"] - rows["first"] + 1)


def _receiver(config: Config, row: Row, first: bool) -> Cycles:
    total = announced = 0
    for instruction in issued(
        compile_code(config.spec.code, config).tables["decode"][row["decode"] :], config.leaf
    ):
        total += TURNS * passes(instruction, config.lanes)
        announced = total if instruction.get("announce") else announced
    load, send = _steps(row["load"]), _steps(row["send"])
    latency = load + TURNS - config.core.slots + announced + send + _RECEIVER_STAGES + config.limits.repeats
    if config.has_list:  # the answer is whole in the outbox before it leaves
        code = config.spec.code
        bits = code.k if not config.top.has_harq else code.payload_bits
        latency += _LIST_STAGES + beats(bits, config.given)
    engine = total / config.core.slots / config.engines
    return Cycles(max(load + _ADMISSION, engine, send, latency / config.tickets), latency)


def _transmitter(config: Config, row: Row, first: bool) -> Cycles:
    front = _PACKET + (row["final"] + 1 if first else 1) + row["padding"]
    levels = math.ceil(math.log2(config.limits.length / 8))
    sourced = bool(config.crcs or config.limits.systematic)
    steps, send = _steps(row["map"]), _steps(row["send"])
    latency = front + steps + levels + sourced + send + _TRANSMITTER_STAGES
    return Cycles(max(front, steps, send, (latency + 1) / config.tickets), latency)
