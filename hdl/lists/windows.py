"""Lends the engine to the lists, a *window* of `TURNS` cycles at a time.

The paths of a list take turns as SC's frames do: one pass of a list is that pass for each of its paths. After
a leaf a list waits for its forks, and the others fill the gap. SC gets the windows that no list can use.
"""

from typing import Any

from amaranth import Array, Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.layouts import (
    lists,
)
from polarharq.hdl.compiler.stages import ISSUE, TURN, TURNS, WRITTEN
from polarharq.hdl.lib.pipeline import register
from polarharq.hdl.passes import entry_layout, list_signature, passes_member, turn_layout

CHOOSE = TURNS - 2  # the cycle of a window in which the next one's owner is chosen
assert ISSUE - TURN < CHOOSE, "a list must know by then that its pass was a leaf's"


def windows_signature(config: Config) -> wiring.Signature:
    """The `turn` in cycle `count` of a window, if it is `listed`; a cycle later, the `survivor` to adopt."""
    return wiring.Signature(
        {
            "count": In(range(TURNS)),
            "turn": Out(turn_layout(config)),
            "owned": Out(1),
            "resumes": Out(1),
            "survivor": Out(entry_layout(config)),
        }
    )


def forks_signature(config: Config) -> wiring.Signature:
    """For each group: `forked` pulses when its `survivors` will be in time, and `take` moves them on."""
    return wiring.Signature(
        {
            "last_paths": Out(data.ArrayLayout(range(config.paths), lists(config))),
            "take": Out(lists(config)),
            "forked": In(lists(config)),
            "survivors": In(data.ArrayLayout(entry_layout(config), lists(config))),
        }
    )


class Windows(wiring.Component):
    """Gives each frame from `list.failed` a free group, runs it there, and offers it on `list.ranked`."""

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {
                "list": In(list_signature(config)),
                "scheduler": Out(windows_signature(config)),
                "forks": Out(forks_signature(config)),
                "passes": passes_member(config).flip(),
                "announce": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        groups, failed, ranked = range(lists(self._config)), self.list.failed, self.list.ranked
        frames = Array(Signal.like(failed.payload, name=f"frame_{n}", reset_less=True) for n in groups)
        used, runs, started, adopts, banks, over = (
            Signal(len(groups), name=name) for name in ("used", "runs", "started", "adopts", "banks", "over")
        )
        self._lend(m, frames, runs, started, adopts, banks)

        now, last = self.passes[ISSUE], self.passes[WRITTEN]
        stops = now.active & now.listed & (now.instruction.sorts | now.instruction.end)
        ends = self.announce & last.listed & last.final
        m.d.comb += failed.ready.eq(~used.all())
        for group in groups:
            m.d.comb += self.forks.last_paths[group].eq(frames[group].last_path)
            with m.If(failed.valid & ~used[group] & used[:group].all()):
                m.d.sync += [frames[group].eq(failed.payload), used[group].eq(1)]
                m.d.sync += [runs[group].eq(1), started[group].eq(0)]
            with m.If(stops & (now.slot.group == group)):
                m.d.sync += runs[group].eq(0)
            with m.If(self.forks.forked[group]):
                m.d.sync += [runs[group].eq(1), adopts[group].eq(1)]
            with m.If(ends & (last.slot.group == group)):
                m.d.sync += over[group].eq(1)
            with m.If(over[group] & ~ranked.valid):
                m.d.sync += [
                    ranked.payload.eq(frames[group]),
                    ranked.payload.group.eq(group),
                    ranked.valid.eq(1),
                ]
            with m.If(ranked.valid & ranked.ready & (ranked.payload.group == group)):
                m.d.sync += [used[group].eq(0), over[group].eq(0), ranked.valid.eq(0)]
        return m

    def _lend(
        self, m: Module, frames: Array, runs: Signal, started: Signal, adopts: Signal, banks: Signal
    ) -> None:
        """A list keeps the engine until it must wait. A pass takes a window for each `TURNS` paths."""
        port, count, low = self.scheduler, lists(self._config), exact_log2(TURNS)
        turn = Signal.like(port.turn)
        last = Signal(range(self._config.paths), reset_less=True)
        window = Signal(max(0, len(last) - low), reset_less=True)
        path = Cat(port.count, window)
        m.d.comb += [port.turn.eq(turn), port.turn.slot.member.eq(path), port.turn.final.eq(path == last)]
        m.d.comb += port.owned.eq(path <= last)

        wanted = Signal(reset_less=True)
        choice = Signal(range(count))
        with m.If(port.count == CHOOSE):
            m.d.sync += wanted.eq(runs.any())
            for offset in reversed(range(count)):
                group = Array((n + offset) % count for n in range(count))[choice]
                with m.If(runs.bit_select(group, 1)):
                    m.d.sync += choice.eq(group)
        with m.If(port.count == CHOOSE + 1):
            m.d.sync += window.eq(window + 1)
            with m.If(~turn.listed | (window == last[low:])):
                own = [flags.bit_select(choice, 1) for flags in (started, adopts, banks)]
                m.d.sync += [turn.listed.eq(wanted), turn.slot.group.eq(choice), window.eq(0)]
                m.d.sync += [Cat(turn.frame, last).eq(frames[choice])]
                m.d.sync += Cat(port.resumes, turn.adopts, turn.bank).eq(Cat(own))
                with m.If(wanted):
                    m.d.sync += Cat(own).eq(Cat(1, 0, ~own[2]))

        group = register(m, turn.slot.group, "group")
        takes = Mux(turn.listed & turn.adopts, 1 << turn.slot.group, 0)
        m.d.comb += self.forks.take.eq(register(m, takes, "take"))
        m.d.comb += port.survivor.eq(self.forks.survivors[group])
