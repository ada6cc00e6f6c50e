"""Open a user's file, and read its text however an editor or a spreadsheet saved it."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from polarharq.model.errors import InputError

MAX_LINE = 1 << 24


def read_head(path: Path) -> bytes:
    """Return the first bytes of a regular file that is not empty. They tell its form."""
    try:
        if not path.is_file():
            raise InputError("is not a regular file" if path.exists() else "no such file")
        if path.stat().st_size == 0:
            raise InputError("the file is empty")
        with path.open("rb") as file:
            return file.read(1 << 16)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def read_lines(path: Path) -> Iterator[str]:
    """Yield the lines of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with any BOM and line ends."""
    with path.open(encoding=_encoding(read_head(path)), errors="replace") as text:
        while line := text.readline(MAX_LINE + 1):
            if "\0" in line:
                raise InputError("is not a text file")
            if len(line) > MAX_LINE:
                raise InputError(f"a line has more than {MAX_LINE} characters, which is the limit")
            yield line


def read_text(path: Path, limit: int) -> str:
    """Return the whole text of a file of at most `limit` bytes."""
    if read_head(path) and (size := path.stat().st_size) > limit:
        raise InputError(f"the file has {size} bytes; the limit is {limit >> 20} MiB")
    return "".join(read_lines(path))


def is_text(head: bytes) -> bool:
    """Return whether the first bytes of a file look like lines of numbers."""
    text = head.decode(_encoding(head), errors="replace")
    return "".join(text.split()).isprintable() and 10 * sum(map(str.isdigit, text)) > len(text)


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for encoding, high_bytes in ("utf-16-le", head[1::2]), ("utf-16-be", head[::2]):
        if high_bytes.count(0) > 0.9 * len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"
