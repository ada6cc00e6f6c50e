"""Read frames of payload bits."""

import logging
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from polarharq.model.code import Code, HasCode, code_of
from polarharq.model.encoder import checked_bits
from polarharq.model.errors import InputError
from polarharq.model.files.forms import PAYLOAD_FORMS, check_packed, detect_form
from polarharq.model.files.frames import Frames, framed, open_grid
from polarharq.model.files.notation import digits
from polarharq.model.files.notation.tables import is_source
from polarharq.model.files.sources import CUT_OFF, Grid, Layout, raw_grid
from polarharq.model.values import located

_log = logging.getLogger(__name__)


def read_payloads(
    path: str | os.PathLike[str],
    code: Code | HasCode,
    *,
    format: str | None = None,
    variable: str | None = None,
    by_columns: bool | None = None,
    drop_partial: bool = False,
) -> Frames:
    """Open a file of payloads. Its frames come as uint8 bits. The options are those of `read_llrs`.

    In the forms `bytes` and `hex`, the highest bit comes first and zeros pad each frame to whole bytes.
    """
    path, bits = Path(path), code_of(code).payload_bits
    layout = Layout([bits], variable, by_columns, drop_partial)
    with located(path):
        form = detect_form(path, format, PAYLOAD_FORMS, variable)
        if form == "bytes" and format is None:
            check_packed(path, bits)
        if form == "text" or (form == "hex" and format is None):
            form = _text_form(path, form, bits)
        if form == "hex" and format is None and digits.is_number(path, bits):
            _log.warning(
                f"{path}: took its {bits} bits from the left end of each 0x number, as from bytes; "
                "if they are the number's value, give --format memh, and else --format hex"
            )
        if form in ("bytes", "hex", "bit strings", *digits.DIGIT_BITS):
            grid, stored = _digits(path, form, layout)
        else:
            grid, stored = open_grid(path, form, layout), bits
        if grid.complex:
            raise InputError("holds complex numbers; a payload is bits")
        grid = framed(path, grid, replace(layout, widths=[stored]), "bits", "is not a payload")
    start = stored - bits if form in digits.DIGIT_BITS and grid.first_row == "a word" else 0
    remedies = {
        "hex": "; if the padding comes first, as in a Verilog word, give --format memh",
        "memh": "; if the padding comes last, give --format hex" * bool(start),
    }
    side, remedy = "before" if start else "after", remedies.get(form, "")

    def convert(batch: NDArray, before: int) -> NDArray:
        if (padding := batch[:, :start] if start else batch[:, bits:]).any():
            raise InputError(
                f"frame {before + np.argwhere(padding)[0, 0] + 1} has a 1 in the padding "
                f"{side} its {bits} bits, which would be lost{remedy}"
            )
        return checked_bits(batch[:, start : start + bits], before)

    return Frames(path, grid.rows, bits, grid, convert)


def _digits(path: Path, form: str, layout: Layout) -> tuple[Grid, int]:
    """Return the bits of a form that writes no numbers, and how many of them a frame takes, with padding."""
    [bits] = layout.widths
    if form == "bit strings":
        grid = digits.digit_grid(path, 1)
        if layout.by_columns:
            return grid.turned(), bits
        return (Grid(grid.size, 1, grid.pieces) if grid.rows == 1 else grid), bits
    if layout.by_columns:
        raise InputError(f"the form {form} has no columns; drop --by-columns")
    if form in digits.DIGIT_BITS:
        grid = digits.word_grid(path, digits.DIGIT_BITS[form])
        _log.info("%s: took it for Verilog words of %d bits, the highest first", path, grid.columns)
        if grid.columns >= bits:
            return replace(grid, first_row="a word"), grid.columns
        return Grid(grid.size, 1, grid.pieces), bits + -bits % max(1, grid.columns)
    if form == "hex":
        grid = digits.digit_grid(path, 4)
    else:
        packed = raw_grid(path, "u1")
        grid = Grid(8 * packed.size, 1, lambda: map(np.unpackbits, packed.pieces()))
    stored = grid.columns if bits <= grid.columns < bits + 8 else bits + -bits % 8
    if grid.size % stored and not layout.drop_partial:
        raise InputError(
            f"its {grid.size / 8:.10g} bytes are no whole number of payloads of {stored // 8} bytes"
            + CUT_OFF * (grid.size > stored)
        )
    return Grid(grid.size, 1, grid.pieces), stored


def _text_form(path: Path, form: str, bits: int) -> str:
    """Tell Verilog's and AFF3CT's files, and strings of bits (0110) or of hex digits, from a table."""
    hex_lengths = (-(-bits // 4), 2 * -(-bits // 8))
    if digits.is_dump(path):
        words = digits.first_words(path)
        length = max(map(len, words), default=0)
        if "".join(words).strip("01xX") or (form == "hex" and length not in (1, bits)):
            return "memh"
        if length in hex_lengths and length != bits and length > 1:
            raise InputError("its words could be binary or hex; give --format memb or --format memh")
        return "memb"
    if form == "hex":
        return form
    if is_source(path, [bits]):
        return "src"
    text = next((line.text for line in digits.digit_lines(path)), "")
    word = re.fullmatch(r"(?:0[xX])?([0-9a-fA-F]{2,})", text)
    if word and not text.strip("01") and len(text) % bits == 0:
        return "bit strings"
    if word and len(word[1]) in hex_lengths:
        _log.info("%s: took it for hex", path)
        return "hex"
    return "bit strings" if word and not text.strip("01") else "text"
