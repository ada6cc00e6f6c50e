"""What a design, a driver and a bitstream in the field rely on."""

import hashlib
import re
import struct
import tempfile
from collections.abc import Iterator
from typing import Any

from amaranth.lib import data

from polarharq import boards, hdl
from polarharq.boards import protocol as serial
from polarharq.boards import tester_map
from polarharq.model import load_spec, make_spec
from promises.software import describe

TINY = {
    "code": {"k": 4, "lengths": [8], "crc": "none"},
    "core": {"lanes": 4, "slots": 1, "processes": 1, "codes": 1},
}
ODD = {
    "code": {"k": 21, "lengths": [37, 19, 9], "crc": "crc6", "puncturing": "even"},
    "core": {"lanes": 4, "slots": 2, "processes": 3, "codes": 3, "max_length": 256, "max_rounds": 3},
}


def _fields(name: str, layout: Any, start: int = 0) -> Iterator[str]:
    for key, field in layout:
        if isinstance(field.shape, data.Layout):
            yield from _fields(f"{name}.{key}", field.shape, start + field.offset)
        else:
            yield f"{name}: {key} has {field.width} bits from bit {start + field.offset}"


def ports() -> Iterator[str]:
    """The delivered files, the C header's names, and the ports in Verilog and in Amaranth."""
    spec = make_spec(TINY)
    with tempfile.TemporaryDirectory() as folder:
        files = {path.name: path.read_text(encoding="utf-8") for path in hdl.generate(spec, folder)}
    yield from (f"generate: writes {name}" for name in files)
    for name in re.findall(r"\b(?:POLARHARQ|polarharq)_\w+(?![\w.])", _code(files["polarharq.h"])):
        yield f"polarharq.h: has {name}"
    for top, core in ("rx", hdl.Receiver), ("tx", hdl.Transmitter), ("decoder", hdl.Decoder):
        module = f"polarharq_{top}"
        (body,) = re.findall(rf"^module {module}\b.*?^endmodule", files[f"{module}.v"], re.S | re.M)
        for port in re.findall(r"^ *((?:input|output) [^;]*);", body, re.M):
            yield f"{module}: {port}"
        component = core(spec)
        component._MustUse__silence = True
        for path, member, _ in component.signature.flatten(component):
            name = ".".join([core.__name__, *path])
            if isinstance(member.shape, data.Layout):
                yield from _fields(name, member.shape)
            else:
                yield f"{name}: {member.flow.name}, {member.shape}"


def _code(header: str) -> str:
    return re.sub(r"/\*.*?\*/|//[^\n]*", "", header, flags=re.S)


def registers() -> Iterator[str]:
    for name, register in hdl.REGISTERS.items():
        yield f"{name}: {register.count} words at {register.address:#04x}"
        yield f"{name}: can be {'written' if register.writable else 'read'}"
        for key, width in register.fields.items():
            word = register.pack(**dict.fromkeys(register.fields, 0) | {key: 2**width - 1})
            yield f"{name}: {key} is {word:#010x}"


def protocol() -> Iterator[str]:
    names = "VERSION BAUD FLAG ESCAPE FLIP HEADER_BYTES CHECK_BYTES HELLO BURST_WORDS WRITE Endpoint"
    for name in names.split():
        yield from describe(name, getattr(serial, name))
    packet = bytes.fromhex("017e7d2000ff")
    yield f"frame: {packet.hex()} goes out as {serial.frame(packet).hex()}"
    for name in "GENERATORS", "Register", "Counter":
        yield from describe(f"tester {name}", getattr(tester_map, name))
    yield from _fields("tester SETUP", tester_map.SETUP)


def tester() -> Iterator[str]:
    """What the host loads into a bitstream's link tester, and what it then expects it to count."""
    spec = make_spec(ODD)
    table = boards.alias_table(boards.awgn_distribution(-2, spec.llr), spec.llr)
    yield f"alias table: SHA-256 {_digest(table)}"
    for stop in False, True:
        for counter, counts in boards.model_trial(spec, boards.Trial(20, table, (1, 2), stop)).items():
            yield f"stop_at_ack={stop}: {counter.name} is {' '.join(map(str, counts))}"


def _digest(words: list[int]) -> str:
    return hashlib.sha256(struct.pack(f"<{len(words)}I", *words)).hexdigest()[:16]


def images() -> Iterator[str]:
    """The signatures that cores in the field hold, and the images that they were shown to take."""
    for name, spec, k, first in ("table1", load_spec("table1"), 100, 128), ("odd", make_spec(ODD), 17, 23):
        codes = {"its own code": spec.code}
        for scheme in "pcp", "extension":
            keys = {"k": k, "lengths": [first, first], "scheme": scheme, "crc": spec.code.crc.name}
            codes[f"another code ({scheme})"] = make_spec({"code": keys}).code
        for top in "rx", "tx":
            for what, code in codes.items():
                words = hdl.code_image(spec, code, top)
                yield f"{name} {top}: its signature is {words[0]:08x}"
                yield f"{name} {top}: with fused leaves, the image of {what} has SHA-256 {_digest(words)}"
