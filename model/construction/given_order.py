"""A reliability order from a file."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from statistics import fmean

import numpy as np

from polarharq.model.construction.gauge import Gauge, is_far_better
from polarharq.model.errors import InputError
from polarharq.model.files.listings import Listing
from polarharq.model.files.orders import DIRECTIONS, Order, is_sorted, order_of
from polarharq.model.polar import Indices

_GUESS_DB = 1.5  # what whole numbers may lose as values, unless the spec says that they are
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class OrderReader:
    """Reads orders as a spec states, and judges them by the sets of `sizes` that they give on `gauge`."""

    gauge: Gauge
    sizes: Sequence[int]
    base: int | None
    direction: str | None
    kind: str | None
    bit_reversed: bool

    def choose(self, listings: Sequence[Listing]) -> Listing:
        """Return a script's first array, if each other one is the same order, a far worse one or none."""
        orders = {}
        for index, listing in enumerate(listings if len(listings) > 1 else ()):
            with suppress(InputError):
                orders[index] = self._order(listing)
        if len(listings) == 1 or (0 in orders and all(self._outdoes(orders[0], o) for o in orders.values())):
            return listings[0]
        names = ", ".join(sorted(listing.name for listing in listings))
        raise InputError(f"holds the arrays {names}; choose one with reliability_variable")

    def read(self, listing: Listing, source: str) -> tuple[Indices, float]:
        """Return the positions, the least reliable first, and their loss. `source` names them in the log."""
        order = self._order(listing)
        _log.info("%s: %s", source, self._described(order))
        if len(order.numbers) < self.gauge.length:  # which the construction refuses
            return order.positions(), 0.0
        if doubt := self._doubt(order):
            _log.warning("%s: %s", source, doubt)
        return order.positions(), self._untied_loss(order)

    def _order(self, listing: Listing) -> Order:
        order = order_of(listing, self.base, self.direction, self.kind)
        if order.direction is None:
            cause = "neither end is clearly the reliable one;"
            if is_sorted(order.numbers):
                cause = f"it only counts {'up' if order.numbers[0] < order.numbers[-1] else 'down'};"
            elif order.kind == "positions":
                cause += ' for a rank for each position, set reliability_kind = "values"; or'
            raise InputError(f'{cause} if it is right, set reliability_order = "least-first" or "most-first"')
        return replace(order, bit_reversed=self.bit_reversed)

    def _doubt(self, order: Order) -> str | None:
        loss = self._loss(order)
        cost = f"needs {loss:.1f} dB more than the best order"
        if is_far_better(self._untied_loss(order), loss):
            return f"its values tie where the code must choose, so it {cost}: they need more digits or trials"
        guessed = order.kind == "values" and not self.kind and (order.numbers == np.rint(order.numbers)).all()
        turns = (replace(order, direction=d, bit_reversed=r) for d, r in product(DIRECTIONS, (False, True)))
        if guessed and loss > _GUESS_DB and not is_far_better(min(map(self._loss, turns)), loss):
            raise InputError(
                f"its whole numbers are no list of all positions, and as values their code {cost}; "
                'if that is right, set reliability_kind = "values"'
            )
        return f"it {cost}" if any(self.gauge.is_poor(self._cut(order)[-n:]) for n in self.sizes) else None

    def _outdoes(self, order: Order, other: Order) -> bool:
        if np.array_equal(self._cut(order), self._cut(other)):
            return self._doubt(order) is None
        return is_far_better(self._loss(order), self._loss(other) - 1)

    def _cut(self, order: Order) -> Indices:
        positions = order.positions()
        return positions[positions < self.gauge.length]

    def _loss(self, order: Order) -> float:
        return fmean(self.gauge.loss(self._cut(order)[-size:]) for size in self.sizes)

    def _untied_loss(self, order: Order) -> float:
        """The loss if every tie among the values were settled for the best."""
        merits = order.merits()[: self.gauge.length]
        return fmean(self.gauge.loss(np.lexsort((self.gauge.own_merits(n), merits))[-n:]) for n in self.sizes)

    def _described(self, order: Order) -> str:
        backward = order.direction == "most-first"
        form = f"values, one a position, the {'largest' if backward else 'smallest'} least reliable"
        if order.kind == "positions":
            form = f"positions from {order.base} ({'detected' if self.base is None else 'as stated'}), "
            form += f"{'most' if backward else 'least'} reliable first"
        how = "as stated" if self.direction else "detected"
        return f"{len(order.numbers)} {form} ({how}){', bit-reversed' * order.bit_reversed}"
