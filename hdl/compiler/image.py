"""The code image, which loads a code into a running core.

An image is bytes, least significant first, padded to 32-bit words: the core's signature (4), the code's
fingerprint (4), for each table its number of rows (2) and the rows, then a CRC-32 of all that (4).
"""

import struct
import zlib
from dataclasses import asdict

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.layouts import pack, table_layouts
from polarharq.hdl.compiler.program import compile_code
from polarharq.hdl.compiler.sizing import check_fit, configure
from polarharq.model import Code, InputError
from polarharq.model.spec import Spec, as_spec

IMAGE_FORMAT = 1
_SIGNED_AS = {"height": "level"}  # A field's name is part of the signature, which cores in the field hold.


def signature(config: Config) -> int:
    """Return the number that tells this core's images from those of any other."""
    crc, layouts = config.spec.code.crc, table_layouts(config).values()
    fields = [(_SIGNED_AS.get(key, key), field.width) for layout in layouts for key, field in layout]
    limits = sorted((name, int(limit)) for name, limit in asdict(config.limits).items() if limit)
    facts: tuple[object, ...] = IMAGE_FORMAT, config.top.value, config.lanes, limits, fields
    if config.crcs is None:
        facts += crc.width, crc.polynomial, *([crc.start] if crc.start != crc.ones else [])
    else:
        facts += tuple((each.width, each.polynomial) for each in config.crcs)
    return zlib.crc32(repr(facts).encode())


def table_words(config: Config, code: Code) -> dict[str, list[int]]:
    """Compile `code` into the words of this core's tables, or refuse it."""
    if config.builds_codes:  # its tables hold only the rows for refused blocks
        layouts, refused = table_layouts(config), {"decode": {"announce": 1, "end": 1}}
        return {name: [pack(layouts[name], refused.get(name, {}))] for name in layouts if name != "rounds"}
    program = compile_code(code, config)
    check_fit(config, program.needs, "the code")
    layouts = table_layouts(config)
    return {name: [pack(layout, row) for row in program.tables[name]] for name, layout in layouts.items()}


def row_bytes(config: Config) -> dict[str, int]:
    return {name: -(-layout.size // 8) for name, layout in table_layouts(config).items()}


def code_image(spec: Spec | Code, code: Spec | Code, top: str) -> list[int]:
    """Return the 32-bit words that load `code` into the core `top` ("rx" or "tx") generated from `spec`."""
    config, code = configure(as_spec(spec), top), as_spec(code).code
    if not config.loadable:
        raise InputError(
            f"this {top} core loads no codes: it needs loadable = true and codes above 1 in [core]"
        )
    image, sizes = struct.pack("<II", signature(config), code.fingerprint), row_bytes(config)
    for name, rows in table_words(config, code).items():
        image += struct.pack("<H", len(rows)) + b"".join(row.to_bytes(sizes[name], "little") for row in rows)
    image += struct.pack("<I", zlib.crc32(image))
    return [word for (word,) in struct.iter_unpack("<I", image + bytes(-len(image) % 4))]
