"""A core's cycle counts, worked out from its tables. `polarharq cosim` measures the same at the ports."""

import math
from typing import NamedTuple

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.fusion import issued
from polarharq.hdl.compiler.list_stages import PATH_RESULT
from polarharq.hdl.compiler.program import compile_code
from polarharq.hdl.compiler.routing import Row
from polarharq.hdl.compiler.schedule import passes
from polarharq.hdl.compiler.stages import (
    ADMISSION,
    CROSSBAR,
    CURSOR,
    IN_TURN,
    POSTING,
    QUEUE,
    RAM,
    RESULT,
    SEQUENCER,
    SKID,
    TURNS,
    WRITTEN,
)
from polarharq.model.harq import beats
from polarharq.model.settings import BEAT

_LOADER = ADMISSION + SEQUENCER + SKID + 1  # cycles that the front spends on a block beside its steps
_PACKETS = ADMISSION + 3 + POSTING  # the same in a transmitter, which takes 3 to finish the CRC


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
    if config.top.transmits:
        return [_transmitter(config, row, first=not n) for n, row in enumerate(tables["rounds"])]
    return [_receiver(config, row, tables["decode"][row["decode"] :]) for row in tables["rounds"]]


def _steps(rows: Row) -> int:
    return int(rows["last"] - rows["first"] + 1)


def _sender(steps: int, read: int) -> int:
    """From a ticket's result to its answer's last beat, where reading a word takes `read` cycles."""
    return IN_TURN + SEQUENCER + steps - 1 + read + CROSSBAR + 1 + SKID


def _receiver(config: Config, row: Row, program: list[Row]) -> Cycles:
    total = announced = 0
    for instruction in issued(program, config.leaf):
        total += TURNS * passes(instruction, config.lanes)
        announced = total if instruction.get("announce") else announced
    load, send, slots = _steps(row["load"]), _steps(row["send"]), config.core.slots
    front = SKID + ADMISSION + SEQUENCER + SKID + load - 1 + POSTING + config.loader_lag + QUEUE
    # A frame waits for a slot, and the pass that announces it runs to the end of the pipeline.
    engine = config.relays + TURNS - slots + announced - TURNS + WRITTEN - CURSOR
    back = _sender(send, RESULT)
    if config.has_list:  # the answer is whole in the outbox before it leaves
        code = config.spec.code
        shown = beats(code.payload_bits if config.top.has_harq else code.k, config.given)
        back = _sender(send, PATH_RESULT + 1) + IN_TURN + shown - 1 + RAM + SKID
    latency = front + engine + back
    slowest = max(load + _LOADER, total / slots / config.sc_engines, send, latency / config.tickets)
    return Cycles(slowest, latency)


def _transmitter(config: Config, row: Row, first: bool) -> Cycles:
    front = _PACKETS + (row["final"] + 1 if first else 1) + row["padding"]
    steps, send = _steps(row["map"]), _steps(row["send"])
    read = RAM + 1 if config.crcs or config.limits.systematic else RAM
    transform = 1 + math.ceil(math.log2(config.limits.length / BEAT))
    encoder = QUEUE + 1 + SEQUENCER + steps - 1 + read + CROSSBAR + transform
    latency = SKID + front + encoder + _sender(send, RAM)
    return Cycles(max(front, steps, send, (latency + 1) / config.tickets), latency)
