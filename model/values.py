"""Checks of single values from a user's file. Each names the value and says what it must be."""

import difflib
import os
import reprlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from polarharq.model.errors import InputError


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` before the message of an InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def refusal(name: str, value: object, rule: str) -> InputError:
    """Return the error for a value that breaks a rule."""
    shown = reprlib.repr(value.item() if isinstance(value, np.generic) else value)
    return InputError(f"{name} is {'missing' if value is None else shown}; it must be {rule}")


def whole(name: str, value: Any, low: int, high: int, *, power_of_two: bool = False) -> int:
    """Return an integer from `low` to `high`."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if low <= number <= high and not (power_of_two and number & number - 1):
            return number
    kind = "power of two" if power_of_two else "whole number"
    raise refusal(name, value, f"a {kind} from {low} to {high}{_unquoted(value)}")


def count(name: str, value: Any, low: int, high: int = 2**63 - 1) -> int:
    """Return an integer from `low` to `high`, which a program may also write as 1e6."""
    is_whole = isinstance(value, float | np.floating) and value.is_integer()
    return whole(name, int(value) if is_whole else value, low, high)


def file_name(name: str, value: Any) -> Path:
    """Return the path that a text or a path names."""
    if not isinstance(value, str | os.PathLike):
        raise refusal(name, value, "the name of a file")
    return Path(value)


def array(name: str, value: Any) -> np.ndarray:
    """Return an array, or nested lists of equal lengths as one."""
    try:
        return np.asarray(value)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length") from None


def frames(name: str, value: Any, kinds: str, rule: str) -> np.ndarray:
    """Return an array [frames, n] whose type is of one of NumPy's `kinds`, which `rule` puts in words."""
    values = array(f"the {name}", value)
    if values.dtype.kind not in kinds:
        raise InputError(f"the {name} are of type {values.dtype}; they must be {rule}")
    if values.ndim != 2:
        raise InputError(f"the {name} have shape {values.shape}; it must be [frames, {name}]")
    return values


def check_each(unit: str, values: np.ndarray, right: np.ndarray, rule: str, before: int = 0) -> None:
    """Refuse the first of values [frames, n] that is not `right`. `before` frames precede them."""
    if not right.all():
        frame, place = np.argwhere(~right)[0]
        raise refusal(f"frame {before + frame + 1}, {unit} {place + 1}", values[frame, place], rule)


def real(name: str, value: Any, low: float, high: float) -> float:
    """Return a number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or value < low or not value <= high:
        raise refusal(name, value, f"a number from {low:g} to {high:g}{_unquoted(value)}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return true or false."""
    if not isinstance(value, bool):
        raise refusal(name, value, f"true or false{_unquoted(value)}")
    return value


def quoted(name: str, value: Any) -> str:
    """Return a text."""
    if not isinstance(value, str):
        raise refusal(name, value, "a name, in quotes")
    return value


def listed(value: Any) -> list[Any]:
    """Return a list as it is, and a single value as a list of one."""
    return list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]


def positions(name: str, value: Any, length: int) -> tuple[int, ...]:
    """Return distinct positions below `length`, ascending."""
    seen: set[int] = set()
    for place, item in enumerate(listed(value), 1):
        position = whole(f"entry {place} of {name}", item, 0, length - 1)
        if position in seen:
            raise InputError(f"entry {place} of {name} repeats position {position}")
        seen.add(position)
    return tuple(sorted(seen))


def hint(word: str, options: Collection[str]) -> str:
    """Return the option that a mistyped word is close to, or else all of them."""
    close = difflib.get_close_matches(word.lower(), options, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(options)}"


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return the option that `value` names, whatever its letter case, hyphens and spaces."""
    for option in options:
        if _bare(option) == _bare(value):
            return option
    raise InputError(f"unknown {name} {reprlib.repr(value)}; {hint(str(value), options)}")


def table(name: str, value: Any, keys: Collection[str]) -> dict[str, Any]:
    """Return a table whose keys are all among `keys`, spelled as they are there."""
    if not isinstance(value, Mapping):
        raise refusal(name, value, "a table")
    entries: dict[str, Any] = {}
    for given, item in value.items():
        key = choice("key", given, keys)
        if key in entries:
            raise InputError(f"key {key!r} is given twice")
        try:
            repr(None if isinstance(item, Mapping) else item)
        except ValueError:  # Python will not print such a number, and so no later message could
            raise InputError(f"{key} holds a number of thousands of digits") from None
        entries[key] = item
    return entries


def _unquoted(value: object) -> str:
    return ", without quotes" if isinstance(value, str) else ""


def _bare(word: object) -> str:
    return "".join(letter for letter in str(word).lower() if letter not in " -_")


def exclude(keys: dict[str, Any], cause: str, *others: str) -> None:
    """Refuse each key of `others`, which `cause` leaves without a meaning."""
    for key in others:
        if key in keys:
            raise InputError(f"{key} does not go with {cause}; remove it")
