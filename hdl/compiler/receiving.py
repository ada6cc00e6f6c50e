"""The receiver's tables for one round: how it loads a frame, decodes it, and checks and sends the result."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.draft import Program, crc_number, crc_offset
from polarharq.hdl.compiler.fusion import fuse
from polarharq.hdl.compiler.list_schedule import ListSchedule
from polarharq.hdl.compiler.routing import CONSTANT, Row, Sources, chunks, idle, route, route_words
from polarharq.hdl.compiler.schedule import Schedule
from polarharq.hdl.compiler.walk import Walk, padded
from polarharq.model import Block, Code
from polarharq.model.construction.rnti import RNTI_BITS
from polarharq.model.harq import beats

STORE_LATENCY = 5
"""Steps from the one that takes a beat to the first that can read it back."""
VERDICT_LATENCY = 3
"""Steps from the last that a chosen CRC covers to the first that can carry its verdict."""


def receive(program: Program, code: Code, number: int, config: Config) -> Row:
    """Add round `number` to the tables, and return its row."""
    blocks = code.blocks(number)
    if config.has_list:  # a list engine starts every leaf from a node of two words
        blocks = tuple(padded(block, 2 * config.leaf) for block in blocks)
    schedule = Schedule(code, blocks, config.lanes)
    send = _send(code, [[schedule.places[index]] for index in range(code.k)], schedule.width, config)
    schedule.announce(send)
    fuse(schedule.program, schedule.width)
    load = _load(code, number, blocks, schedule.bases, config)
    largest = max(len(block.inputs) for block in blocks)
    program.need(
        length=schedule.length,
        block=2 * largest if code.systematic else largest,  # see `Schedule._recode`
        words=sum(beats(length, config.taken) for length in code.lengths[:number]),
        repeats=any(step.get("again") for step in load),
    )
    row: Row = {"load": program.add("load", load), "send": program.add("send", send)}
    walks: dict[str, Walk] = {"decode": schedule}
    if config.has_list:
        walks["list"] = ListSchedule(code, blocks, config.lanes)
    for table, walk in walks.items():
        program.need(known=any("move" in instruction for instruction in walk.program))
        row[table] = program.add(table, walk.program)["first"]
    return row | {"k": code.k} if config.skips else row


def _send(code: Code, places: list[list[int]], width: int, config: Config) -> list[Row]:
    """Steps from the places of the message bits to the beats that are shown, and those that are checked."""
    size, bare, number = config.given, not config.top.has_harq, crc_number(code, config)

    def steps(indices: Sequence[int], **marks: int) -> list[Row]:
        """A step reads one segment, since each has a path of its own."""
        planned = route_words([places[index] for index in indices], size, width, **marks)
        if code.segment_count > 1:
            second = {places[index][0] // width for index in code.segments[1]}
            planned = [step | {"segment": step["address"] in second} for step in planned]
        return planned

    shown = range(code.k) if bare else code.payload_indices.tolist()
    if not code.crc.width or not config.checks_crc:
        return steps(shown, show=1)
    if config.crcs is None:  # the last beat leaves after the CRC has been checked, and carries the verdict
        cut = (beats(code.payload_bits, size) - 1) * size
        checked = steps(shown[:cut], show=1, check=1) + steps(range(cut, code.k), check=1)
        return checked + steps(shown[cut:], show=1)

    send = []
    for segment, indices in enumerate(code.segments):
        # Zeros in front leave a CRC that starts at zero alone, and let the segment end with a beat.
        offset = [0] * (len(indices) - code.crc.width) + crc_offset(code)
        lanes: list[Sources] = [()] * (-len(indices) % size)
        lanes += [places[index] + [CONSTANT] * flip for index, flip in zip(indices, offset, strict=True)]
        checks = route_words(lanes, size, width, check=1, **{"segment": 1} if segment else {})
        ends = [step for step in checks if step.get("emit")]
        ends[0]["opens"], ends[-1]["closes"] = 1, number
        if config.has_list and not code.trusts_crc:
            ends[-1]["doubted"] = 1
        for part, step in enumerate(ends[-beats(RNTI_BITS, size) :] if code.takes_rnti else ()):
            step["masked"] = 1 << part
        send += checks
    show = steps(shown, show=1)
    return send + idle(VERDICT_LATENCY - len(show)) + show


def _load(code: Code, number: int, blocks: Sequence[Block], bases: list[int], config: Config) -> list[Row]:
    """Steps from the stored beats to the frame.

    Where they meet every beat once and in the order of arrival, they take the port's beats on their way.
    Otherwise the beats are taken first, and the steps read them `again`.
    """
    counts = [beats(length, config.taken) for length in code.lengths[:number]]
    arrivals = [
        {"address": sum(counts[:round]) + beat, "fetch": 1, "round": round, "closing": beat == count - 1}
        for round, count in enumerate(counts)
        for beat in range(count)
    ]
    for round, end in enumerate(accumulate(counts) if config.has_meter else ()):
        arrivals[end - 1]["unused"] = -code.lengths[round] % config.taken
    steps = list[Row]()
    for block, base in zip(blocks, bases, strict=True):
        held = None
        for step in _place(code, block, base, config):
            if any(pick.get("used") for pick in step["picks"]) and step["address"] != held:
                step |= arrivals[held := step["address"]]
            steps.append(step)
    met = sorted((step for step in steps if step.get("fetch")), key=lambda step: step["round"])
    plain = all(not len(b.zeros) and len(np.unique(b.positions)) == len(b.positions) for b in blocks)
    if plain and [step["address"] for step in met] == list(range(len(arrivals))):
        return steps
    return arrivals + idle(STORE_LATENCY) + [step | {"again": 1} for step in steps]


def _place(code: Code, block: Block, base: int, config: Config) -> list[Row]:
    """Steps to a block's places, where each half starts a word of its own."""
    starts = np.cumsum([0, *code.lengths])
    first_beats = np.cumsum([0, *(beats(length, config.taken) for length in code.lengths)])
    rounds = np.searchsorted(starts, block.symbols, side="right") - 1
    stored = block.symbols - starts[rounds] + config.taken * first_beats[rounds]
    sources: list[list[int]] = [[] for _ in block.inputs]
    for position, element in zip(block.positions.tolist(), stored.tolist(), strict=True):
        sources[position].append(element)
    for position in block.zeros.tolist():
        sources[position].append(CONSTANT)

    lanes, group, steps = config.lanes, min(config.lanes, config.taken), []
    for side, half in enumerate(chunks(sources, len(sources) // 2)):
        for index, part in enumerate(chunks(half, group)):
            word, lane = divmod(index * group, lanes)
            place = base + (2 * word + side) * lanes + lane
            steps += [step | {"target": place // group} for step in route(part, config.taken)]
    return steps
