"""Merge narrow passes: a leaf that is a left child is decided in the pass that computes its parent.

The leaf's chain of kernels begins with that child's f anyway, so this needs no more arithmetic. The parent's
row tells it in fields that mean nothing else there, and the engine then skips the leaf's own row. That row
stays in the table, because the cores of release 0.1 ignore those fields and run it: one image serves both.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from polarharq.hdl.compiler.routing import Row
from polarharq.hdl.compiler.stages import FEEDBACK

assert FEEDBACK <= 2, "the parent's row alone must keep a move far enough from the leaf before it"


def fuse(program: Sequence[Row], width: int) -> None:
    """Give each parent of up to `width` inputs the `place` and `frozen` of its leaf.

    Such a leaf fills half the lanes at most, so bit `width` / 2 of its `frozen` is set, and marks the row.
    The bit above it is free, and stands for `known`.
    """
    for parent, leaf in pairwise(program):
        left = leaf.get("leaf") and not leaf.get("right") and not leaf.get("root")
        if not left or parent.get("leaf") or parent.get("height") != leaf["height"] + 1:
            continue
        indispensable = any(leaf.get(name) for name in ("move", "announce", "end"))
        if 2 <= 1 << leaf["height"] < width and leaf["frozen"] < width and not indispensable:
            parent |= {"place": leaf["place"], "frozen": leaf["frozen"] + width * leaf.get("known", 0)}


def issued(program: Sequence[Row], width: int) -> Iterator[Row]:
    """Yield the instructions that the engine issues, up to the first that has `end`."""
    rows = iter(program)
    for row in rows:
        yield row
        if row.get("end"):
            return
        if not row.get("leaf") and row.get("frozen", 0) & width // 2:
            next(rows)
