"""Choose a core's limits: those of its own code exactly, or with room for the codes that it may load."""

from dataclasses import asdict, replace
from typing import Any

from polarharq.hdl.compiler.config import Config, Limits
from polarharq.hdl.compiler.draft import Program
from polarharq.hdl.compiler.program import compile_code
from polarharq.hdl.compiler.transmitting import MESSAGE_WORD
from polarharq.model import InputError, Spec
from polarharq.model.code import covering_length
from polarharq.model.harq import beats
from polarharq.model.settings import LARGEST_BLOCK, Top

_ABILITIES = {
    "repeats": "repeats, shortens or reorders its coded bits",
    "parities": "has parity inputs",
    "rnti": "takes an RNTI",
    "segments": "has two segments",
    "systematic": "is systematic",
}
"""What a core can do only if it was generated for it, and what a code that needs it does."""
ROOM = {
    "rounds": ("rounds", "max_rounds"),
    "length": ("places in a frame", "max_length"),
    "block": ("bits in a block", "max_length"),
    "words": ("stored words a process", "max_length"),
}
"""The unit of some limits, and the key that raises each. The others are rows of a table: `max_steps`."""

# The largest 5G code has two segments, each a block of 1,024 bits that is sent as 8,192. Its channel
# interleaver leaves a step for each coded bit, and the receiver takes one more for each beat. A sweep of the
# family found at most 963 rows of decode, 586 of map, and 867 of rx send, or 1,258 with 4 lanes.
# Of list, a sample of 40 of the largest codes needed at most 324.
_NR_BLOCK, _NR_SYMBOLS = 1024, 2 * 8192 + 1
_NR_RECEIVER = Limits(load=18944, decode=2048, list=512, send=1024)
_NR_TRANSMITTER = Limits(map=1024, send=16896)


def configure(spec: Spec, top: str) -> Config:
    """Return the configuration of the core `top`, or refuse a spec that it cannot run."""
    spec.require_programmable()
    config = Config(spec, Top.named(top))
    if config.builds_codes:
        return replace(config, limits=_for_built_codes(config))
    own = compile_code(spec.code, config)
    config = replace(config, limits=_with_room(config, own) if config.loadable else own.needs)
    check_fit(config, own.needs, "the spec's code")
    return config


def check_fit(config: Config, needs: Limits, what: str) -> None:
    """Refuse a code that `needs` more than the core has. `what` names it in the message."""
    for name, does in _ABILITIES.items():
        if getattr(needs, name) and not getattr(config.limits, name):
            raise InputError(f'{what} {does}, which the core cannot do: set family = "any" under [core]')
    for name, need in asdict(needs).items():
        unit, key = ROOM.get(name, (f"rows in the {name} table", "max_steps"))
        if need > (limit := getattr(config.limits, name)):
            raise InputError(
                f"{what} needs {need} {unit}, but the core has {limit}: raise {key} under [core]"
            )


def _for_built_codes(config: Config) -> Limits:
    """Each ticket has a part of each table. Over all codes, SC's longest program has 402 rows and the list's
    338; on the downlink, 97 and 75.
    """
    if config.top not in config.spec.tops:
        raise InputError("blocks that name their own 5G codes have a receiver and a transmitter, no decoder")
    limits = Limits(length=512, block=512, words=1024, decode=128, list=128, send=256)
    if uplink := "uci" in config.spec.channels:
        limits = Limits(length=2048, block=1024, words=2048, decode=512, list=512, send=2048)
    rows = {name: config.tickets * getattr(limits, name) for name in ("decode", "list", "send")}
    return replace(limits, **rows, rounds=1, rnti=True, known=uplink, parities=uplink, segments=uplink)


def _with_room(config: Config, own: Program) -> Limits:
    core, code, needs, transmits = config.core, config.spec.code, own.needs, config.top.transmits
    all_of_5g = core.family == "nr"
    mothers = sum(len(block.inputs) for block in code.blocks(code.rounds))
    length = core.max_length or covering_length(max(needs.length, mothers, 2 * _NR_BLOCK if all_of_5g else 0))
    words = max(covering_length(needs.words), length // (MESSAGE_WORD if transmits else config.taken))
    block = min(length, LARGEST_BLOCK)
    if all_of_5g and not core.max_length:
        block = min(length, max(_NR_BLOCK, needs.block))
        words = words if transmits else max(words, beats(_NR_SYMBOLS, config.taken))
    widened = config.family != "own"
    systematic = needs.systematic or config.family == "any"
    limits = Limits(
        length=length,
        block=2 * block if systematic and not transmits else block,  # see `Schedule._recode`
        words=words,
        rounds=core.max_rounds or max(needs.rounds, 4),
        known=True,
        repeats=needs.repeats or (widened and not transmits),
        parities=needs.parities or widened,
        rnti=needs.rnti or widened,
        segments=needs.segments or widened,
        systematic=systematic,
    )
    wanted = {name: len(rows) * 5 // 4 for name, rows in own.tables.items() if name != "rounds"}
    if config.has_list:
        # Release 0.2 kept both programs in one table. This leaves room for the codes that fitted there.
        wanted |= dict.fromkeys(["decode", "list"], 2 * max(needs.decode, needs.list))
    tables: dict[str, Any] = {name: _rows(config, name, needs, rows, length) for name, rows in wanted.items()}
    return replace(limits, **tables)


def _rows(config: Config, table: str, needs: Limits, wanted: int, length: int) -> int:
    """Return the rows that each code gets in a table, where the spec's code would like `wanted`."""
    transmits = config.top.transmits
    for_5g: int = getattr(_NR_TRANSMITTER if transmits else _NR_RECEIVER, table)
    if table == "send" and not transmits and config.lanes == 4:
        for_5g *= 2
    if config.core.max_steps:
        return config.core.max_steps
    if config.core.family == "nr" and getattr(needs, table) <= for_5g:
        return for_5g
    return covering_length(max(wanted, length // 4, 64))
