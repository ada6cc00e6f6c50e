"""Checks the values in a row of a result file, be they JSON's or the text of a CSV file's cells."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from polarharq.model import InputError, LlrFormat
from polarharq.model.code import MAX_LENGTH, MAX_ROUNDS
from polarharq.model.hopeless import MAX_THRESHOLD
from polarharq.model.settings import MAX_LIST_SIZE
from polarharq.model.values import choice, count, listed, real, refusal, whole
from polarharq.sim.report.axes import Medium
from polarharq.sim.report.counts import Setup

_LARGEST = 2**63 - 1
# The settings that each version of the formats added, with what they were before.
_ADDED: dict[int, dict[str, Any]] = {2: asdict(Medium()) | {"list_size": 1}, 3: {"hopeless_threshold": 0}}
VERSION = max(_ADDED)


@dataclass(frozen=True)
class Cells:
    """A row's values by column, with those of the settings. `place` names the row in a message."""

    place: str
    values: Mapping[str, Any]

    def is_empty(self, name: str) -> bool:
        """Whether the row has this column, and nothing in it."""
        return self.values.get(name, 0) in (None, "")

    def text(self, name: str) -> str:
        if not isinstance(value := self.values.get(name), str):
            raise refusal(name, value, "text")
        return value

    def whole(self, name: str, low: int = 0, high: int = _LARGEST) -> int:
        value = self.values.get(name)
        if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", value):
            raise refusal(name, value, "a whole number without a separator of thousands")
        return count(name, _number(name, value), low, high)

    def real(self, name: str, low: float, high: float) -> float:
        return real(name, _number(name, self.values.get(name)), low, high)

    def llr_format(self) -> LlrFormat:
        return LlrFormat(**{name: self.whole(name) for name in asdict(LlrFormat())})

    def setup(self, code: Any, **implied: Any) -> Setup:
        """Return the settings. `implied` are those for which the format has no column."""
        version = _number("version", self.values.get("version"))
        if version not in range(1, VERSION + 1):
            raise refusal("the format version", version, f"at most {VERSION}; a newer one needs an upgrade")
        unsaid = {name: was for since in _ADDED if version < since for name, was in _ADDED[since].items()}
        own = Cells(self.place, unsaid | dict(self.values) | implied)
        lengths = own.values.get("lengths")
        lengths = lengths.split() if isinstance(lengths, str) else listed(lengths)
        whole("the number of lengths", len(lengths), 1, MAX_ROUNDS)
        channel, modulation, demapper, interleaver = map(own.text, asdict(Medium()))
        return Setup(
            spec=own.text("spec"),
            fingerprint=own.text("fingerprint"),
            scheme=own.text("scheme"),
            k=own.whole("k", 1, MAX_LENGTH),
            payload_bits=own.whole("payload_bits", 1, MAX_LENGTH),
            lengths=tuple(count("a length", _number("a length", n), 1, MAX_LENGTH) for n in lengths),
            **asdict(own.llr_format()),
            **asdict(Medium.named(channel, modulation, demapper, interleaver)),
            axis=choice("axis", own.text("axis"), ("esn0", "ebn0", "probability")),
            seed=own.whole("seed"),
            errors=own.whole("errors"),
            max_frames=own.whole("max_frames"),
            code=code,
            list_size=own.whole("list_size", 1, MAX_LIST_SIZE),
            hopeless_threshold=own.whole("hopeless_threshold", 0, MAX_THRESHOLD),
        )


class OneRun:
    """Refuses a row whose settings differ from those of an earlier one."""

    def __init__(self) -> None:
        self.settings: dict[str, Any] = {}
        self._places: dict[str, str] = {}

    def check(self, place: str, settings: Mapping[str, Any]) -> None:
        for name, value in settings.items():
            first, where = self.settings.setdefault(name, value), self._places.setdefault(name, place)
            if value != first:
                raise InputError(
                    f"its {name} is {value}, but {where} has {first}; give each run a file of its own"
                )


def as_object(name: str, value: Any) -> dict[str, Any]:
    """Return a JSON object, and refuse anything else."""
    if not isinstance(value, dict):
        raise refusal(name, value, "an object")
    return value


def _number(name: str, value: Any) -> Any:
    """The number in a cell, with a decimal point or comma. What is no text is left to the caller."""
    if not isinstance(value, str):
        return value
    for kind in int, float:
        with suppress(ValueError):
            return kind(value.replace(",", "."))
    raise refusal(name, value or None, "a number")
