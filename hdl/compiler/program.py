"""Everything that a core must know about one code, as tables of rows."""

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.draft import Program
from polarharq.hdl.compiler.receiving import receive
from polarharq.hdl.compiler.routing import Row
from polarharq.hdl.compiler.transmitting import transmit
from polarharq.model import Code, InputError
from polarharq.model.settings import LARGEST_BLOCK


def compile_code(code: Code, config: Config) -> Program:
    """Compile `code` for a core, whether or not it is within that core's limits."""
    rounds, transmits = code.rounds if config.top.has_harq else 1, config.top.transmits
    blocks = [block for number in range(1, rounds + 1) for block in code.blocks(number)]
    for size in (len(block.inputs) for block in blocks):
        if not 2 <= size <= LARGEST_BLOCK:
            raise InputError(f"the code has a block of length {size}; the cores take 2 to {LARGEST_BLOCK}")

    own: dict[str, list[Row]] = (
        {"map": []} if transmits else {"load": [], "decode": [{"announce": 1, "end": 1}]}
    )
    if config.has_list:
        own["list"] = []
    program = Program({"rounds": [], "send": [{"emit": 1, "show": 1}], **own})
    keyed = code.takes_rnti and (transmits or config.checks_crc)
    for number in range(rounds, 0, -1):
        row = (transmit if transmits else receive)(program, code, number, config)
        program.tables["rounds"].insert(0, row | {"keyed": 1, "rnti": code.crc.mask} if keyed else row)
    program.need(
        block=max(len(block.inputs) for block in blocks),
        parities=any(block.parities for block in blocks),
        rnti=keyed,
        segments=code.segment_count > 1,
        systematic=code.systematic,
        **{name: len(rows) for name, rows in program.tables.items()},
    )
    return program
