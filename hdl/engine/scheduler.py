"""Lets the frames in the engine take turns: each cycle belongs to one slot, which issues one pass."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2, exact_log2

from polarharq.hdl.compiler.layouts import job_layout, lists, struct, table_layouts, when
from polarharq.hdl.compiler.stages import CURSOR, FETCH, FETCHED, ISSUE, TURN, TURNS
from polarharq.hdl.lib.pipeline import Line, Ram, register, wire
from polarharq.hdl.lists.windows import windows_signature
from polarharq.hdl.passes import engine_tickets, pass_layout, passes_member, slot_count, turn_layout
from polarharq.hdl.tables import Tables

DONE = ISSUE + 1  # whether the pass is its instruction's last
SAVE = DONE + 1  # the frame's cursor is stored for its next turn
assert SAVE < TURN + TURNS


class Scheduler(wiring.Component):
    """Gives each `loaded` frame the next free slot, and issues its passes `TURNS` cycles apart.

    That distance is longer than any dependency, so the engine has no hazards and never stalls. In a core
    with lists, `windows` lends whole rotations to their paths, and SC's frames wait meanwhile.

    `ticket` asks for its `job` in stage CURSOR. `source` is that of the pass in stage FETCH, `fetched` the
    instruction in stage FETCHED, and `done` belongs to stage `DONE`.
    """

    def __init__(self, tables: Tables) -> None:
        self._tables, config = tables, tables.config
        super().__init__(
            {
                "loaded": In(1),
                "ticket": Out(engine_tickets(config)),
                "job": In(job_layout(config)),
                "source": Out(pass_layout(config)["source"].shape),
                "fetched": Out(table_layouts(config)["decode"]),
                "passes": passes_member(config),
                "done": Out(1),
            }
            | when(lists(config), windows=In(windows_signature(config)))
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, index_shape = self._tables.config, self.passes[ISSUE].index.shape()
        shape = struct(
            ticket=self.ticket.shape(),
            code=range(config.codes),
            row=job_layout(config)["decode"].shape,
            index=index_shape,
        )
        cursors = Ram.add(m, "cursors", shape, slot_count(config))
        running = Signal(config.core.slots)
        # Frames loaded and started. The low bits are a ticket, and the top one tells a full queue from none.
        loaded, started = (Signal(len(self.ticket) + 1, name=name) for name in ("loaded", "started"))

        # TURN: SC's next slot, unless a list has the window.
        count = Signal(range(TURNS))
        m.d.sync += count.eq(count + 1)
        member = count[: ceil_log2(config.core.slots)]
        now, owned, resumes = Signal(turn_layout(config)), Signal(), Signal()
        m.d.comb += [now.slot.member.eq(member), now.slot.group.eq(lists(config))]
        m.d.comb += [owned.eq(count < config.core.slots), resumes.eq(running.bit_select(member, 1))]
        if lists(config):
            windows = self.windows
            m.d.comb += windows.count.eq(count)
            with m.If(windows.turn.listed):
                m.d.comb += [now.eq(windows.turn), owned.eq(windows.owned), resumes.eq(windows.resumes)]
        turn, owned = Line(m, now, "turn", TURN), Line(m, owned, "owned", TURN, control=True)
        saved = register(m, cursors.peek(m, now.slot), "saved")

        def listed(stage: int) -> Value:
            return turn[stage].listed if lists(config) else Const(0)

        # CURSOR: go on with the slot's frame, or start the next.
        row, resumes = self.job.decode, register(m, resumes, "resumes", control=True)
        m.d.comb += self.ticket.eq(started)
        if lists(config):
            row = Mux(listed(CURSOR), self.job.relist, row)
            m.d.comb += self.ticket.eq(Mux(listed(CURSOR), turn[CURSOR].frame, started))
        start = Cat(self.ticket, self.job.code, row, Const(0, index_shape))
        cursor = Line(m, shape(Mux(resumes, saved, start)), "cursor", CURSOR)
        taken, waiting = listed(CURSOR) | resumes, started != loaded
        active = Line(m, owned[CURSOR] & (taken | waiting), "active", CURSOR, control=True)
        m.d.sync += loaded.eq(loaded + self.loaded)
        with m.If(owned[CURSOR] & ~taken & waiting):
            m.d.sync += started.eq(started + 1)

        # FETCH to ISSUE. The first register can sit in the block RAM, far from the instruction's users.
        fetched = self._tables.read(m, "decode", cursor[FETCH].code, cursor[FETCH].row)
        instructions = Line(m, fetched, "instruction", FETCH + 1)
        instruction, issued = instructions[ISSUE], Signal(pass_layout(config))
        m.d.comb += [self.fetched.eq(instructions[FETCHED]), issued.instruction.eq(instruction)]
        m.d.comb += [issued.ticket.eq(cursor[ISSUE].ticket), issued.index.eq(cursor[ISSUE].index)]
        m.d.comb += [issued[name].eq(turn[ISSUE][name]) for name in now.shape().members]
        self._decide(m, instruction, active[ISSUE], issued.decision)
        self._locate(m, turn, issued)
        line = Line(m, issued, "issued", ISSUE)
        for stage, port in enumerate(self.passes):
            m.d.comb += [port.eq(line[stage]), port.active.eq(active[stage]), port.owned.eq(owned[stage])]

        # DONE and SAVE: remember where the frame stands.
        wide = exact_log2(config.lanes)
        finals = Array(Const((1 << max(0, height - wide)) - 1, index_shape) for height in range(16))
        done = register(m, cursor[ISSUE].index == finals[instruction.height], "done")
        following = Signal(shape, reset_less=True)
        m.d.comb += self.done.eq(done)
        m.d.sync += [
            following.ticket.eq(cursor[DONE].ticket),
            following.code.eq(cursor[DONE].code),
            following.row.eq(cursor[DONE].row + Mux(line[DONE].decision.fused, 2, done)),
            following.index.eq(Mux(done, 0, cursor[DONE].index + 1)),
        ]
        cursors.write(m, turn[SAVE].slot, following, active[SAVE])
        ended = register(m, line[DONE].instruction.end & done, "ended")
        with m.If(register(m, active[DONE] & ~listed(DONE), "moved", control=True)):
            m.d.sync += running.bit_select(turn[SAVE].slot.member[: len(member)], 1).eq(~ended)
        return m

    def _decide(self, m: Module, instruction: Any, active: Value, decision: Any) -> None:
        """Say which leaf the pass decides, reading a row as `compiler.fusion` writes it."""
        fused, frozen = wire(m, ~instruction.leaf & instruction.frozen[-2], "fused"), instruction.frozen
        m.d.comb += [
            decision.made.eq(active & (instruction.leaf | fused)),
            decision.fused.eq(fused),
            decision.height.eq(instruction.height - fused),
            decision.frozen.eq(Cat(frozen[:-1], frozen[-1] & ~fused)),
        ]
        if self._tables.config.limits.known:
            m.d.comb += decision.known.eq(instruction.known | fused & frozen[-1])

    def _locate(self, m: Module, turn: Line, issued: Any) -> None:
        """Say where the pass finds and leaves its state. A path that adopts a survivor takes its origin's."""
        slot = turn[ISSUE].slot
        if not lists(self._tables.config):
            m.d.comb += [issued.source.eq(slot), issued.home.eq(slot)]
            return
        now, survivor = turn[CURSOR], self.windows.survivor
        member = Mux(now.adopts, survivor.origin, now.slot.member)
        source = Line(m, Cat(member, now.slot.group, now.bank), "source", CURSOR)
        m.d.comb += [
            self.source.eq(source[FETCH]),
            issued.source.eq(source[ISSUE]),
            issued.home.eq(Cat(slot, turn[ISSUE].bank ^ turn[ISSUE].listed)),
            issued.survivor.eq(Line(m, survivor, "survivor", CURSOR)[ISSUE]),
        ]
