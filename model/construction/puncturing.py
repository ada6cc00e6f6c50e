"""Which coded bits each level sends, and in which order."""

import random
from collections.abc import Sequence
from itertools import accumulate, pairwise

from polarharq.model.code import Level, covering_length
from polarharq.model.errors import InputError

PATTERNS = ("first", "even", "random", "shorten")


def lay_out(
    scheme: str, lengths: Sequence[int], puncturing: str | Sequence[Sequence[int]], seed: int
) -> list[Level]:
    """Return the levels of a scheme, still without information sets.

    `puncturing` is one of PATTERNS, or each level's punctured positions.
    """
    generator = random.Random(seed)
    total = sum(lengths)
    if scheme in ("extension", "random-puncture"):
        mother = covering_length(total)
        order = range(mother - 1, -1, -1) if scheme == "extension" else _shuffled(mother, generator)
        slices = pairwise(accumulate(lengths, initial=0))
        return [Level(mother, tuple(p for start, stop in slices for p in sorted(order[start:stop])), ())]

    own = lengths if scheme == "pcp" else lengths[:1]
    shorten = puncturing == "shorten"
    if isinstance(puncturing, str):
        puncturing = [_pattern(puncturing, length, generator) for length in own]
    if len(puncturing) != len(own):
        raise InputError(
            f"puncturing has {len(puncturing)} lists; it needs one for each of {len(own)} levels"
        )
    levels = []
    for number, (length, punctured) in enumerate(zip(own, puncturing, strict=True), 1):
        mother = covering_length(length + len(punctured))
        if length + len(punctured) != mother:
            needs = f"a length of {length} needs {covering_length(length) - length}"
            raise InputError(f"puncturing lists {len(punctured)} positions for level {number}; {needs}")
        if max(punctured, default=0) >= mother:
            raise InputError(
                f"puncturing lists position {max(punctured)} for level {number}, which ends at {mother - 1}"
            )
        sent = sorted(set(range(mother)).difference(punctured))
        count = length if scheme == "pcp" else total
        zeros = tuple(punctured) if shorten else ()
        levels.append(Level(mother, tuple(sent[symbol % length] for symbol in range(count)), (), zeros))
    return levels


def _pattern(name: str, length: int, generator: random.Random) -> Sequence[int]:
    mother = covering_length(length)
    count = mother - length
    if name == "shorten":  # the last coded bits depend on the last inputs alone, which then stay frozen
        return range(length, mother)
    if name == "even":
        return [index * mother // count for index in range(count)]
    return _shuffled(mother, generator)[:count] if name == "random" else range(count)


def _shuffled(length: int, generator: random.Random) -> Sequence[int]:
    # Python promises the same sequence for a seed from random() alone, and not from shuffle().
    return sorted(range(length), key=lambda _: generator.random())
