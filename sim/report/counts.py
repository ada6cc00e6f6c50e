"""Plain counts, and what they were measured on."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, TypeAlias

from polarharq.model import Code, Spec
from polarharq.model.hopeless import threshold_of
from polarharq.model.spec import as_spec, spec_to_json
from polarharq.sim.report.axes import Medium

# The last axis of every array of counts. `Counts` says what each means.
COUNTERS = ("frames", "frame_errors", "bit_errors", "bit_errors_squared", "undetected", "sent", "delivered")


Row: TypeAlias = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The code and the settings of a run. `axis` is what was swept: esn0, ebn0 or probability."""

    spec: str
    fingerprint: str
    scheme: str
    k: int
    payload_bits: int
    lengths: tuple[int, ...]
    channel_bits: int
    internal_bits: int
    fraction_bits: int
    channel: str
    axis: str
    seed: int
    errors: int
    max_frames: int
    code: dict[str, Any] | None = field(default=None, compare=False, repr=False)  # a code file's contents
    modulation: str = "bpsk"
    demapper: str = "exact"
    interleaver: str = "none"
    list_size: int = 1  # of the spec's cores, which the decoders `rtl` and `board` are
    hopeless_threshold: int = 0  # of the fixed-point decoders, as in `model.hopeless`; 0 skips nothing

    @classmethod
    def of(
        cls,
        spec: Spec | Code,
        *,
        channel: str,
        seed: int,
        errors: int,
        max_frames: int,
        axis: str = "esn0",
        modulation: str = "bpsk",
        demapper: str = "exact",
        interleaver: str | None = None,
    ) -> "Setup":
        spec = as_spec(spec)
        return cls(
            spec=spec.name,
            fingerprint=f"0x{spec.code.fingerprint:08x}",  # a spreadsheet takes bare hex for a number
            scheme=spec.code.scheme,
            k=spec.code.k,
            payload_bits=spec.code.payload_bits,
            lengths=spec.code.lengths,
            **asdict(spec.llr),
            **asdict(Medium.named(channel, modulation, demapper, interleaver, spec.code)),
            axis=axis,
            seed=seed,
            errors=errors,
            max_frames=max_frames,
            code=spec_to_json(spec),
            list_size=spec.core.list,
            hopeless_threshold=threshold_of(spec),
        )

    @property
    def medium(self) -> Medium:
        return Medium(self.channel, self.modulation, self.demapper, self.interleaver)

    @property
    def symbols(self) -> tuple[int, ...]:
        """The modulated symbols of each round."""
        return self.medium.symbols(self.lengths)

    def file_version(self, plain: bool) -> int:
        """The oldest format that holds the run, so that each release reads all that it would read rightly.

        A `plain` run needs nothing of version 2.
        """
        if self.hopeless_threshold:
            return 3
        return 1 if plain else 2

    def ebn0_minus_esn0(self, round: int) -> float:
        """In dB. Eb/N0 is per payload bit, over all symbols sent up to this round."""
        return 10 * math.log10(sum(self.symbols[:round]) / self.payload_bits)


def is_fixed_point(decoder: str) -> bool:
    """Whether a decoder is a core or its model, and so follows the LLR format and `skip_hopeless`."""
    return decoder not in ("exact", "minsum") and not decoder.startswith("list:")


@dataclass(frozen=True, kw_only=True)
class Counts:
    """One decoder's counts in one round, at an Es/N0 in dB or a probability. None means not counted."""

    decoder: str
    point: float
    round: int
    frames: int
    frame_errors: int  # frames with a wrong payload
    bit_errors: int | None = None  # wrong payload bits
    bit_errors_squared: int | None = None  # the sum of their squares over the frames
    undetected: int | None = None  # frames with a wrong payload and an ACK
    sent: int | None = None  # frames with no ACK in an earlier round
    delivered: int | None = None  # those of them with an ACK and the right payload
