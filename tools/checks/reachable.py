"""A model checker for small circuits: it visits every reachable state, as binary decision diagrams.

That suits a property over a hundred cycles, on which induction and ABC's pdr give up.
"""

import re
from collections import Counter
from itertools import islice
from typing import Any

from dd import cudd

_CLUSTER_NODES = 1000


class Circuit:
    """The part of an ASCII AIGER file, with symbols, that its one-bit `outputs` depend on.

    A register whose name matches `free` may hold anything in any cycle, which only adds behaviour.
    The variable `x6` is the input or register with literal 6, and `y6` that register's next value.
    """

    def __init__(self, aiger: str, free: str | None = None) -> None:
        lines = iter(aiger.splitlines())
        sizes = [*map(int, next(lines).split()[2:])]
        _, latches, outputs, ands = ([[*map(int, line.split())] for line in islice(lines, n)] for n in sizes)
        names = dict(line.split(" ", 1) for line in lines if re.match(r"[lo]\d+ ", line))
        kept = (
            row for n, row in enumerate(latches) if not (free and re.search(free, names.get(f"l{n}", "")))
        )
        self._latches, self._gates = (
            {row[0]: [*row[1:], 0] for row in kept},
            {row[0]: row[1:] for row in ands},
        )

        self.bdd = bdd = cudd.BDD()
        self._functions, self._met = {0: bdd.false}, list[int]()
        self.outputs = {names[f"o{n}"]: self._function(literal) for n, (literal,) in enumerate(outputs)}
        # `_met` grows on the way, until it holds every register that matters.
        self._steps = self._plan(
            [self._function(self._latches[n][0]).equiv(bdd.var(f"y{n}")) for n in self._met]
        )
        self._functions.clear()
        known = (n for n in self._met if self._latches[n][1] != n)
        self.start = bdd.cube({f"x{n}": bool(self._latches[n][1]) for n in known})

    def successors(self, states: Any) -> Any:
        for relation, spent in self._steps:
            states = cudd.and_exists(states, relation, spent)
        return self.bdd.let({f"y{n}": f"x{n}" for n in self._met}, states)

    def closure(self, states: Any, condition: Any) -> Any:
        """Return the states that some cycles under `condition` can lead to, `states` included."""
        new = states
        while new != self.bdd.false:
            new = self.successors(new & condition) & ~states
            states |= new
        return states

    def _function(self, literal: int) -> Any:
        node = literal & ~1
        if node not in self._functions and node in self._gates:
            self._functions[node] = self._function(self._gates[node][0]) & self._function(
                self._gates[node][1]
            )
        elif node not in self._functions:
            self.bdd.declare(f"x{node}")
            self._functions[node] = self.bdd.var(f"x{node}")
            if node in self._latches:
                self.bdd.declare(f"y{node}")
                self.bdd.group({f"x{node}": 2})
                self._met.append(node)
        return ~self._functions[node] if literal & 1 else self._functions[node]

    def _plan(self, relations: list[Any]) -> list[tuple[Any, set[str]]]:
        """Join the registers' relations, in an order that lets each variable be dropped early."""
        present = {name for name in self.bdd.vars if name.startswith("x")}
        left = {index: sorted(relation.support & present) for index, relation in enumerate(relations)}
        users, met, clusters = (
            Counter(name for names in left.values() for name in names),
            set(),
            [self.bdd.true],
        )
        while left:
            best = max(left, key=lambda n: sum(users[name] ** -2 + 0.01 * (name in met) for name in left[n]))
            users.subtract(left[best])
            met.update(left.pop(best))
            joined = clusters[-1] & relations[best]
            clusters[-1:] = [joined] if len(joined) < _CLUSTER_NODES else [clusters[-1], relations[best]]
        steps = []
        for cluster in reversed(clusters[1:]):
            steps.append((cluster, present & cluster.support))
            present = present - cluster.support
        return [(clusters[0], present), *reversed(steps)]


def longest_wait(circuit: Circuit) -> int | None:
    """Return the most cycles in a row with the output `waiting`, or None if there is no bound.

    Those with `excused` do not count. No reachable state may have `wrong`.
    """
    bdd, (waiting, excused, wrong) = circuit.bdd, map(circuit.outputs.get, ("waiting", "excused", "wrong"))
    states = circuit.closure(circuit.start, bdd.true)
    assert states & wrong == bdd.false
    cycles = 0  # `states` can follow a wait of that many
    while True:
        later = circuit.successors(circuit.closure(states, waiting & excused) & waiting & ~excused)
        if later == bdd.false:
            return cycles
        if later == states:
            return None
        states, cycles = later, cycles + 1
