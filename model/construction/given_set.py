"""Round 1's information set from a list of information or frozen positions, or from a mask."""

import logging
from itertools import product

import numpy as np

from polarharq.model.construction.gauge import Gauge, is_far_better
from polarharq.model.errors import InputError
from polarharq.model.files.listings import Convention, Listing
from polarharq.model.polar import Indices, bit_reversal

_log = logging.getLogger(__name__)


def is_mask(listing: Listing) -> bool:
    """Return whether the numbers are a mark for each position: of two values, the larger in size is 1."""
    marks = set(np.unique(listing.values))
    return len(listing.values) >= 4 and (len(marks) == 2 or marks <= {0, 1})


def set_of(listing: Listing, source: str, stated: Convention, k: int, gauge: Gauge) -> Indices:
    """Return the k inputs that a listing gives. `source` names it in notes and warnings.

    What `stated` leaves open is settled by the size of the set, and then by its loss. So is whether a mask's
    ones or its zeros are meant.
    """
    mask = is_mask(listing)
    marked = _marked(listing, mask, gauge.length)
    roles = [bool(stated.frozen), not stated.frozen] if mask or stated.frozen is None else [stated.frozen]
    bases = [0] if mask else [0, 1] if stated.base is None else [stated.base]
    ways = [stated._replace(frozen=frozen, base=base) for frozen, base in product(roles, bases)]
    sets = {way: own for way in ways if len(own := _inputs(marked, way, gauge.length)) == k}
    if not sets:
        raise _misfit(marked, mask, ways[0], stated.frozen is None, k, gauge.length)
    losses = {way: gauge.loss(inputs) for way, inputs in sets.items()}
    taken, *rest = sets
    for way in rest:
        taken = way if is_far_better(losses[way], losses[taken]) else taken
    inputs, loss = sets[taken], losses[taken]
    complement = min((losses[way] for way in sets if way.frozen != taken.frozen), default=None)

    key = "frozen_set" if taken.frozen else "information_set"
    doubt = f"it needs {loss:.1f} dB more than the best set of {k}" if gauge.is_poor(inputs) else None
    if stated.frozen is None and complement is not None and not is_far_better(loss, complement):
        raise InputError(
            "could mark frozen or information positions; give it as frozen_set or information_set"
        )
    if stated.frozen is None and doubt:
        raise InputError(f"is no order; give it as {key}, but mind that {doubt}")
    if stated.frozen not in (None, taken.frozen):
        cause = f"make no code for k = {k}: give it as {key}"
        if complement is not None:
            cause = (
                f"make a code that needs {complement - loss:.1f} dB more: give it as {key}; or write "
                "set_mirrored = true if it starts with the last position; or list the positions of its ones"
            )
        _log.warning("%s: took the mask's zeros, as its ones %s", source, cause)
    if doubt:
        _log.warning("%s: %s", source, doubt)
    if stated.base is None:
        form = (
            "a mask from position 0 on, with ones at" if mask else f"a list from {taken.base} (detected) of"
        )
        _log.info("%s: %s the %s positions", source, form, "frozen" if taken.frozen else "information")
    return inputs


def _marked(listing: Listing, mask: bool, length: int) -> Indices:
    values = listing.values
    if mask:
        if len(values) != length:
            raise InputError(f"the mask has {len(values)} entries, but round 1 has {length} inputs")
        return np.flatnonzero((values == max(values.max(), values.min(), key=abs)) & (values != 0))
    if (wrong := (values != np.rint(values)) | (values < 0) | (values > 2**31)).any():
        raise InputError(
            f"{listing.place(int(wrong.argmax()))} is {values[wrong][0]:g}, which is no position"
        )
    listing.check_distinct()
    return values.astype(np.int64)


def _inputs(marked: Indices, way: Convention, length: int) -> Indices:
    """Return the information set under one way, or nothing if a position lies outside the code."""
    positions = marked - (way.base or 0)
    if ((positions < 0) | (positions >= length)).any():
        return positions[:0]
    marks = np.bincount(positions, minlength=length).astype(bool)
    marks = marks[bit_reversal(length)] if way.bit_reversed else marks
    return np.flatnonzero((marks[::-1] if way.mirrored else marks) != way.frozen)


def _misfit(marked: Indices, mask: bool, way: Convention, either: bool, k: int, length: int) -> InputError:
    count, base = len(marked), way.base or 0
    if mask:
        return InputError(
            f"the mask has {count} ones and {length - count} zeros, but k is {k}, the CRC included"
        )
    if count == (length - k if way.frozen else k) or (either and count == length - k):
        outside = marked.max() if marked.max() >= length + base else marked.min()
        remedy = f"; if it counts from {1 - base}, write set_base = {1 - base}" * int(outside in (0, length))
        return InputError(
            f"has position {outside}; positions count from {base} to {length - 1 + base}{remedy}"
        )
    remedy = ""
    if count in (k, length - k):
        remedy = f"; that fits {'information_set' if way.frozen else 'frozen_set'}"
    needed = f"k = {k} leaves {length - k} of {length} frozen" if way.frozen else f"k is {k}"
    return InputError(f"has {count} positions, but {needed}{remedy}")
