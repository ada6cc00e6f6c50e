"""A core in words: what the opening comment of its Verilog and its datasheet both say."""

from dataclasses import asdict

from amaranth.lib import data

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.image import signature
from polarharq.hdl.delivery.ports import Widths
from polarharq.hdl.lib.ports import NR_CODE, USER
from polarharq.hdl.unrolled.plan import Plan
from polarharq.model import Code, Fault
from polarharq.model.hopeless import BIT, THRESHOLD
from polarharq.model.settings import CoreSettings, Top

TITLES = {"tx": "HARQ transmitter", "rx": "HARQ receiver", "decoder": "bare polar decoder"}

_BLOCKS = {
    "tx": (
        "the payload bits if it has new_data, and else one beat that is ignored",
        "the coded bits of the round asked for",
    ),
    "rx": ("the LLRs of one round", "the payload bits, acknowledged or not"),
    "decoder": ("the LLRs of round 1", "all k message bits, the CRC included and unchecked"),
}
_NAMING = (
    "s_axis_code, read on the first beat too, holds a {a}, e {e}, the channel {channel} (0 bch, 1 dci, "
    "2 uci), and {any_rnti} that the RNTI is unknown. tuser has code 0 and round 1."
)
_IMPLIED = " On the last beat, m_axis_tid is the RNTI that a DCI's CRC implies; it is 0 otherwise."


def bit_ranges(layout: data.Layout) -> dict[str, str]:
    """Return each field's place as Verilog writes it: `[7:4]`, or `[12]`."""
    return {
        str(name): f"[{f.offset + f.width - 1}:{f.offset}]" if f.width > 1 else f"[{f.offset}]"
        for name, f in layout
    }


def describe_code(code: Code) -> str:
    """Return one line that tells a code from any other."""
    return (
        f"{code.scheme}, k = {code.k}, lengths = {list(code.lengths)}, CRC {code.crc.name}, "
        f"{code.payload_bits} payload bits, fingerprint {code.fingerprint:#010x}"
    )


def settings(config: Config | Plan) -> list[str]:
    """Return what the core was made from. The spec's name is left out, since it changes nothing."""
    llr = config.spec.llr
    named = f"Each block names its 5G code, of {' or '.join(config.spec.channels)}."
    lines = [named if config.spec.channels else f"Code 0: {describe_code(config.spec.code)}."]
    lines.append(f"LLRs: {', '.join(f'{key} = {bits}' for key, bits in asdict(llr).items())}.")
    if isinstance(config, Plan):
        lines.append(
            f"Core: unrolled. A block is one beat, and its answer comes {config.latency} cycles later."
        )
        return lines
    core, plain = config.core, CoreSettings()
    told = ("lanes", "slots", "processes", "codes", "loadable", "max_length", "max_rounds")
    keys = [key for key, value in asdict(plain).items() if key not in told and getattr(core, key) != value]
    lines.append(
        f"Core: lanes = {config.lanes}, slots = {config.core.slots}, processes = {config.processes}, "
        f"codes = {config.codes}{''.join(f', {key} = {str(getattr(core, key)).lower()}' for key in keys)}."
    )
    if config.loadable:
        limits = config.limits
        lines.append(
            f"Loaded codes: max_length = {limits.length}, max_rounds = {limits.rounds}, "
            f"image signature {signature(config):#010x}."
        )
    return lines


def packing(config: Config | Plan, widths: Widths) -> list[str]:
    """Return the rules of the core's streams, a sentence or two each."""
    top, llr, user = config.top, config.spec.llr, bit_ranges(USER)
    faults = ", ".join(f"{fault.value} {fault.name}" for fault in Fault if fault)
    lines = [f"A block on s_axis is {_BLOCKS[top][0]}.", f"Its answer on m_axis is {_BLOCKS[top][1]}."]
    if top != Top.TX:
        lines.append(
            f"A beat of LLRs holds {widths['s_axis_tdata'] // 8} signed bytes, the first in tdata[7:0]. "
            f"A byte is log P(0)/P(1) times {1 << llr.fraction_bits}, "
            f"and the core clips it to +-{llr.channel_limit}."
        )
    lines += [
        "A beat of bits holds one in each bit of tdata, the first in tdata[0].",
        "The last beat has tlast. Its padding is ignored on s_axis, and zero on m_axis.",
    ]
    if top == Top.DECODER:
        lines.append(f"m_axis_tuser is zero but for fault {user['fault']}, which counts on the last beat.")
    else:
        lines.append(
            f"tuser holds process {user['process']}, code {user['code']}, round {user['round']} (from 1) and "
            f"new_data {user['flag']}; s_axis reads it on a block's first beat. m_axis repeats it, with "
            + (f"ack in {user['flag']} and " if top == Top.RX else "")
            + f"fault in {user['fault']}, to be read on the last beat."
        )
    if "m_axis_quality" in widths:
        lines.append("m_axis_quality is the sum of the block's clipped LLR magnitudes; 0 with a fault.")
    if "s_axis_tid" in widths:
        lines.append("s_axis_tid, read on the first beat, is a DCI's RNTI; 0 stands for the code's own.")
    if "s_axis_code" in widths:
        lines.append(_NAMING.format(**bit_ranges(NR_CODE)) + _IMPLIED * ("m_axis_tid" in widths))
    if isinstance(config, Config) and config.skips:
        verdict = "a NACK" if top == Top.RX else "no list"
        lines.append(
            f"A packet whose LLRs hold under {THRESHOLD}/{BIT} of a bit for each message bit is hopeless: "
            f"it gets SC's bits and {verdict}. So the LLRs must have their true scale."
        )
    order = "Answers leave in order."
    if isinstance(config, Config) and config.overtakes:
        order = (
            "Answers leave whole, in any order between processes. A process has one block inside at a time: "
            "its next one waits at s_axis until the answer has left."
        )
    return [*lines, f"{order} A refused block gets one beat of zeros, and a fault: {faults}."]
