"""The keys of a spec that give an order of reliability or a set, in place of a construction."""

import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from polarharq.model.code import Level, covering_length
from polarharq.model.construction.gauge import Gauge
from polarharq.model.construction.given_order import OrderReader
from polarharq.model.construction.given_set import Way, is_mask, set_of
from polarharq.model.construction.reliability import sent_mask
from polarharq.model.errors import InputError
from polarharq.model.files.listings import MAX_POSITIONS, Listing, parse_listing, read_listings
from polarharq.model.files.orders import DIRECTIONS, KINDS, is_permutation, unpaired
from polarharq.model.polar import Indices
from polarharq.model.values import choice, exclude, flag, listed, located, positions, refusal, whole

SETS = ("information_set", "frozen_set")
_SET_KEYS = tuple(f"set_{key}" for key in ("variable", "base", "bit_reversed", "mirrored"))
_ORDER_KEYS = tuple(f"reliability_{key}" for key in ("variable", "base", "order", "kind", "bit_reversed"))
GIVEN_KEYS = (*SETS, *_SET_KEYS, "reliability_file", *_ORDER_KEYS)

_log = logging.getLogger(__name__)


class Given(NamedTuple):
    """What some keys give: an order with the least reliable first, round 1's set, or neither."""

    order: Indices | None = None
    inputs: list[int] | None = None
    loss: float = 0.0  # in dB, against the best of its kind
    source: str = ""  # how a message refers to it


