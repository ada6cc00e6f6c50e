"""The measure of a given order or set: how much more signal it needs than the best one."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from polarharq.model.construction.reliability import METHODS, SNR_LIMIT_DB, Floats
from polarharq.model.polar import Indices

_MARGIN_DB = 0.3  # by which one reading must beat another
_FER = 0.1  # high, since a wrong reading often keeps the row weights, which decide the low ones
_POOR_DB = 2.0
_SNRS = np.arange(-SNR_LIMIT_DB, SNR_LIMIT_DB + 1, 0.5)


class Gauge:
    """Measures orders of one block by the sets of `sizes` that they give, with the Gaussian approximation.

    An order has the least reliable input first. A set is an order that lists the best inputs alone.
    """

    def __init__(self, sent: NDArray[np.bool_], sizes: Sequence[int], zeros: Sequence[int] = ()) -> None:
        self.length = len(sent)
        self._sent, self._sizes, self._zeros = sent, sizes, list(zeros)
        self._error_rates: dict[float, Floats] = {}

    def cut(self, order: Indices) -> Indices:
        """Return an order without the positions that lie beyond the block."""
        return order[order < self.length]

    def loss(self, order: Indices) -> float:
        """Return how many dB more its sets need under SC than the best ones, on average."""
        return fmean(self._set_loss(self.cut(order)[-size:]) for size in self._sizes)

    def untied_loss(self, merits: NDArray) -> float:
        """Return the loss of the order of rising `merits`, if every tie were settled for the best."""
        orders = {size: np.lexsort((self._merits(size), merits[: self.length])) for size in self._sizes}
        return fmean(self._set_loss(order[-size:]) for size, order in orders.items())

    def is_poor(self, order: Indices) -> bool:
        """Return whether a set is neither fit for SC nor, as Reed-Muller codes are, made for its distance."""
        for size in self._sizes:
            own, best = self.cut(order)[-size:], np.argsort(self._merits(size), kind="stable")[-size:]
            if self._set_loss(own) > _POOR_DB and np.bitwise_count(own).min() < np.bitwise_count(best).min():
                return True
        return False

    def _set_loss(self, inputs: Indices) -> float:
        return self._need(lambda rates: rates[inputs].sum()) - self._least_need(len(inputs))

    def _merits(self, size: int) -> Floats:
        """Return a number for each input that rises with its reliability, where a code of `size` works."""
        return -self._rates(round(2 * self._least_need(size)) / 2)

    def _least_need(self, size: int) -> float:
        return self._need(lambda rates: np.partition(rates, size - 1)[:size].sum())

    def _need(self, fer: Callable[[Floats], float]) -> float:
        """Return the Es/N0 at which the FER falls to _FER, between two points of a grid that sets share."""
        step = bisect_left(_SNRS, True, 1, len(_SNRS) - 1, key=lambda snr: fer(self._rates(snr)) <= _FER)
        snrs = _SNRS[step - 1 : step + 1]
        # −log FER grows as the Es/N0 does, and so its logarithm is nearly straight in dB.
        depths = [math.log(math.log1p(1 / max(fer(self._rates(snr)), 1e-300))) for snr in snrs]
        return float(np.interp(math.log(math.log1p(1 / _FER)), depths, snrs))

    def _rates(self, snr: float) -> Floats:
        if snr not in self._error_rates:
            rates = METHODS["ga"].error_rates(METHODS["ga"].scores(self._sent, snr, self._zeros))
            rates[self._zeros] = 0.5  # a shortened input must stay frozen
            self._error_rates[snr] = rates
        return self._error_rates[snr]


def is_far_better(loss: float, than: float) -> bool:
    """Return whether a reading wins by the margin, and by most of what the other one loses."""
    return than - loss >= max(_MARGIN_DB, than / 2)
