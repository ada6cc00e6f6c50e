"""A core's cycle counts, worked out from its tables. `polarharq cosim` measures the same at the ports."""

import math
from typing import NamedTuple

from polarharq.hdl.compiler.fusion import issued
from polarharq.hdl.compiler.geometry import Geometry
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


def cycles(geometry: Geometry) -> list[Cycles]:
    """Return the counts of each round of the spec's code."""
    count = _transmitter if geometry.top == "tx" else _receiver
    return [count(geometry, row, first=not n) for n, row in enumerate(geometry.program.tables["rounds"])]


def _steps(rows: Row) -> int:
    return int(rows["last"] - rows["first"] + 1)


def _receiver(geometry: Geometry, row: Row, first: bool) -> Cycles:
    total = announced = 0
    for instruction in issued(geometry.program.tables["decode"][row["decode"] :], geometry.leaf):
        total += TURNS * passes(instruction, geometry.lanes)
        announced = total if instruction.get("announce") else announced
    load, send = _steps(row["load"]), _steps(row["send"])
    latency = load + TURNS - geometry.slots + announced + send + _RECEIVER_STAGES + geometry.limits["repeats"]
    if geometry.lists:  # the answer is whole in the outbox before it leaves
        code = geometry.spec.code
        bits = code.k if geometry.top == "decoder" else code.payload_bits
        latency += _LIST_STAGES + beats(bits, geometry.target.given)
    engine = total / geometry.slots / geometry.engines
    return Cycles(max(load + _ADMISSION, engine, send, latency / geometry.tickets), latency)


def _transmitter(geometry: Geometry, row: Row, first: bool) -> Cycles:
    front = _PACKET + (row["final"] + 1 if first else 1) + row["padding"]
    levels = math.ceil(math.log2(geometry.limits["length"] / 8))
    sourced = bool(geometry.target.crcs or geometry.limits["systematic"])
    steps, send = _steps(row["map"]), _steps(row["send"])
    latency = front + steps + levels + sourced + send + _TRANSMITTER_STAGES
    return Cycles(max(front, steps, send, (latency + 1) / geometry.tickets), latency)
