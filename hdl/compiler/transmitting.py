"""The transmitter's tables for one round: how it maps the message to inputs, and sends the coded bits."""

from collections import Counter
from collections.abc import Sequence

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.draft import Program, crc_number, crc_offset
from polarharq.hdl.compiler.routing import CONSTANT, Row, Sources, chunks, idle, route, route_words
from polarharq.hdl.compiler.walk import bits_at
from polarharq.model import Block, Code
from polarharq.model.harq import beats
from polarharq.model.settings import BEAT

MESSAGE_WORD = 32
"""Bits in a word of the message store: word 0 holds the widest CRC, the payload follows."""
CRC_LATENCY = 4
"""Steps from the last that a chosen CRC covers to the first that can read that CRC."""
DRAFT_LATENCY = 20
"""Steps from the last of a draft to the first that can read it, however long the transform is."""


def transmit(program: Program, code: Code, number: int, config: Config) -> Row:
    """Add round `number` to the tables, and return its row."""
    start, stop = sum(code.lengths[: number - 1]), sum(code.lengths[:number])
    sources, crc = _message(code, config), crc_number(code, config)
    coded: list[Sources] = [()] * (stop - start)
    steps, used = list[Row](), 0
    for segment, blocks in zip(code.segments, code.segment_blocks(number), strict=True):
        block = next(block for block in blocks if block.symbols[-1] >= start)
        if steps:
            steps[-1]["split"] = 1
        if crc:
            steps += _check([sources[index] for index in segment[: -code.crc.width]], crc)
        # A coded bit depends on the inputs at and after its position only, so the encoder works backwards
        # from the end of the block, and stops at the first byte that this round sends.
        now = (start <= block.symbols) & (block.symbols < stop)
        final = beats(len(block.inputs)) - 1
        count = final + 1 - int(block.positions[now].min()) // BEAT
        lanes = _inputs(block, sources)
        if code.systematic:  # transform, keep the information set, and transform again
            steps += [step | {"draft": 1} for step in _backwards(lanes, count)]
            steps[-1]["split"] = 1
            drafted = [(final - n // BEAT) * MESSAGE_WORD + n % BEAT for n in range(len(lanes))]
            lanes = [[bit] if own else () for bit, own in zip(drafted, lanes, strict=True)]
            steps += idle(DRAFT_LATENCY) + [step | {"again": 1} for step in _backwards(lanes, count)]
        else:
            steps += _backwards(lanes, count)
        for symbol, position in zip(block.symbols[now].tolist(), block.positions[now].tolist(), strict=True):
            coded[symbol - start] = [(used + final - position // BEAT) * BEAT + position % BEAT]
        used += count
    program.need(length=used * BEAT, words=1 + beats(code.payload_bits, MESSAGE_WORD))
    return {
        "map": program.add("map", steps),
        "send": program.add("send", route_words(coded, BEAT, BEAT, show=1)),
        "final": beats(code.payload_bits) - 1,
        "padding": -code.payload_bits % BEAT,
    }


def _message(code: Code, config: Config) -> list[list[int]]:
    """Return where each message bit comes from. Padding comes from nowhere."""
    sources: list[list[int]] = [[] for _ in range(code.k)]
    for bit, index in enumerate(code.payload_indices.tolist()):
        sources[index] = [MESSAGE_WORD + bit]
    offset = [0] * code.crc.width if config.crcs is None else crc_offset(code)
    for segment in code.segments:
        for bit, flip in enumerate(offset):
            sources[segment.stop - len(offset) + bit] = [bit] + [CONSTANT] * flip
    return sources


def _check(bits: list[list[int]], crc: int) -> list[Row]:
    """Steps through a CRC that starts at zero, so that zeros in front can fill the first byte."""
    lanes: list[Sources] = [()] * (-len(bits) % BEAT)
    steps = route_words([*lanes, *bits], BEAT, MESSAGE_WORD, check=1)
    next(step for step in steps if step.get("emit"))["opens"] = 1
    steps[-1]["closes"] = crc
    return steps + idle(CRC_LATENCY)


def _inputs(block: Block, sources: list[list[int]]) -> list[Sources]:
    lanes: list[Sources] = []
    for position in range(len(block.inputs)):
        counts = Counter(source for bit in bits_at(block, position) for source in sources[bit])
        lanes.append(sorted(source for source, count in counts.items() if count % 2))
    return lanes


def _backwards(lanes: Sequence[Sources], count: int) -> list[Row]:
    return [step for byte in chunks(lanes, BEAT)[::-1][:count] for step in route(byte, MESSAGE_WORD)]