class GivenReader:
    """Reads the keys for one code, whose first level is `level`. A file's name starts from `folder`."""

    def __init__(self, folder: Path, k: int, lengths: Sequence[int], scheme: str, level: Level) -> None:
        extension = scheme == "extension"
        sent = sent_mask(level.mother_length, level.sent[: lengths[0]] if extension else level.sent)
        self._folder, self._k = folder, k
        self._gauge = Gauge(sent[-covering_length(lengths[0]) :] if extension else sent, level.zeros)
        # An order knows nothing of puncturing, and later rounds use it at lower rates.
        self._order_gauge = Gauge(np.ones_like(sent))
        self._sizes = sorted({k, max(1, k * lengths[0] // sum(lengths)) if scheme == "pcp" else k})

    def read_file(self, keys: dict[str, Any]) -> Given:
        """Return the order in `reliability_file`, or the set that it holds in place of one."""
        if "reliability_file" not in keys:
            exclude(keys, "a spec without reliability_file", *_ORDER_KEYS)
            return Given()
        exclude(keys, "reliability_file", "construction", "design_snr_db", "design_channel")
        direction, kind = keys.get("reliability_order"), keys.get("reliability_kind")
        reader = OrderReader(
            self._order_gauge,
            self._sizes,
            _base(keys, "reliability_base"),
            None if direction is None else choice("reliability_order", direction, DIRECTIONS),
            None if kind is None else choice("reliability_kind", kind, KINDS),
            flag("reliability_bit_reversed", keys.get("reliability_bit_reversed", False)),
        )
        path, variable = self._path(keys, "reliability_file"), _variable(keys, "reliability_variable")
        with located(path):
            found = read_listings(path, variable, "reliability_variable", reader.gauge.length.__le__)
            source = _source(path, listing := reader.choose(found))
            if held := _held_set(unpaired(listing), reader, self._k, self._gauge.length):
                exclude(keys, "a reliability_file that holds a set", *SETS)
                return self._set(*held, source)
            order, loss = reader.read(listing, source)
            return Given(order, None, loss, source)

    def read_set(self, keys: dict[str, Any]) -> Given:
        """Return the set in `information_set` or `frozen_set`."""
        key = next((key for key in SETS if key in keys), None)
        if key is None:
            exclude(keys, "a spec without information_set or frozen_set", *_SET_KEYS)
            return Given()
        exclude(keys, key, *set(SETS) - {key})
        value, base, variable = keys[key], _base(keys, "set_base"), _variable(keys, "set_variable")
        turns = (flag(name, keys.get(name, False)) for name in ("set_bit_reversed", "set_mirrored"))
        way = Way(key == "frozen_set", base, *turns)
        if isinstance(value, Path) or (isinstance(value, str) and not re.fullmatch(r"[\d\s,]*", value)):
            with located(path := self._path(keys, key)):
                sizes = (self._k, self._gauge.length - self._k, self._gauge.length)
                listing, *others = found = read_listings(path, variable, "set_variable", sizes.__contains__)
                if others:
                    names = ", ".join(sorted(other.name for other in found))
                    raise InputError(f"holds the arrays {names}; choose one with set_variable")
                return self._set(unpaired(listing), way, _source(path, listing))

        exclude(keys, f"{key} in the spec itself", "set_variable")
        items = listed(value)
        if isinstance(value, str):
            with located(key):
                listing = unpaired(parse_listing(value))
        elif len(items) >= 4 and all(np.isscalar(item) and item in (0, 1) for item in items):
            listing = Listing(np.array(items, np.float64))
        else:
            listing = Listing(np.array(positions(key, value, MAX_POSITIONS + (base or 0)), np.float64))
        try:
            return self._set(listing, way._replace(base=base or 0), key)
        except InputError as error:
            raise InputError(f"{key}{' ' if str(error).startswith('has') else ': '}{error}") from None

    def _set(self, listing: Listing, way: Way, source: str) -> Given:
        inputs = set_of(listing, source, way, self._k, self._gauge)
        return Given(None, inputs.tolist(), self._gauge.loss(inputs), source)

    def _path(self, keys: dict[str, Any], key: str) -> Path:
        if not isinstance(keys[key], str | Path):
            raise refusal(key, keys[key], "a file's name, in quotes")
        return self._folder / os.path.expanduser(keys[key])


def _held_set(listing: Listing, reader: OrderReader, k: int, length: int) -> tuple[Listing, Way] | None:
    """Return the set in a `reliability_file` that holds one in place of an order, and how to read it."""
    values = listing.values
    way = Way(None, reader.base, reader.bit_reversed)
    if reader.kind == "values":
        return None
    if is_mask(listing):
        return listing, way
    if not is_permutation(values):
        short = len(values) in (k, length - k) and (values == np.rint(values)).all()
        return (listing, way) if short and len(values) < length else None
    # AFF3CT lists a set that it was given in ascending order, and then the frozen positions likewise.
    falls = np.flatnonzero(np.diff(values) < 0)
    if len(values) < 8 or len(falls) != 1 or values[falls[0]] - values[falls[0] + 1] != len(values) - 1:
        return None
    if (size := int(falls[0]) + 1, len(values)) != (k, length):
        raise InputError(
            f"lists an information set and then the frozen one, so it fits only k = {size} of {len(values)}; "
            f"this code has {k} of {length}"
        )
    return Listing(values[:k] - values.min()), way._replace(frozen=False, base=None)


def _source(path: Path, listing: Listing) -> str:
    """Return how messages refer to the array that is taken, and tell of what its script would do to it."""
    if listing.ignored:
        # Values keep their ranks under most arithmetic, and the direction is detected; positions do not.
        arithmetic = re.search(r"[-+*/^~!][ (]*\[…\]|\[…\][-+*/^]", listing.ignored)
        if arithmetic and (listing.values == np.rint(listing.values)).all():
            raise InputError(f"has the arithmetic {listing.ignored}, which is not run; save its result")
        _log.warning("%s: took the numbers as they stand, and did not run %s", path, listing.ignored)
    return f"{path}: {listing.name}" if listing.name[:1] not in ("", "@") else str(path)


def _base(keys: dict[str, Any], key: str) -> int | None:
    return None if keys.get(key) is None else whole(key, keys[key], 0, 1)


def _variable(keys: dict[str, Any], key: str) -> str | None:
    if not isinstance(name := keys.get(key), str | None):
        raise refusal(key, name, "an array's name, in quotes")
    return name
