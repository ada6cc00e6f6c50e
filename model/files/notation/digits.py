"""Binary and hex digits: strings of them, and the words of a Verilog memory file ($writememh, $readmemb)."""

import re
from collections.abc import Iterable, Iterator
from itertools import dropwhile, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from polarharq.model.errors import InputError
from polarharq.model.files.notation.rows import Line, content
from polarharq.model.files.sources import Grid
from polarharq.model.files.text import read_lines

MAX_WORD_BITS = 16  # of an LLR
DIGIT_BITS = {"memh": 4, "memb": 1}

_SAMPLE = 4096  # lines or words that tell a file's form
_PIECE = 1 << 14  # words parsed at a time


def digit_grid(path: Path, bits: int) -> Grid:
    """Digits of 1 or 4 bits each, as bits. Lines of unequal length make one stream."""

    def rows() -> Iterator[str]:
        return (
            _checked(re.sub(r"\b0[xX]|[\s,;:_]", "", line.text), line, bits) for line in digit_lines(path)
        )

    lengths, total = set(), 0
    for text in rows():
        lengths.add(len(text) * bits)
        total += len(text) * bits
    columns = lengths.pop() if len(lengths) == 1 and total else 1
    return Grid(total // columns, columns, lambda: (_bits(text, bits) for text in rows()))


def word_grid(path: Path, bits: int) -> Grid:
    """The bits of a memory, a word a row, the highest first. The longest word sets the width."""
    count = length = 0
    for word in _words(path, bits):
        count, length = count + 1, max(length, len(word))

    def pieces() -> Iterator[NDArray]:
        words = _words(path, bits)
        while text := "".join(word.zfill(length) for word in islice(words, _PIECE)):
            yield _bits(text, bits)

    return Grid(count, length * bits, pieces)


def signed_words(words: Grid) -> Grid:
    """The words of `word_grid` as a stream of two's complement numbers."""
    width = words.columns
    kept = min(width, MAX_WORD_BITS + 1)
    weights = 1 << np.arange(kept)[::-1]
    weights[:1] *= -1

    def numbers(piece: NDArray) -> NDArray:
        bits = piece.reshape(-1, width)
        if (bits[:, : width - kept] != bits[:, width - kept, None]).any():
            raise InputError(f"its words fill {width} bits; each must be one LLR, of up to {MAX_WORD_BITS}")
        return bits[:, -kept:] @ weights

    return Grid(words.rows, 1, lambda: map(numbers, words.pieces()))


def digit_lines(path: Path) -> Iterator[Line]:
    """Yield the lines of a file of digits, without Verilog's comments, and after any titles."""
    lines = content(_uncommented(read_lines(path)))
    return dropwhile(lambda line: len(re.findall(r"(?i)[g-wyz]", line.text)) > 1, lines)


def first_words(path: Path) -> list[str]:
    """Return the first words of a text, but for addresses."""
    words = (word for line in digit_lines(path) for word in line.text.replace("_", "").split())
    return list(islice((word for word in words if word[0] != "@"), _SAMPLE))


def is_dump(path: Path) -> bool:
    """Return whether a text has the addresses or the heading that Verilog simulators give a memory."""
    marks = re.compile(r"(?i)\s*(//\s*(0x[0-9a-f]+\s*$|memory data file)|@[0-9a-f]+\b)")
    return any(map(marks.match, islice(read_lines(path), 8)))


def is_number(path: Path, bits: int) -> bool:
    """Return whether a text starts with a number such as 0x1f that fits `bits`, with digits to spare."""
    word = re.fullmatch("0[xX]([0-9a-fA-F]+)", "".join(first_words(path)[:1]))
    return word is not None and int(word[1], 16).bit_length() <= bits < 4 * len(word[1])


def _words(path: Path, bits: int) -> Iterator[str]:
    address = None
    for line in digit_lines(path):
        for word in line.text.replace("_", "").split():
            if not re.fullmatch("@[0-9a-fA-F]+", word):
                address = (address or 0) + 1
                yield _checked(re.sub("^0[xX](?=[0-9a-fA-F])", "", word), line, bits)
            elif address in (None, stated := int(word[1:], 16)):
                address = stated
            else:
                raise InputError(f"line {line.number} jumps to the address {word}; the next is @{address:x}")


def _uncommented(lines: Iterable[str]) -> Iterator[str]:
    inside = False
    for text in lines:
        if inside or "/" in text:
            text = re.sub(r"//.*|/\*.*?\*/", " ", "/*" * inside + text)
            text, opened, _ = text.partition("/*")
            inside = bool(opened)
        yield text


def _checked(text: str, line: Line, bits: int) -> str:
    digits, kind = ("01", "a bit") if bits == 1 else ("0-9a-fA-F", "a hex digit")
    if wrong := re.search(f"[^{digits}]", text):
        unknown = "; in Verilog, that word was never written" * (wrong[0] in "xX")
        raise InputError(f"line {line.number} has {wrong[0]!r}, which is not {kind}{unknown}")
    return text


def _bits(text: str, bits: int) -> NDArray:
    nibbles = np.unpackbits(np.frombuffer(bytes.fromhex(text + "0" * (len(text) % 2)), np.uint8))
    return nibbles.reshape(-1, 4)[: len(text), -bits:].ravel()
