"""The one search: every mix of some changes to a reading, ranked by how well it does."""

from collections import ChainMap
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

from polarharq.model import InputError


class Reading(NamedTuple):
    """How a user's convention may differ from ours, and the options or keys that select it."""

    what: str
    remedy: str
    changes: dict[str, Any]  # as keywords of the function that scores it

    def __str__(self) -> str:
        return f"{self.what}: {self.remedy}"


def other_readings(
    groups: Sequence[Sequence[Reading]], score: Callable[..., float], price: float
) -> list[tuple[Reading, float]]:
    """Return every mix of at most one reading from each group, with its score, the best first.

    In the ranking, each change takes `price` off the score, so that the simplest explanation wins a tie.
    """
    scored = []
    for mix in product(*([None, *group] for group in groups)):
        if any(mix):
            whats, remedies, changes = zip(*filter(None, mix), strict=True)
            reading = Reading(" and ".join(whats), " and ".join(remedies), dict(ChainMap(*changes)))
            with suppress(InputError):  # no reading at all
                scored.append((reading, score(**reading.changes)))
    return sorted(scored, key=lambda pair: price * len(pair[0].changes) - pair[1])
