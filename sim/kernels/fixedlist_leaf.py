"""A leaf of the cores' list: each path's likeliest codeword, and the forks.

A candidate is one integer, so that comparing two settles their tie as well. From the top it holds its metric,
its place in the queue, its parent, and the mask of the hard decisions that it contradicts.
"""

import numpy as np
from numpy import uint64 as u64
from numpy.typing import NDArray

from polarharq.model import Indices
from polarharq.sim.kernels import vectors
from polarharq.sim.kernels.batch import inlined
from polarharq.sim.kernels.tree import Paths
from polarharq.sim.kernels.vectors import WIDTH

PARENT, _QUEUE, METRIC = WIDTH, WIDTH + 5, WIDTH + 11
_LAST = (1 << 63) - 1

# A parent's notes: where its LLRs are, and a codeword; the bits that no fork has flipped yet; the flip of
# this fork, and its cost; in a parity check the weakest bit, which flips along, and its cost.
NOTES = 8
SOURCE, WORD, _UNTRIED, _FLIP, _COST, _PIVOT, _PIVOT_COST = range(7)


@inlined
def decide(
    paths: Paths, notes: Indices, ranked: Indices, offers: Indices, live: int, leaf: tuple, limit: int
) -> int:
    """Put the survivors of a `leaf` (inputs, new inputs, forks) into `ranked`, best first, and count them.

    Each path's `WORD` comes in as the codeword of its known bits, and goes out as its hard decisions.
    """
    llrs, metrics = paths.llrs, paths.metrics
    n, new, forks = leaf
    inside, parents = (1 << n) - 1, live
    for p in range(parents):
        own = p * NOTES
        source = notes[own + SOURCE]
        hard = vectors.negatives(llrs, source, notes[own + WORD]) & inside
        wrong = cost = pivot = pivot_cost = 0
        if new == 1:
            zeros, ones = vectors.penalty(llrs, source, hard), vectors.penalty(llrs, source, hard ^ inside)
            wrong, cost = hard ^ inside if ones < zeros else hard, min(zeros, ones)
            notes[own + _FLIP], notes[own + _COST] = inside, abs(ones - zeros)
        elif new < n:
            pivot, pivot_cost = _weakest(llrs, source, inside)
            wrong, cost = pivot & -_parity(hard), pivot_cost & -_parity(hard)
        notes[own + WORD] ^= hard
        notes[own + _UNTRIED] = inside ^ pivot
        notes[own + _PIVOT], notes[own + _PIVOT_COST] = pivot, pivot_cost
        offers[p] = min(metrics[p] + cost, limit) << METRIC | p << _QUEUE | p << PARENT | wrong
    _rank(offers, live, ranked)

    for _ in range(forks):
        if new > 1:
            for p in range(parents):
                own = p * NOTES
                flip, notes[own + _COST] = _weakest(llrs, notes[own + SOURCE], notes[own + _UNTRIED])
                notes[own + _UNTRIED] ^= flip
                notes[own + _FLIP] = flip | notes[own + _PIVOT]
        least = _LAST
        for p in range(live):
            kept = ranked[p] & ~(63 << _QUEUE)
            parent = (kept >> PARENT & 31) * NOTES
            along = notes[parent + _PIVOT_COST]
            cost = notes[parent + _COST] + (-along if kept & notes[parent + _PIVOT] else along)
            flipped = min((kept >> METRIC) + cost, limit) << METRIC | live + p << _QUEUE
            flipped |= kept & (1 << _QUEUE) - 1 ^ notes[parent + _FLIP]
            offers[p], offers[u64(live + p)], least = kept | p << _QUEUE, flipped, min(least, flipped)
        if live == len(metrics) and least > offers[u64(live - 1)]:
            break  # no bit flip gets in, and those of the later forks cost no less
        _rank(offers, 2 * live, ranked)
        live = min(2 * live, len(metrics))
    return live


@inlined
def _weakest(llrs: NDArray[np.int16], source: int, among: int) -> tuple[int, int]:
    key = vectors.weakest(llrs, source, among)
    return 1 << (key & WIDTH - 1), key // WIDTH


@inlined
def _parity(bits: int) -> int:
    bits ^= bits >> 8
    return 0x6996 >> ((bits ^ bits >> 4) & 15) & 1


@inlined
def _rank(offers: Indices, count: int, ranked: Indices) -> None:
    """Sort without a branch: an offer's place is the number of those below it."""
    for i in range(WIDTH):
        offers[u64(count + i)] = _LAST
    for p in range(count):
        place = vectors.count_below(offers, 0, offers[p])
        if count > WIDTH:
            for i in range(WIDTH, count, WIDTH):
                place += vectors.count_below(offers, i, offers[p])
        ranked[u64(place)] = offers[p]
