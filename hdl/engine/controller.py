"""The PCP level controller: Algorithm 1 of the paper, around a datapath that knows only f, g and leaves.

After round j it takes a frame through level j, then j−1, down to 1, and it carries the bits decided in each
level into the later ones as known bits. Which those are, and where they go, is in the round's program.
"""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from polarharq.hdl.compiler.layouts import job_layout, lists, when
from polarharq.hdl.compiler.stages import ADDRESS, RECALL, WRITTEN
from polarharq.hdl.engine.known import KnownBits
from polarharq.hdl.engine.scheduler import DONE, Scheduler
from polarharq.hdl.lib.pipeline import Line
from polarharq.hdl.lists.lineage import Lineage, ancestor_signature, holders_layout
from polarharq.hdl.lists.windows import windows_signature
from polarharq.hdl.passes import engine_tickets, follow, passes_member
from polarharq.hdl.tables import Tables


class LevelController(wiring.Component):
    """Issues the `passes` of the frames that were `loaded`, each by the `job` of its `ticket`.

    It takes each leaf's `codeword` (stage DECIDED), and gives the `flips` of a leaf's known bits (CHILD)
    and each `word` of decided bits (WRITTEN). `announce` (WRITTEN) tells that the result may be read.
    `holders` (ADDRESS) names the slot that holds a path's LLRs and partial sums, for each level of the tree.
    """

    def __init__(self, tables: Tables) -> None:
        self._tables, config = tables, tables.config
        super().__init__(
            {
                "loaded": In(1),
                "ticket": Out(engine_tickets(config)),
                "job": In(job_layout(config)),
                "passes": passes_member(config),
                "holders": Out(holders_layout(config)),
                "flips": Out(config.leaf),
                "codeword": In(config.leaf),
                "word": Out(config.leaf),
                "announce": Out(1),
            }
            | when(
                lists(config),
                windows=In(windows_signature(config)),
                ancestor=In(ancestor_signature(config)),
            )
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self._tables.config
        m.submodules.scheduler = scheduler = Scheduler(self._tables)
        m.submodules.known = known = KnownBits(config)
        passes = scheduler.passes
        announce = passes[DONE].active & passes[DONE].instruction.announce & scheduler.done
        m.d.comb += follow(passes, self, known)
        m.d.comb += [
            scheduler.loaded.eq(self.loaded),
            self.ticket.eq(scheduler.ticket),
            scheduler.job.eq(self.job),
            known.codeword.eq(self.codeword),
            self.flips.eq(known.flips),
            self.word.eq(known.word),
            self.announce.eq(Line(m, announce, "announce", DONE, control=True)[WRITTEN]),
        ]
        if not lists(config):
            m.d.comb += [
                holder.eq(passes[ADDRESS].slot) for holder in (self.holders.parent, *self.holders.sums)
            ]
            m.d.comb += known.holder.eq(passes[RECALL].slot)
            return m
        m.submodules.lineage = lineage = Lineage(config)
        wiring.connect(m, wiring.flipped(self.windows), scheduler.windows)
        wiring.connect(m, wiring.flipped(self.ancestor), lineage.ancestor)
        m.d.comb += follow(passes, lineage)
        m.d.comb += [
            lineage.source.eq(scheduler.source),
            lineage.fetched.eq(scheduler.fetched),
            lineage.done.eq(scheduler.done),
            self.holders.eq(lineage.holders),
            known.holder.eq(lineage.recalled),
        ]
        return m
