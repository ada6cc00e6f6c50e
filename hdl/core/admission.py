"""The door of a core: judges each block's header, keeps the processes' state, and gives out tickets."""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.layouts import (
    beat_in,
    job_layout,
    lists,
    table_layouts,
)
from polarharq.hdl.core.control import codes_signature
from polarharq.hdl.lib.pipeline import Ram, Skid, register
from polarharq.hdl.lib.ports import USER
from polarharq.hdl.tables import Tables
from polarharq.model.harq import Fault


def block_signature(config: Config) -> wiring.Signature:
    """An admitted block, handed to the part that takes its beats. All holds from `start` until `done`."""
    rounds = config.limits.rounds
    return wiring.Signature(
        {
            "start": Out(1),
            "user": Out(USER),
            "ticket": Out(range(config.tickets)),
            "held": Out(rounds),  # rounds that the process keeps from this packet
            "row": Out(table_layouts(config)["rounds"]),
            "beats": Out(stream.Signature(beat_in(config))),
            "done": In(1),
            "fault": In(USER["fault"].shape),
            "side": In(job_layout(config)["side"].shape),
        }
    )


class Admission(wiring.Component):
    """Takes one block at a time, while a ticket is free, and writes its job when it is over (`posted`).

    A refused block is drained to its `tlast`, and still gets a job, so that answers stay in order.
    """

    def __init__(self, tables: Tables, jobs: Ram) -> None:
        self._tables, self._jobs, config = tables, jobs, tables.config
        block = block_signature(config)
        super().__init__(
            {
                "i": In(block.members["beats"].signature),
                "codes": In(codes_signature(config)),
                "block": Out(block),
                "admitted": Out(1),
                "posted": Out(1),
                "answered": In(1),
                "last_path": In(range(config.paths), init=config.paths - 1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, block, user = self._tables.config, self.block, self.block.user
        rounds, transmits = config.limits.rounds, config.top.transmits
        m.submodules.skid = skid = Skid(self.i.payload.shape())
        wiring.connect(m, wiring.flipped(self.i), skid.i)
        beat = skid.o
        draining = Signal()
        m.d.comb += [
            block.beats.payload.eq(beat.payload),
            block.beats.valid.eq(beat.valid),
            beat.ready.eq(block.beats.ready | draining),
        ]

        # A transmitter's process holds all rounds or none, so one bit serves.
        state = data.StructLayout({"code": range(config.codes), "held": 1 if transmits else rounds})
        processes = [Signal(state, name=f"process_{number}") for number in range(config.processes)]
        stored = state(
            Array(p.as_value() for p in processes)[user.process[: (len(processes) - 1).bit_length()]]
        )
        code = user.code[: state["code"].width]
        recalled, other = Signal.like(block.held), Signal(reset_less=True)
        m.d.comb += block.held.eq(Mux(other, 0, recalled))
        this = register(m, Cat(user.round == number + 1 for number in range(rounds)), "this_round")
        inside = Signal(range(config.tickets + 1))
        fault = Signal.like(user.fault, reset_less=True)
        update = Signal()
        updated = Signal(state, reset_less=True)
        m.d.sync += [inside.eq(inside + self.admitted - self.answered), self.admitted.eq(0)]
        m.d.sync += [self.posted.eq(0), block.start.eq(0), update.eq(0)]

        # The receiver decodes from the highest round that it holds.
        chosen = Signal(range(rounds))
        for number, held in enumerate(this if transmits else this | block.held):
            with m.If(held):
                m.d.comb += chosen.eq(number)
        m.d.comb += block.row.eq(self._tables.read(m, "rounds", code, chosen))
        resident = register(m, Array(self.codes.rounds)[code], "resident")
        known_code = register(m, user.code < config.codes, "known_code")
        known_process = register(m, user.process < config.processes, "known_process")

        with m.FSM() as fsm:
            with m.State("idle"):
                m.d.sync += user.eq(beat.payload.user if config.top.has_harq else USER.const({"round": 1}))
                with m.If(beat.valid & (inside != config.tickets)):
                    m.d.sync += self.admitted.eq(1)
                    m.next = "recall"
            with m.State("recall"):  # what the process holds of this packet
                m.d.sync += [recalled.eq(stored.held), other.eq(user.flag | (stored.code != code))]
                m.next = "judge"
            with m.State("judge"):
                m.d.sync += draining.eq(1)
                m.next = "drain"
                with m.If(~known_process):
                    m.d.sync += fault.eq(Fault.UNKNOWN_PROCESS)
                with m.Elif(~known_code | (resident == 0)):
                    m.d.sync += fault.eq(Fault.UNKNOWN_CODE)
                with m.Elif(~Cat(bit & (resident > number) for number, bit in enumerate(this)).any()):
                    m.d.sync += fault.eq(Fault.UNKNOWN_ROUND)
                with m.Elif(~user.flag & ~block.held.any() & transmits):
                    m.d.sync += fault.eq(Fault.NO_PACKET)
                with m.Else():
                    m.d.sync += [draining.eq(0), block.start.eq(1)]
                    m.next = "take"
                # New data empties its process even if the block is refused.
                m.d.sync += [update.eq(user.flag & known_process), updated.eq(0)]
            with m.State("take"), m.If(block.done):
                good = block.fault == Fault.NONE
                held = block.held | good if transmits else Mux(good, block.held | this, block.held & ~this)
                m.d.sync += [
                    update.eq(config.top.has_harq),
                    updated.code.eq(code),
                    updated.held.eq(held),
                ]
                m.d.sync += [fault.eq(block.fault), self.posted.eq(1)]
                m.next = "idle"
            with m.State("drain"), m.If(beat.valid & beat.payload.last):
                m.d.sync += [draining.eq(0), self.posted.eq(1)]
                m.next = "idle"

        for number, process in enumerate(processes):
            with m.If(self.codes.replaced & (process.code == self.codes.code)):
                m.d.sync += process.held.eq(0)
            with m.If(update & (user.process == number)):
                m.d.sync += process.eq(updated)
        self._post(m, code, fault, beat.payload, fsm.ongoing("idle"))
        return m

    def _post(self, m: Module, code: Any, fault: Any, beat: Any, first: Any) -> None:
        block, config = self.block, self._tables.config
        job = Signal(job_layout(config))
        row = register(m, block.row, "row")
        m.d.comb += [job.user.eq(block.user), job.user.fault.eq(fault)]
        if not config.top.has_harq:
            m.d.comb += job.user.round.eq(0)
        with m.If(fault == Fault.NONE):  # else code 0 and row 0, which do nothing but report
            m.d.comb += [job.code.eq(code), job.side.eq(block.side)]
            m.d.comb += [
                job[name].eq(row[name]) for name in job.shape().members if name in row.shape().members
            ]
            if lists(config):
                m.d.comb += job.last_path.eq(self.last_path)
        if config.limits.rnti:  # zero is no RNTI, and stands for the code's own
            given = register(m, beat.id, "rnti", enable=first)
            m.d.comb += job.rnti.eq(Mux(row.keyed & register(m, given.any(), "given"), given, row.rnti))
        self._jobs.write(m, block.ticket, job, self.posted)
        with m.If(self.posted):
            m.d.sync += block.ticket.eq(block.ticket + 1)
