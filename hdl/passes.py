"""What the parts of the engine hand each other: the pass in each stage of the pipeline, and its result."""

from typing import Any

from amaranth import Cat, Const, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from polarharq.hdl.compiler.geometry import Geometry
from polarharq.hdl.compiler.layouts import struct, when
from polarharq.hdl.compiler.list_schedule import FORKS
from polarharq.hdl.compiler.stages import WRITTEN


def engine_tickets(geometry: Geometry) -> range:
    """An engine's own tickets: one for each slot, and as many for frames on their way in or out."""
    return range(2 * geometry.slots)


def entry_layout(geometry: Geometry) -> data.StructLayout:
    """A path within a leaf: the member of the group that it comes from, and the forks at which it turned."""
    forks = max(FORKS.values())
    return struct(metric=geometry.spec.llr.metric_bits, dead=1, origin=geometry.member_bits, turned=forks)


def turn_layout(geometry: Geometry) -> data.StructLayout:
    """Whose turn it is. A slot is a member of a group: SC's frames, or the paths of one list.

    A `listed` turn is for the ticket `frame`. It may be that of the `final` path, and `adopts` a survivor if
    it follows a leaf's forks.
    """
    return struct(
        slot=struct(member=geometry.member_bits, group=geometry.group_bits),
        **when(geometry.lists, frame=engine_tickets(geometry), listed=1, final=1, adopts=1, bank=1),
    )


def decision_layout(geometry: Geometry) -> data.StructLayout:
    """The leaf that a pass decides, if a decision is `made`: its child, or if `fused` that one's left."""
    fields = geometry.layouts["decode"].members
    return struct(made=1, fused=1, level=fields["level"], frozen=fields["frozen"], known=1)


def pass_layout(geometry: Geometry) -> data.StructLayout:
    """One pass. `owned` tells that the cycle has a slot, and `active` that the slot has a frame.

    A pass finds its slot's state at `source`, and leaves it at `home`. In SC both are the slot. A list
    alternates between two banks, so that a path can go on from another's state while that one is replaced.
    """
    state = geometry.member_bits + geometry.group_bits + bool(geometry.lists)
    return struct(
        instruction=geometry.layouts["decode"],
        decision=decision_layout(geometry),
        index=range(max(1, geometry.limits["block"] // (2 * geometry.lanes))),
        ticket=engine_tickets(geometry),
        **turn_layout(geometry).members,
        source=state,
        home=state,
        **when(geometry.lists, survivor=entry_layout(geometry)),
        active=1,
        owned=1,
    )


def passes_member(geometry: Geometry) -> wiring.Member:
    """The pipeline as an output: `passes[stage]` is the pass in that stage."""
    return Out(pass_layout(geometry)).array(WRITTEN + 1)


def follow(passes: Any, *parts: Any) -> list[Any]:
    """Return the statements that show the pipeline to some parts."""
    return [port.eq(now) for part in parts for port, now in zip(part.passes, passes, strict=True)]


def slot_count(geometry: Geometry) -> int:
    return 1 << geometry.member_bits + geometry.group_bits


def state_count(geometry: Geometry) -> int:
    """The values of `source` and `home`."""
    return 1 << pass_layout(geometry)["home"].width


def stored_word(geometry: Geometry, now: Any) -> tuple[Value, Value]:
    """Return the word of places that a pass stores, and whether it stores one."""
    instruction = now.instruction
    word, stores = instruction.place[exact_log2(geometry.leaf) :], now.decision.made
    if geometry.limits["systematic"]:
        recodes = instruction.recode.any()
        part = Cat(instruction.recode[1:], now.index) & recodes.replicate(len(word))
        word, stores = word | part[: len(word)], stores | now.active & recodes
    return word, stores


def frame_signature(geometry: Geometry) -> wiring.Signature:
    """Writes `llrs` into those parts of a frame's word that `enables` names."""
    group, words = (
        min(geometry.lanes, geometry.target.taken),
        geometry.limits["length"] // (2 * geometry.lanes),
    )
    return wiring.Signature(
        {
            "ticket": Out(range(geometry.tickets)),
            "address": Out(range(words)),
            "llrs": Out(group * geometry.spec.llr.channel_bits),
            "enables": Out(2 * geometry.lanes // group),
        }
    )


def result_signature(geometry: Geometry) -> wiring.Signature:
    """Reads a `word` of a ticket's result, some cycles later. Nothing moves while `enable` is low.

    A `listed` read is of one path of a group instead, as it stood at the end of a segment, and tells whether
    that path is `alive`.
    """
    send = geometry.layouts["send"]
    width = 1 << send["picks"].shape.elem_shape["lane"].width
    members = {"ticket": range(geometry.tickets), "address": send["address"].shape, "enable": 1}
    members |= when(geometry.lists, listed=1, group=geometry.group_bits, path=geometry.member_bits)
    members |= when(geometry.lists, segment=range(geometry.segments))
    answers = {"word": width} | when(geometry.lists, alive=1)
    return wiring.Signature({n: Out(s) for n, s in members.items()} | {n: In(s) for n, s in answers.items()})


def list_signature(geometry: Geometry) -> wiring.Signature:
    """Sends frames to the list, and takes them back: `ranked.ready` frees the group."""
    frame = {"ticket": range(geometry.tickets), "last_path": range(geometry.paths)}
    return wiring.Signature(
        {
            "failed": Out(stream.Signature(struct(**frame))),
            "ranked": In(stream.Signature(struct(**frame, group=geometry.group_bits))),
        }
    )


def segment_of(geometry: Geometry, row: Any) -> Value:
    """Return the segment of an instruction or a step: no bits in a core that knows only one."""
    return row.segment if geometry.limits["segments"] else Const(0, 0)
