"""Refuse a code whose features cannot work, whether a spec or a code file describes it."""

import numpy as np

from polarharq.model.code import Code, Level
from polarharq.model.errors import InputError
from polarharq.model.polar import FROZEN, Bits, new_inputs
from polarharq.model.values import flag, located

_PROBES = 64  # random words, each of which exposes a wrong linear map with probability 1/2 or more


def sound(code: Code) -> Code:
    """Return `code`, unless one of its `features` contradicts its sets or another feature."""
    flag("systematic", code.systematic)
    if not code.features:
        return code
    if code.payload_bits < 1:
        raise InputError(f"k is {code.k}, which leaves no payload beside the CRC and the padding")
    if code.interleaver and sorted(code.interleaver) != list(code.segments[0]):
        raise InputError(f"interleaver must hold each index from 0 to {len(code.segments[0]) - 1} once")
    for number, level in enumerate(code.levels, 1):
        with located(f"level {number}"):
            _check_level(level, code.scheme)
    if any(level.parities for level in code.levels):
        for round in range(1, code.rounds + 1):
            _check_parities(code, round)
    if code.systematic:
        _check_systematic(code)
    return code


def _check_level(level: Level, scheme: str) -> None:
    used = set().union(*level.information_sets)
    for position, _ in level.parities:
        if position in used:
            raise InputError(f"parity input {position} is in use already")
        used.add(position)
    if not level.zeros:
        return
    if scheme == "extension":
        raise InputError("an extension cannot be shortened, as it grows from its end")
    # Coded bit j is the XOR of the inputs whose binary digits include j's.
    reached = np.isin(np.arange(level.mother_length), list(used))
    for stage in range(level.mother_length.bit_length() - 1):
        pairs = reached.reshape(-1, 2, 1 << stage)
        pairs[:, 0] |= pairs[:, 1]
    reached[list(level.sent)] = True
    for position in level.zeros:
        if reached[position]:
            raise InputError(f"position {position} is shortened, but is sent or depends on the message")


def _check_parities(code: Code, round: int) -> None:
    blocks = code.blocks(round)
    met: set[int] = set()
    for block, new in zip(blocks, new_inputs(blocks), strict=True):
        for position in np.flatnonzero(block.inputs != FROZEN).tolist():
            if new[position]:
                met.add(block.inputs[position])
            elif late := set(block.parities.get(position, ())) - met:
                raise InputError(
                    f"in round {round}, a parity input needs message bit {min(late)} before that is decided"
                )


def _check_systematic(code: Code) -> None:
    level = code.levels[0]
    if code.rounds > 1:
        raise InputError(f"systematic needs a code of one round, and this one has {code.rounds}")
    if level.parities or code.interleaver or code.segment_count > 1:
        raise InputError("systematic does not go with parity inputs, input interleaving or segments")
    if unsent := set(level.information_sets[0]).difference(level.sent):
        raise InputError(
            f"systematic puts a message bit at position {min(unsent)}, which is punctured; "
            'take puncturing = "first" or "shorten"'
        )
    probes: Bits = np.random.default_rng(0).integers(0, 2, (_PROBES, code.k), np.uint8)
    if (wrong := (code.reencode(code.reencode(probes)) != probes).any(axis=0)).any():
        raise InputError(
            "systematic needs an information set without gaps, but a frozen input lies between input "
            f"{code.message_positions[wrong][-1]} and one whose binary digits include its own"
        )
