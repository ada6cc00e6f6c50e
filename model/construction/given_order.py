"""A reliability order from the numbers in a file."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polarharq.model.code import covering_length
from polarharq.model.construction.gauge import Gauge, is_far_better
from polarharq.model.errors import InputError
from polarharq.model.files.listings import Convention, Listing
from polarharq.model.polar import Indices, bit_reversal

DIRECTIONS = ("least-first", "most-first")
KINDS = ("positions", "values")

_CLEAR_TREND = 0.5
_GUESS_DB = 1.5  # what whole numbers may lose as values, unless the spec says that they are


class Order(NamedTuple):
    """One value a position, and how to read them. For a list of positions, the values are their ranks."""

    values: NDArray
    direction: str
    bit_reversed: bool
    guessed: bool  # whether whole numbers were taken for values, only because they are no list
    description: str

    def merits(self) -> NDArray:
        """Return a number for each position that rises with its reliability."""
        values = self.values[bit_reversal(len(self.values))] if self.bit_reversed else self.values
        return -values if self.direction == "most-first" else values

    def positions(self) -> Indices:
        """Return the positions, the least reliable first. Of equal values, the later is the more reliable."""
        return np.argsort(self.merits(), kind="stable")


def order_of(listing: Listing, stated: Convention) -> Order:
    """Return the order of a list of positions, of pairs with a rank or a value, or of values alone."""
    listing = unpaired(listing)
    numbers, direction = listing.values, stated.order
    kind = stated.kind or ("positions" if _like_positions(numbers) else "values")
    base = int(numbers.min() > 0) if stated.base is None else stated.base
    values = _ranks(listing, base) if kind == "positions" else numbers
    if len(values) != covering_length(len(values)):
        raise InputError(f"holds {len(values)} values, but a polar code has a power of two of positions")
    if direction is None:
        trend, cause = _trend(values), None
        # No polar code of more than 8 positions has an order that only rises or only falls.
        if len(values) > 8 and ((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all()):
            cause = f"it only counts {'up' if values[0] < values[-1] else 'down'};"
        elif abs(trend) < _CLEAR_TREND and not listing.aff3ct:
            ranks = ' for a rank for each position, set reliability_kind = "values"; or'
            cause = f"neither end is clearly the reliable one;{ranks if kind == 'positions' else ''}"
        if cause:
            raise InputError(f'{cause} if it is right, set reliability_order = "least-first" or "most-first"')
        direction = "least-first" if trend >= _CLEAR_TREND else "most-first"  # which is also AFF3CT's

    form = f"values, one a position, the smallest {direction.removesuffix('-first')} reliable"
    if kind == "positions":
        form = f"positions from {base} ({'detected' if stated.base is None else 'as stated'}), "
        form += direction.replace("-", " reliable ")
    form += f" ({'as stated' if stated.order else 'detected'}){', bit-reversed' * stated.bit_reversed}"
    guessed = kind == "values" and not stated.kind and listing.is_whole
    return Order(values, direction, stated.bit_reversed, guessed, f"{len(values)} {form}")


def choose_order(listings: Sequence[Listing], stated: Convention, gauge: Gauge) -> Listing:
    """Return a script's first array, if each other one is the same order, a far worse one or none."""

    def outdoes(order: Order, other: Order) -> bool:
        if np.array_equal(gauge.cut(order.positions()), gauge.cut(other.positions())):
            return doubt_of(order, gauge) is None
        return is_far_better(gauge.loss(order.positions()), gauge.loss(other.positions()) - 1)

    orders = {}
    for index, listing in enumerate(listings):
        with suppress(InputError):
            orders[index] = order_of(listing, stated)
    if len(listings) == 1 or (0 in orders and all(outdoes(orders[0], other) for other in orders.values())):
        return listings[0]
    names = ", ".join(sorted(listing.name for listing in listings))
    raise InputError(f"holds the arrays {names}; choose one with reliability_variable")


def doubt_of(order: Order, gauge: Gauge) -> str | None:
    """Return the warning that an order deserves, if any. Refuse a guess that makes no good code."""
    loss = gauge.loss(order.positions())
    cost = f"needs {loss:.1f} dB more than the best order"
    if is_far_better(gauge.untied_loss(order.merits()), loss):
        return f"its values tie where the code must choose, so it {cost}: they need more digits or trials"
    if order.guessed and loss > _GUESS_DB:
        others = (order._replace(direction=d, bit_reversed=r) for d, r in product(DIRECTIONS, (False, True)))
        if not any(is_far_better(gauge.loss(other.positions()), loss) for other in others):
            raise InputError(
                f"its whole numbers are no list of all positions, and as values their code {cost}; "
                'if that is right, set reliability_kind = "values"'
            )
    return f"it {cost}" if gauge.is_poor(order.positions()) else None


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
        places = None if lines is None else lines[rows]
        readings.append(listing._replace(values=pairs[rows, column], lines=places))
    readings = [reading for reading in readings if reading.is_whole]
    # Whole numbers that are no permutation are counts, or positions with a slip that must be reported.
    others = [reading for reading in readings if not is_permutation(reading.values)]
    if len(others) == 2:
        readings = others = [reading for reading in others if _like_positions(reading.values)]
    if not readings:
        raise InputError("has two columns, but neither holds positions")
    return max(others or readings, key=lambda reading: abs(_trend(np.argsort(reading.values))))


def is_permutation(values: NDArray) -> bool:
    """Return whether the values are all the positions of their length, from 0 or from 1."""
    low = values.min()
    return low in (0, 1) and np.array_equal(np.sort(values), np.arange(len(values)) + low)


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


def _ranks(listing: Listing, base: int) -> Indices:
    """Return the place of each position in a list that must hold all of them."""
    values = listing.values
    listing.check_distinct('; if these are values, one a position, set reliability_kind = "values"')
    outside = (values < base) | (values >= base + len(values)) | (values != np.rint(values))
    if outside.any():
        place = int(np.argmax(outside))
        missing = np.setdiff1d(np.arange(len(values)) + base, values)[0]
        raise InputError(
            f"{listing.place(place)} is {values[place]:g}, but {len(values)} positions run from {base} "
            f"to {base + len(values) - 1}; position {missing} is missing"
        )
    return np.argsort(values)
