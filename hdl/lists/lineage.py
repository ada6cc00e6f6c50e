"""Lazy copies: a path that forks copies no LLR and no bit, only the numbers of the slots that hold them.

Whatever a path computes, it stores in its own slot. Its *lineage* has a slot for each height, and
one for each word of decided bits. A height's slot holds the parent's LLRs until g has used them, and from
then on the left child's codeword.
"""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.layouts import (
    group_bits,
    member_bits,
    struct,
    table_layouts,
)
from polarharq.hdl.compiler.stages import ADDRESS, FETCHED, ISSUE, RAM, RECALL
from polarharq.hdl.lib.crossbar import choose
from polarharq.hdl.lib.pipeline import Line, Ram, register
from polarharq.hdl.passes import pass_layout, passes_member, segment_of, slot_count, state_count, stored_word


def holders_layout(config: Config) -> data.StructLayout:
    """The slot that holds a pass's `parent`, and the one that holds each height's partial `sums`."""
    slots, heights = range(slot_count(config)), exact_log2(config.limits.block) - 1
    return struct(parent=slots, sums=data.ArrayLayout(slots, heights))


def ancestor_signature(config: Config) -> wiring.Signature:
    """Asks which `member` of a `group` holds the word `address` of a `path` at the end of a `segment`."""
    return wiring.Signature(
        {
            "group": Out(group_bits(config)),
            "path": Out(member_bits(config)),
            "segment": Out(range(config.segments)),
            "address": Out(table_layouts(config)["send"]["address"].shape),
            "member": In(member_bits(config)),
            "alive": In(1),
        }
    )


class Lineage(wiring.Component):
    """Hands each pass's lineage on from its `source` to its home. `ancestor` answers in `LATENCY` cycles.

    `recalled` (stage RECALL) is the slot that a move reads. The other ports are the scheduler's and the
    level controller's.
    """

    LATENCY = RAM + 2

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {
                "source": In(pass_layout(config)["source"].shape),
                "fetched": In(table_layouts(config)["decode"]),
                "passes": passes_member(config).flip(),
                "done": In(1),
                "holders": Out(holders_layout(config)),
                "recalled": Out(range(slot_count(config))),
                "ancestor": In(ancestor_signature(config)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, passes, bits = self._config, self.passes, member_bits(self._config)
        ending = struct(words=data.ArrayLayout(bits, config.limits.length // config.leaf), dead=1)
        shape = struct(ending=ending, heights=data.ArrayLayout(bits, len(self.holders.sums)))
        rows = Ram.add(m, "rows", shape.size, state_count(config))
        row = Line(m, shape(rows.fetch(m, self.source, "row")), "row", FETCHED)

        if config.limits.known:
            member = choose(m, row[FETCHED].ending.words.as_value(), self.fetched.move.address, bits)
            m.d.comb += self.recalled.eq(Cat(register(m, member, "recalled"), passes[RECALL].slot.group))
        now, heights = passes[ADDRESS], row[ADDRESS].heights
        parent = register(
            m, row[ISSUE].heights.as_value().word_select(passes[ISSUE].instruction.height, bits), "parent"
        )
        m.d.comb += self.holders.parent.eq(Cat(parent, now.slot.group))
        m.d.comb += [
            port.eq(Cat(own, now.slot.group)) for port, own in zip(self.holders.sums, heights, strict=True)
        ]

        # What a pass stores is its own from now on; a height only once the instruction has read all of it.
        updated = Signal(shape, reset_less=True)
        m.d.sync += updated.eq(row[ADDRESS])
        instruction, (address, stores) = now.instruction, stored_word(config, now)
        done = self.done & ~instruction.recode.any() if config.limits.systematic else self.done
        for height in range(len(heights)):
            stored = (instruction.height == height + 1) | instruction.right & (instruction.height == height)
            with m.If(done & stored):
                m.d.sync += updated.heights[height].eq(now.slot.member)
        for word in range(len(updated.ending.words)):
            with m.If(stores & (address == word)):
                m.d.sync += updated.ending.words[word].eq(now.slot.member)
        with m.If(now.adopts):
            m.d.sync += updated.ending.dead.eq(now.survivor.dead)
        now = passes[ADDRESS + 1]
        rows.write(m, now.home, updated, now.active)

        endings, asked = (
            Ram.add(m, "endings", ending.size, slot_count(config) * config.segments),
            self.ancestor,
        )
        endings.write(m, Cat(now.slot, segment_of(config, now.instruction)), updated.ending, now.active)
        found = ending(endings.fetch(m, Cat(asked.path, asked.group, asked.segment), "ending"))
        member = choose(m, found.words.as_value(), Line(m, asked.address, "asked")[RAM], bits)
        m.d.comb += [
            asked.member.eq(register(m, member, "member")),
            asked.alive.eq(Line(m, ~found.dead, "alive", RAM)[self.LATENCY]),
        ]
        return m
