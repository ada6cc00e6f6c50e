"""The configuration of one core: all that is fixed when it is generated. `sizing.configure` makes it."""

from dataclasses import dataclass
from functools import cached_property

from polarharq.model.code import NR_SCHEMES, Code
from polarharq.model.crc import NAMED_CRCS, Crc
from polarharq.model.settings import MAX_PROCESSES, CoreSettings, LlrFormat, Top
from polarharq.model.spec import Spec

WIDEST_LEAF = 32

_FAMILY_CRCS = {"own": (), "nr": ("crc6", "crc11", "crc24c"), "any": tuple(NAMED_CRCS)[1:]}


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The room and the abilities that a core has for each code, or those that one code needs."""

    length: int = 0  # places in a frame
    block: int = 0  # inputs of the largest block
    words: int = 0  # words that one process stores

    rounds: int = 0  # this and the next five are the rows of the table of that name
    load: int = 0
    decode: int = 0
    list: int = 0
    map: int = 0
    send: int = 0

    known: bool = False  # some inputs are known bits
    repeats: bool = False  # coded bits are repeated, shortened or reordered
    parities: bool = False  # some inputs are the XOR of earlier ones
    rnti: bool = False  # the CRC is masked by an RNTI
    segments: bool = False  # the message has two segments
    systematic: bool = False


@dataclass(frozen=True)
class Config:
    """The core `top` of a spec. Its settings are `core`, and all else here follows from them.

    The `limits` come from compiling the spec's own code, so the compiler itself never reads them.
    """

    spec: Spec
    top: Top
    limits: Limits = Limits()

    @property
    def core(self) -> CoreSettings:
        return self.spec.core

    @property
    def llr(self) -> LlrFormat:
        return self.spec.llr

    @property
    def builds_codes(self) -> bool:
        """Whether each block names a 5G code, which the core then makes; see `hdl.nr`."""
        return bool(self.spec.channels)

    @property
    def loadable(self) -> bool:
        return self.core.loadable and self.core.codes > 1 and self.top.has_harq

    @property
    def codes(self) -> int:
        return self.core.codes if self.loadable else 1

    @property
    def processes(self) -> int:
        return self.core.processes if self.top.has_harq else 1

    @property
    def taken(self) -> int:
        """The LLRs or bits in a beat that comes in."""
        return self.spec.beat(self.top)[0]

    @property
    def given(self) -> int:
        """The bits in a beat that goes out."""
        return self.spec.beat(self.top)[1]

    @property
    def lanes(self) -> int:
        return self.core.lanes

    @property
    def leaf(self) -> int:
        """The most inputs in a leaf of SC, and the bits in a word of results."""
        return leaf_width(self.lanes)

    @property
    def frame_part(self) -> int:
        """The LLRs that go into a frame at once. With a list it is a word, since narrow memories waste RAM,
        and every engine has a copy. So it is where the core builds its codes.
        """
        return max(min(self.lanes, self.taken), self.leaf if self.has_list or self.builds_codes else 0)

    @property
    def loader_lag(self) -> int:
        """The stages that the loader adds: one to add up repeats, and one to fill a part of a frame."""
        return int(self.limits.repeats) + int(self.frame_part > self.taken)

    @property
    def paths(self) -> int:
        """The size of the list: 1 in a core that has none."""
        return 1 if self.top.transmits else self.core.list

    @property
    def has_list(self) -> bool:
        return self.paths > 1

    @property
    def has_quality(self) -> bool:
        return self.core.quality and not self.top.transmits

    @property
    def checks_crc(self) -> bool:
        """Whether the core has a use for a verdict. The bare decoder has one only in choosing a path."""
        return self.top is Top.RX or self.has_list

    @property
    def skips(self) -> bool:
        return self.core.skip_hopeless and self.checks_crc

    @property
    def has_meter(self) -> bool:
        return self.has_quality or self.skips

    @property
    def overtakes(self) -> bool:
        return self.core.overtake and self.top is Top.RX

    @property
    def sc_engines(self) -> int:
        """With a list, the spec's `engines` are those of the list, and one engine does SC for them all."""
        return 1 if self.has_list else self.core.engines

    @property
    def relays(self) -> int:
        """The registers that a frame passes on its way to the last SC engine."""
        return self.sc_engines - 1

    @property
    def tickets(self) -> int:
        """The blocks that may be inside the core at once. Where they overtake, a ticket is a process."""
        if self.top.transmits:
            return 1 if self.builds_codes else min(4, 2 * self.core.slots)
        return MAX_PROCESSES if self.overtakes else 2 * self.core.slots * self.sc_engines

    @property
    def segments(self) -> int:
        return 2 if self.limits.segments else 1

    @property
    def family(self) -> str:
        """The kinds of code that can be loaded. A core for one 5G code takes all of them."""
        if not self.loadable:
            return "own"
        return "nr" if self.core.family == "own" and self.spec.code.scheme in NR_SCHEMES else self.core.family

    @cached_property
    def crcs(self) -> tuple[Crc, ...] | None:
        """The polynomials from which the tables choose; they also say what each covers and what is added.

        It is None in a core that has only the CRC of the spec's code, start value included.
        """
        code = self.spec.code
        if self.family == "own" and has_plain_crc(code):
            return None
        own = Crc(code.crc.width, code.crc.polynomial)
        choice = dict.fromkeys([*(NAMED_CRCS[name] for name in _FAMILY_CRCS[self.family]), own])
        return tuple(crc for crc in choice if crc.width)


def leaf_width(lanes: int) -> int:
    return min(lanes, WIDEST_LEAF)


def has_plain_crc(code: Code) -> bool:
    """Whether the message is the payload and then one CRC, with nothing XORed onto it and no doubt of it."""
    doubted = code.crc.width and not code.trusts_crc
    return not (doubted or code.crc.mask or code.takes_rnti or code.segment_count > 1 or any(code.padding))
