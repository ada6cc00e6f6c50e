"""The one search: every mix of some changes to a reading, ranked by how well it does."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from itertools import product
from typing import Generic, TypeVar

from polarharq.model import InputError

T = TypeVar("T")


@dataclass(frozen=True)
class Change(Generic[T]):
    """One way in which a user's convention may differ from ours, and the option or key that selects it."""

    what: str
    remedy: str
    apply: Callable[[T], T]


@dataclass(frozen=True)
class Reading(Generic[T]):
    changes: list[Change[T]]
    result: T
    score: float

    def __str__(self) -> str:
        what, remedy = zip(*((change.what, change.remedy) for change in self.changes), strict=True)
        return f"{' and '.join(what)}: {' and '.join(remedy)}"


def other_readings(
    own: T, groups: Sequence[Sequence[Change[T]]], score: Callable[[T], float], price: float
) -> list[Reading[T]]:
    """Return the readings that take at most one change from each group, the best first.

    In the ranking, each change takes `price` off the score, so that the simplest explanation wins a tie.
    """
    readings = []
    for mix in product(*([None, *group] for group in groups)):
        if changes := [change for change in mix if change]:
            with suppress(InputError):  # no reading at all
                result = reduce(lambda reading, change: change.apply(reading), changes, own)
                readings.append(Reading(changes, result, score(result)))
    return sorted(readings, key=lambda reading: price * len(reading.changes) - reading.score)
