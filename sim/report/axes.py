"""The channels by name, the medium that one makes with a modulation, and the quantity that is swept."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, TypeAlias

import numpy as np

from polarharq.model import Code, InputError
from polarharq.model.code import NR_SCHEMES
from polarharq.model.modulation import DEMAPPERS, INTERLEAVERS, MODULATIONS, default_interleaver
from polarharq.model.values import choice, refusal

Values: TypeAlias = float | Iterable[float]

MAX_DB = 100.0


class Noise(Enum):
    GAUSSIAN = auto()
    FLIPS = auto()
    ERASURES = auto()


class Fading(Enum):
    """How long a Rayleigh gain holds."""

    NONE = auto()
    PACKET = auto()
    ROUND = auto()
    SYMBOLS = auto()  # as many as the channel's name says, or one


@dataclass(frozen=True)
class ChannelKind:
    """All that the simulator, the bounds and the planner know of a channel. None of them reads its name."""

    noise: Noise
    fading: Fading
    max_probability: float = 0  # of a flip or an erasure

    @property
    def has_snr(self) -> bool:
        return self.noise is Noise.GAUSSIAN


CHANNELS = {
    "awgn": ChannelKind(Noise.GAUSSIAN, Fading.NONE),
    "bsc": ChannelKind(Noise.FLIPS, Fading.NONE, max_probability=0.5),
    "bec": ChannelKind(Noise.ERASURES, Fading.NONE, max_probability=1),
    "rayleigh": ChannelKind(Noise.GAUSSIAN, Fading.PACKET),
    "rayleigh-round": ChannelKind(Noise.GAUSSIAN, Fading.ROUND),
    "rayleigh-symbol": ChannelKind(Noise.GAUSSIAN, Fading.SYMBOLS),
    "rayleigh:N": ChannelKind(Noise.GAUSSIAN, Fading.SYMBOLS),
}


@dataclass(frozen=True)
class Medium:
    """All that lies between the coded bits and their LLRs."""

    channel: str = "awgn"
    modulation: str = "bpsk"
    demapper: str = "exact"
    interleaver: str = "none"

    def __post_init__(self) -> None:
        if self._declared_name not in CHANNELS or self.channel.endswith(":N"):
            names = f"{', '.join(CHANNELS)} (a gain holds N symbols)"
            raise InputError(f"unknown channel {self.channel!r}: choose from {names}")

    @classmethod
    def named(
        cls, channel: str, modulation: str, demapper: str, interleaver: str | None, code: Code | None = None
    ) -> "Medium":
        """Check a user's names, and give a medium one spelling. The `code` has a say in the interleaver."""
        if match := re.fullmatch(r"rayleigh:0*([1-9][0-9]*)", str(channel)):
            channel = "rayleigh-symbol" if match[1] == "1" else f"rayleigh:{match[1]}"
        medium = cls(channel, choice("modulation", modulation, MODULATIONS))
        if interleaver is None:
            fades = (medium.coherence or 0) > 1 and not (code and code.scheme in NR_SCHEMES)
            interleaver = "triangular" if fades else default_interleaver(medium.bits, code)
        demapper = choice("demapper", demapper, DEMAPPERS)
        interleaver = choice("interleaver", interleaver, INTERLEAVERS)
        if not medium.kind.has_snr and (medium.bits > 1 or interleaver != "none"):
            raise InputError(f"the channel {channel} carries bits; it takes no modulation and no interleaver")
        # With one bit on an axis, the two demappers are the same.
        return replace(medium, demapper=demapper if medium.bits > 2 else "exact", interleaver=interleaver)

    def __str__(self) -> str:
        notes = ["max-log"] * (self.demapper != "exact")
        notes += ["not interleaved"] * (self.interleaver == "none" and self.bits > 2)
        notes += ["interleaved"] * (self.interleaver != "none" and self.bits <= 2)
        modulation = f"{self.modulation} ({', '.join(notes)})" if notes else self.modulation
        return self.channel if modulation == "bpsk" else f"{modulation} on {self.channel}"

    @property
    def _declared_name(self) -> str:
        return re.sub(r":[1-9][0-9]{0,8}\Z", ":N", str(self.channel))

    @property
    def kind(self) -> ChannelKind:
        return CHANNELS[self._declared_name]

    @property
    def bits(self) -> int:
        """Coded bits a symbol."""
        return MODULATIONS[self.modulation]

    @property
    def coherence(self) -> int | None:
        """The symbols that share a gain, where it changes within a round."""
        return int(self.channel.partition(":")[2] or 1) if self.kind.fading is Fading.SYMBOLS else None

    @property
    def is_plain(self) -> bool:
        """Whether files of format version 1 can describe it."""
        return self == Medium(self.channel) and not self.coherence

    def symbols(self, lengths: Sequence[int]) -> tuple[int, ...]:
        """The symbols in rounds of these many coded bits."""
        return tuple(-(-length // self.bits) for length in lengths)

    def spans(self, lengths: Sequence[int]) -> list[int]:
        """The symbols under each gain, in order. Each round starts a new gain, unless a packet has one."""
        symbols = self.symbols(lengths)
        if self.coherence:
            return [min(self.coherence, left) for own in symbols for left in range(own, 0, -self.coherence)]
        return list(symbols) if self.kind.fading is Fading.ROUND else [sum(symbols)]


def check_points(channel: str, axis: str, given: Values) -> list[float]:
    """Return the values as a list. Refuse a sweep along the wrong quantity, and values out of range."""
    kind = Medium(channel).kind
    if kind.has_snr == (axis == "probability"):
        wanted = "esn0 or ebn0" if kind.has_snr else "probability"
        raise InputError(f"the channel {channel} is swept by {wanted}, not by {axis}")
    low, high = (-MAX_DB, MAX_DB) if kind.has_snr else (0.0, kind.max_probability)
    values: list[Any] = list(given) if np.iterable(given) and not isinstance(given, str | bytes) else [given]
    if not values:
        raise InputError(f"{axis} has no values")
    for value in values:
        is_number = hasattr(value, "__float__") and not isinstance(value, str | bytes | bool | complex)
        if not is_number or np.ndim(value):
            raise refusal(axis, value, "a number, or a list of numbers")
        if not low <= value <= high:
            raise InputError(f"{axis} {float(value):g} is outside {low:g} to {high:g}")
    return [float(value) for value in values]
