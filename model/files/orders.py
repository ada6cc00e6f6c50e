"""Orders of positions: a reliability order from the numbers in a file, and bit reversal."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polarharq.model.code import NR_SCHEMES, Code, covering_length
from polarharq.model.errors import InputError
from polarharq.model.files.listings import Listing
from polarharq.model.polar import Indices

DIRECTIONS = ("least-first", "most-first")
KINDS = ("positions", "values")

_CLEAR_TREND = 0.5
_OR_VALUES = '; if these are values, one a position, set reliability_kind = "values"'


@dataclass(frozen=True, eq=False)
class Order:
    """Numbers, and a way to read them: as positions from 0, or as one figure of merit a position.

    Ascending values stand for a list of their positions, so ranks, the inverse of a list, are values.
    """

    numbers: NDArray
    kind: str
    direction: str | None  # None where the numbers do not tell
    bit_reversed: bool = False
    base: int | None = None  # that the file counts from, if it could be a list

    def merits(self) -> NDArray:
        """Return a number for each position that rises with its reliability."""
        ranks = np.argsort(self.numbers) if self.kind == "positions" else self.numbers
        ranks = ranks[bit_reversal(len(ranks))] if self.bit_reversed else ranks
        return -ranks if self.direction == "most-first" else ranks

    def positions(self) -> Indices:
        """Return the positions, the least reliable first. Of equal values, the later is the more reliable."""
        return np.argsort(self.merits(), kind="stable")


def order_of(
    listing: Listing, base: int | None = None, direction: str | None = None, kind: str | None = None
) -> Order:
    """Return the order of a list of positions, of pairs with a rank or a value, or of values alone.

    `base` (0 or 1), `direction` and `kind` are taken from the look of the numbers unless given.
    """
    listing = unpaired(listing)
    numbers: NDArray = listing.values
    kind = kind or ("positions" if _like_positions(numbers) else "values")
    if kind == "positions":
        base = int(numbers.min() > 0) if base is None else base
        numbers = _permutation(listing, base)
    elif base is None and is_permutation(numbers):
        base = int(numbers.min())
    if len(numbers) != covering_length(len(numbers)):
        raise InputError(f"holds {len(numbers)} values, but a polar code has a power of two of positions")
    trend = _trend(Order(numbers, kind, None).merits())
    if direction is None and abs(trend) >= _CLEAR_TREND and not is_sorted(numbers):
        direction = DIRECTIONS[trend < 0]
    elif direction is None and listing.aff3ct and not is_sorted(numbers):
        direction = "most-first"
    return Order(numbers, kind, direction, base=base if is_permutation(numbers) else None)


def bit_reversal(length: int) -> Indices:
    """Return each position below a power of two with its binary digits in reverse order."""
    return np.arange(length).reshape([2] * (length.bit_length() - 1)).T.ravel()


def bit_reversed_order(code: Code) -> Indices:
    """Return the symbols as they go out when each round is ordered by bit-reversed position."""
    if code.scheme in NR_SCHEMES:
        raise InputError("a 5G NR chain fixes the order of its bits; drop --bit-reversed")
    keys = np.empty(sum(code.lengths), dtype=np.int64)
    for block in code.blocks(code.rounds):
        keys[block.symbols] = sum((block.positions >> bit & 1) << 31 - bit for bit in range(32))
    return np.lexsort((keys, np.repeat(np.arange(code.rounds), code.lengths)))


def is_permutation(values: NDArray) -> bool:
    """Return whether the values are all the positions of their length, from 0 or from 1."""
    low = values.min()
    return low in (0, 1) and np.array_equal(np.sort(values), np.arange(len(values)) + low)


def is_sorted(values: NDArray) -> bool:
    """Return whether values only rise or only fall, as those of no polar code of more than 8 positions do."""
    return len(values) > 8 and bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def _like_positions(values: NDArray) -> bool:
    """Whether most positions are there. A slip among them must be reported, not read around."""
    present = np.isin(np.arange(len(values) + 1), values).sum()
    return bool(2 * present > len(values) > 2 or is_permutation(values))


def _trend(ranks: NDArray) -> float:
    """Return +1 if setting a bit of a position always raises its rank, as it should, and −1 if never."""
    every = np.arange(len(ranks))
    raised = every[:, None] | 1 << np.arange(len(ranks).bit_length())
    other = ranks[np.where(raised < len(ranks), raised, every[:, None])]
    up, down = (other > ranks[:, None]).sum(), (other < ranks[:, None]).sum()
    return float((up - down) / max(1, up + down))


def unpaired(listing: Listing) -> Listing:
    """Sort one of two columns by the other. The positions are the one that makes the better order."""
    pairs, lines = listing.values, listing.lines
    if pairs.ndim == 1:
        return listing
    if np.isinf(pairs).any():
        raise InputError(f"{listing.place(int(np.argwhere(np.isinf(pairs))[0, 0]))} is infinite")
    readings = []
    for column in (1, 0):
        rows = np.argsort(pairs[:, 1 - column], kind="stable")
        listed = pairs[rows, column]
        if (listed == np.rint(listed)).all():
            readings.append(listing._replace(values=listed, lines=None if lines is None else lines[rows]))
    if not readings:
        raise InputError("has two columns, but neither holds positions")
    # Whole numbers that are no permutation are counts, or positions with a slip that must be reported.
    others = [reading for reading in readings if not is_permutation(reading.values)]
    if len(others) == 2:
        others = [reading for reading in others if _like_positions(reading.values)]
        if not others:
            raise InputError("has two columns, but neither holds positions")
    return max(others or readings, key=lambda reading: abs(_trend(np.argsort(reading.values))))


def _permutation(listing: Listing, base: int) -> Indices:
    values = listing.values
    listing.check_distinct(_OR_VALUES)
    outside = (values < base) | (values >= base + len(values)) | (values != np.rint(values))
    if outside.any():
        place = int(np.argmax(outside))
        missing = np.setdiff1d(np.arange(len(values)) + base, values)[0]
        raise InputError(
            f"{listing.place(place)} is {values[place]:g}, but {len(values)} positions run from {base} "
            f"to {base + len(values) - 1}; position {missing} is missing"
        )
    return values.astype(np.int64) - base
