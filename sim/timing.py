"""Cycle counts, measured at the ports on blocks whose answers are checked too."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from polarharq.hdl.architectures import config_of
from polarharq.hdl.compiler.stages import TURNS
from polarharq.model import CheckError, Code, Spec
from polarharq.model.settings import Top
from polarharq.model.spec import as_spec
from polarharq.sim.bench.harness import Harness
from polarharq.sim.bench.loads import block_times, clean_packet, failing_packet, rescued_packet, sustained
from polarharq.sim.bench.script import Player
from polarharq.sim.bench.traffic import Traffic

__all__ = ["Timing", "measure"]

_MOST_BLOCKS = 10_000
_LIST_BLOCKS = 96


@dataclass(frozen=True)
class Timing:
    """A number for each round, from round 1. The bare decoder has one round.

    `cycles_per_frame`: the steady state of an endless stream of that round's blocks, into a ready sink.
    `latency_cycles`: from a lone block's first beat in to its last beat out, arriving at the worst cycle.
    In a core with a list, those two are for blocks that SC decodes, if there is a CRC to tell.

    The others are None without a list.
    `list_cycles_per_frame`: the mean when every block needs the list and no path passes.
    `list_nack_latency_cycles`: the latency of one such block alone.
    `list_ack_latency_cycles`: that of a lone block which needs the list, and whose best path passes. It is
    None in a round for which no such block is found.
    """

    cycles_per_frame: tuple[float, ...]
    latency_cycles: tuple[int, ...]
    list_cycles_per_frame: tuple[float, ...] | None = None
    list_nack_latency_cycles: tuple[int, ...] | None = None
    list_ack_latency_cycles: tuple[int | None, ...] | None = None


def measure(spec: Spec | Code, top: str = "rx", player: Player | None = None) -> Timing:
    """Measure the core `top`, by default in the compiled harness. A wrong answer is a CheckError."""
    spec = as_spec(spec, any_code=True)
    player = player or Harness(spec, top)
    count = max(32, 10 * spec.core.slots, 4 * config_of(spec, top).tickets)
    while count <= _MOST_BLOCKS:
        if timing := _attempt(spec, top, player, count):
            return _with_list(timing, spec, top, player) if spec.core.list > 1 and top != Top.TX else timing
        count *= 4
    raise CheckError(f"{top} reaches no steady state within {_MOST_BLOCKS} blocks")


def _attempt(spec: Spec, top: str, player: Player, count: int) -> Timing | None:
    """Stream `count` blocks of each round, then send lone ones at each cycle of the engine's rotation."""
    traffic, slots = Traffic(spec, top), spec.core.slots
    traffic.varies = False
    rounds = 1 if top == Top.DECODER else spec.code.rounds
    waits = [2 * TURNS + turn for turn in range(TURNS) for _ in range(slots if slots < TURNS else 1)]
    packets, listed = {}, spec.core.list > 1 and top != Top.TX
    for round in range(1, rounds + 1):
        for index in range(count + len(waits)):
            if index >= count:
                traffic.board.phase()
                traffic.board.phase(cycles=waits[index - count])
            process = index % traffic.processes
            if round == 1:
                packets[process] = clean_packet(traffic) if listed else traffic.packet(kind="noisy")
            traffic.send(process, packets[process], round)
        traffic.board.phase()

    starts, ends = block_times(traffic, player).reshape(2, rounds, -1)
    streams = [np.array([s, e])[:, :count] for s, e in zip(starts, ends, strict=True)]
    if listed and not spec.code.trusts_crc:
        periods = [sustained(times, 2 * slots).cycles for times in streams]
    else:
        periods = [period(times[:, count // 2 :]) for times in streams]
    if not all(periods):
        return None
    return Timing(tuple(periods), tuple((ends - starts)[:, count:].max(axis=1).tolist()))


def _with_list(timing: Timing, spec: Spec, top: str, player: Player) -> Timing:
    """Lists get in each other's way, in patterns too long to wait for: so their rate is a mean."""
    traffic, edge = Traffic(spec, top), 2 * max(spec.core.slots, spec.core.engines)
    rounds, packet = range(1, len(timing.latency_cycles) + 1), failing_packet(traffic)
    for round in rounds:
        for index in range(_LIST_BLOCKS + 2 * edge):
            traffic.send(index % traffic.processes, packet, round, new_data=round == 1)
        traffic.board.phase()
        traffic.send(0, packet, round, new_data=round == 1)
        traffic.board.phase()
    times = block_times(traffic, player).reshape(2, len(rounds), -1)
    starts, ends = times[..., -1]
    return replace(
        timing,
        list_cycles_per_frame=tuple(sustained(times[:, round - 1, :-1], edge).cycles for round in rounds),
        list_nack_latency_cycles=tuple((ends - starts).tolist()),
        list_ack_latency_cycles=tuple(_rescue_latency(spec, top, player, round) for round in rounds),
    )


def _rescue_latency(spec: Spec, top: str, player: Player, round: int) -> int | None:
    traffic = Traffic(spec, top)
    if not (packet := rescued_packet(traffic, round)):
        return None
    for earlier in range(1, round + 1):
        traffic.send(0, packet, earlier)
        traffic.board.phase()
    start, end = block_times(traffic, player)[:, -1].tolist()
    return int(end - start)


def period(cycles: NDArray[np.int64]) -> float:
    """Return the cycles a block if the rows of `cycles` [ports, blocks] repeat in step, else 0.

    Both ports count: while a buffer fills, each of them is regular, but at a rate of its own.
    """
    for blocks in range(1, cycles.shape[1] // 2 + 1):
        spans = np.unique(cycles[:, blocks:] - cycles[:, :-blocks])
        if len(spans) == 1:
            return int(spans[0]) / blocks
    return 0
