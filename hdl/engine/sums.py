"""Partial sums, without passes of their own.

Every g stores the left sibling's codeword that it used, by level. The codeword that the next g needs is the
latest leaf's, XORed in the left half of each level with that level's stored codeword; so it is formed on the
fly, a word a pass.
"""

from functools import reduce
from operator import xor
from typing import Any

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from polarharq.hdl.compiler.geometry import Geometry
from polarharq.hdl.compiler.stages import ADDRESS, COMPUTE, DECIDED, TURNS
from polarharq.hdl.lib.pipeline import Line, Ram, register
from polarharq.hdl.lists.lineage import holders_layout
from polarharq.hdl.passes import passes_member, slot_count

TERMS = COMPUTE - 1  # the stored codewords are XORed together
CHOOSE = TERMS - 1  # which of them count
LOOK = CHOOSE - 1  # they are read


class PartialSums(wiring.Component):
    """`sums` has a bit a lane in stage COMPUTE: the left sibling's codeword under g, and zero under f.

    The leaf of the slot's previous pass is decided in that same cycle, as `codeword`. `kept` is `sums` a
    cycle later, and `holders` belongs to stage ADDRESS.
    """

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry
        super().__init__(
            {
                "passes": passes_member(geometry).flip(),
                "holders": In(holders_layout(geometry)["sums"].shape),
                "codeword": In(geometry.leaf),
                "sums": Out(geometry.lanes),
                "kept": Out(geometry.lanes),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        geometry, passes, copies = self._geometry, self.passes, self._geometry.lanes // self._geometry.leaf
        latest, decided = Ram.add(m, "latest", geometry.leaf, slot_count(geometry)), passes[DECIDED]
        latest.write(m, decided.slot, self.codeword, decided.decision.made)
        now, before = passes[CHOOSE], passes[CHOOSE + TURNS]
        was_leaf = before.decision.made & (before.slot == now.slot if geometry.lists else 1)
        use_earlier = register(m, now.instruction.sums & ~was_leaf, "use_earlier")
        use_codeword = Line(m, now.instruction.sums & was_leaf, "use_codeword", CHOOSE)[COMPUTE]

        earlier = Mux(use_earlier, latest.peek(m, passes[TERMS].slot), 0).replicate(copies)
        terms = [self._term(m, level) for level in range(len(self.holders))]
        older = register(m, reduce(xor, terms, earlier), "older")
        m.d.comb += self.sums.eq(older ^ Mux(use_codeword, self.codeword, 0).replicate(copies))
        m.d.comb += self.kept.eq(register(m, self.sums, "kept"))
        return m

    def _term(self, m: Module, level: int) -> Value:
        """Keep one level's codeword, and return its share of the sums in stage `TERMS`."""
        lanes, passes = self._geometry.lanes, self.passes
        size, words = min(1 << level, lanes), max(0, level - exact_log2(lanes))
        store = Ram.add(m, f"sums_{level}", size, slot_count(self._geometry) << words)
        now, after = passes[COMPUTE], passes[COMPUTE + 1]
        keep = now.active & now.instruction.right & (now.instruction.level == level)
        store.write(m, Cat(after.slot, after.index[:words]), self.kept, register(m, keep, f"keep_{level}"))

        instruction, index = passes[LOOK].instruction, passes[LOOK].index
        used = instruction.sums & (instruction.since <= level) & (instruction.level > level)
        if size == lanes:
            used &= ~index[words]
        holder = Line(m, self.holders[level], f"holder_{level}", ADDRESS)[LOOK]
        stored = Line(m, store.read(m, Cat(holder, index[:words])), f"stored_{level}", CHOOSE)
        used = Line(m, used, f"used_{level}", LOOK)
        if slot_count(self._geometry) << words >= 64:  # block RAM, which takes in the register behind it
            term = Mux(used[TERMS], stored[TERMS], 0)
        else:
            term = register(m, Mux(used[CHOOSE], stored[CHOOSE], 0), f"term_{level}")
        return term if size == lanes else Cat(term, Const(0, size)).replicate(lanes // (2 * size))
