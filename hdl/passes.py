"""What the parts of the engine hand each other: the pass in each stage of the pipeline, and its result."""

from typing import Any

from amaranth import Cat, Const, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.layouts import (
    group_bits,
    lists,
    member_bits,
    struct,
    table_layouts,
    when,
)
from polarharq.hdl.compiler.list_schedule import FORKS
from polarharq.hdl.compiler.stages import WRITTEN


def engine_tickets(config: Config) -> range:
    """An engine's own tickets: one for each slot, and as many for frames on their way in or out."""
    return range(2 * config.core.slots)


def entry_layout(config: Config) -> data.StructLayout:
    """A path within a leaf: the member of the group that it comes from, and the forks at which it turned."""
    forks = max(FORKS.values())
    return struct(metric=config.llr.metric_bits, dead=1, origin=member_bits(config), turned=forks)


def turn_layout(config: Config) -> data.StructLayout:
    """Whose turn it is. A slot is a member of a group: SC's frames, or the paths of one list.

    A `listed` turn is for the ticket `frame`. It may be that of the `final` path, and `adopts` a survivor if
    it follows a leaf's forks.
    """
    return struct(
        slot=struct(member=member_bits(config), group=group_bits(config)),
        **when(lists(config), frame=engine_tickets(config), listed=1, final=1, adopts=1, bank=1),
    )


def decision_layout(config: Config) -> data.StructLayout:
    """The leaf that a pass decides, if a decision is `made`: its child, or if `fused` that one's left."""
    fields = table_layouts(config)["decode"].members
    return struct(made=1, fused=1, height=fields["height"], frozen=fields["frozen"], known=1)


def pass_layout(config: Config) -> data.StructLayout:
    """One pass. `owned` tells that the cycle has a slot, and `active` that the slot has a frame.

    A pass finds its slot's state at `source`, and leaves it at `home`. In SC both are the slot. A list
    alternates between two banks, so that a path can go on from another's state while that one is replaced.
    """
    state = member_bits(config) + group_bits(config) + bool(lists(config))
    return struct(
        instruction=table_layouts(config)["decode"],
        decision=decision_layout(config),
        index=range(max(1, config.limits.block // (2 * config.lanes))),
        ticket=engine_tickets(config),
        **turn_layout(config).members,
        source=state,
        home=state,
        **when(lists(config), survivor=entry_layout(config)),
        active=1,
        owned=1,
    )


def passes_member(config: Config) -> wiring.Member:
    """The pipeline as an output: `passes[stage]` is the pass in that stage."""
    return Out(pass_layout(config)).array(WRITTEN + 1)


def follow(passes: Any, *parts: Any) -> list[Any]:
    """Return the statements that show the pipeline to some parts."""
    return [port.eq(now) for part in parts for port, now in zip(part.passes, passes, strict=True)]


def slot_count(config: Config) -> int:
    return 1 << member_bits(config) + group_bits(config)


def state_count(config: Config) -> int:
    """The values of `source` and `home`."""
    return 1 << pass_layout(config)["home"].width


def stored_word(config: Config, now: Any) -> tuple[Value, Value]:
    """Return the word of places that a pass stores, and whether it stores one."""
    instruction = now.instruction
    word, stores = instruction.place[exact_log2(config.leaf) :], now.decision.made
    if config.limits.systematic:
        recodes = instruction.recode.any()
        part = Cat(instruction.recode[1:], now.index) & recodes.replicate(len(word))
        word, stores = word | part[: len(word)], stores | now.active & recodes
    return word, stores


def frame_signature(config: Config) -> wiring.Signature:
    """Writes `llrs` into those parts of a frame's word that `enables` names."""
    group, words = (
        min(config.lanes, config.taken),
        config.limits.length // (2 * config.lanes),
    )
    return wiring.Signature(
        {
            "ticket": Out(range(config.tickets)),
            "address": Out(range(words)),
            "llrs": Out(group * config.llr.channel_bits),
            "enables": Out(2 * config.lanes // group),
        }
    )


def result_signature(config: Config) -> wiring.Signature:
    """Reads a `word` of a ticket's result, some cycles later. Nothing moves while `enable` is low.

    A `listed` read is of one path of a group instead, as it stood at the end of a segment, and tells whether
    that path is `alive`.
    """
    send = table_layouts(config)["send"]
    width = 1 << send["picks"].shape.elem_shape["lane"].width
    members = {"ticket": range(config.tickets), "address": send["address"].shape, "enable": 1}
    members |= when(lists(config), listed=1, group=group_bits(config), path=member_bits(config))
    members |= when(lists(config), segment=range(config.segments))
    answers = {"word": width} | when(lists(config), alive=1)
    return wiring.Signature({n: Out(s) for n, s in members.items()} | {n: In(s) for n, s in answers.items()})


def list_signature(config: Config) -> wiring.Signature:
    """Sends frames to the list, and takes them back: `ranked.ready` frees the group."""
    frame = {"ticket": range(config.tickets), "last_path": range(config.paths)}
    return wiring.Signature(
        {
            "failed": Out(stream.Signature(struct(**frame))),
            "ranked": In(stream.Signature(struct(**frame, group=group_bits(config)))),
        }
    )


def segment_of(config: Config, row: Any) -> Value:
    """Return the segment of an instruction or a step: no bits in a core that knows only one."""
    return row.segment if config.limits.segments else Const(0, 0)
