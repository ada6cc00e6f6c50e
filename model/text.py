"""Open a user's file, and read its text however an editor or a spreadsheet saved it."""

import codecs
import io
from pathlib import Path
from typing import BinaryIO, TextIO

from .errors import InputError


def open_binary(path: Path) -> BinaryIO:
    """Open a regular file that is not empty."""
    try:
        if not path.is_file():
            raise InputError("is not a regular file" if path.exists() else "no such file")
        if path.stat().st_size == 0:
            raise InputError("the file is empty")
        return path.open("rb")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None


def open_text(path: Path) -> TextIO:
    """Open a text file in UTF-8, UTF-16, UTF-32 or Windows-1252, with or without a BOM, with any line ends."""
    file = open_binary(path)
    encoding = _encoding(file.read(1 << 16))
    file.seek(0)
    return io.TextIOWrapper(file, encoding, errors="replace")


def read_text(path: Path, limit: int) -> str:
    """Return the whole text of a file of at most `limit` bytes."""
    with open_text(path) as file:
        if (size := path.stat().st_size) > limit:
            raise InputError(f"the file has {size} bytes; the limit is {limit >> 20} MiB")
        text = file.read()
    if "\0" in text:
        raise InputError("is not a text file")
    return text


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
