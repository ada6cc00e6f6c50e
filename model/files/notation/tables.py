"""Frames as a table of decimal numbers, or as AFF3CT lists them."""

import logging
import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice, pairwise
from pathlib import Path

from numpy.typing import NDArray

from polarharq.model.errors import InputError
from polarharq.model.files.notation.rows import Dialect, Line, content, counts_up, sniff
from polarharq.model.files.notation.scripts import CONSTRUCTOR
from polarharq.model.files.sources import CUT_OFF, Layout, unpacked
from polarharq.model.files.text import read_lines

_OPENING = re.compile(r"\s*([A-Za-z_][^=#%]{0,80})=([^\[{#%]{0,80})[\[{]+")
_log = logging.getLogger(__name__)


def text_matrix(path: Path, layout: Layout, pairs: bool = False) -> NDArray:
    """CSV or plain text. Titles, a header and a column of row numbers are passed over.

    `pairs` says that a row may be the two parts of a sample.
    """
    widths = [*layout.widths, *[2] * pairs]
    names: set[str] = set()

    def read() -> Iterator[Line]:
        return content(_unwrapped(read_lines(path), min(layout.widths), names))

    dialect, lines = sniff(read(), pairs=2 in widths)
    head, titles = list(islice(lines, 4)), dialect.titles
    [(rows, last)] = deque(enumerate(chain(head, lines), 1), maxlen=1)
    if len(names) > 1:
        _log.warning("%s: took the arrays %s for one table", path, ", ".join(sorted(names)))
    spare_row = rows > 1 and not (layout.by_columns and rows in widths)
    if spare_row and len(top := dialect.numbers(head[0])) > 3 and counts_up(top):
        head, rows, titles = head[1:], rows - 1, (*titles, head[0])  # pandas heads the columns 0, 1, 2, …
    if layout.drop_partial and rows > 1 and _is_cut(dialect, last, head[0]):
        head, rows = head[: rows - 1], rows - 1
        _log.info("%s: dropped line %d, which is cut off", path, last.number)

    # The usual width is the right one, so that a slip in the first line is not blamed on the second.
    lengths = [len(dialect.numbers(line)) for line in head]
    columns = max(lengths, key=lambda length: (lengths.count(length), length in widths))
    first, skipped = head[lengths.index(columns)].number, len(titles)

    def parse(line: Line) -> list[float]:
        row = dialect.numbers(line)
        if len(row) != columns:
            remedy = CUT_OFF * (line == last and len(row) < columns)
            raise InputError(
                f"line {line.number} has {len(row)} values, but line {first} has {columns}{remedy}"
            )
        return row

    table = unpacked(map(parse, islice(read(), skipped, skipped + rows))).reshape(rows, columns)
    if titles and not layout.by_columns:
        _check_header(titles[-1], columns)
    spare = columns > 1 if layout.by_columns else columns not in widths and columns - 1 in (1, *widths)
    numbered = spare and (len(head) > 1 or skipped > 0) and counts_up(table[:4, 0].tolist())
    if numbered and layout.by_columns:  # no width vouches for it: all must count, though anew in each round
        numbers = table[:, 0].tolist()
        numbered = all(number in (before + 1, numbers[0]) for before, number in pairwise(numbers))
    assumed = {
        f"skipped {skipped} line{'s' * (skipped > 1)} of titles": skipped,
        "took commas for decimal marks": dialect.decimal_comma,
        "took the first column for row numbers": numbered,
        "skipped the columns of words": any(dialect.labels),
    }
    if any(assumed.values()):
        _log.info("%s: %s", path, "; ".join(note for note, holds in assumed.items() if holds))
    return table[:, 1:] if numbered else table


def is_source(path: Path, widths: Collection[int]) -> bool:
    """Return whether a text is one of AFF3CT's files, and no column that starts with two whole numbers."""
    frames, width = _source_header(path)
    counts = (len(line.text.split()) for line in content(read_lines(path)))
    return width > 1 and width in widths and sum(counts) == 2 + frames * width


def source_matrix(path: Path) -> NDArray:
    """AFF3CT's source file: the number of frames, their width, then the values, on any lines."""
    frames, width = _source_header(path)
    if not frames:
        raise InputError("does not start with the number of frames and their width, as AFF3CT's sources do")
    values = unpacked(map(Dialect((), None, False).numbers, content(read_lines(path))))[2:]
    if len(values) != frames * width:
        raise InputError(f"its first lines say {frames} frames of {width}, but {len(values)} values follow")
    return values.reshape(frames, width)


def _unwrapped(lines: Iterable[str], width: int, names: set[str]) -> Iterator[str]:
    """Yield lines without the `llr = [` and `];` around frames of at least `width`, and collect the names."""
    for number, text in enumerate(lines, 1):
        if text.startswith("# name: "):  # from Octave
            names.add(re.sub(r"\d", "", text.split(":")[1].strip()))
        if "=" in text and (opening := _OPENING.match(text)):
            rest = text[opening.end() :]
            if not re.search(r"[\]}]", rest) or len(rest.replace(",", " ").split()) >= width:  # else a title
                if operation := CONSTRUCTOR.sub("", opening[2]).strip():
                    raise InputError(f"line {number} has the arithmetic {operation}[…], which is not run")
                text = rest
                names.add(re.sub(r"\d", "", opening[1].strip()))
        yield text.rstrip().rstrip("]});") if names else text


def _source_header(path: Path) -> tuple[int, int]:
    lines = "\n".join(line.text for line in islice(content(read_lines(path)), 2))
    header = re.fullmatch(r"([1-9][0-9]{0,11})\n([1-9][0-9]{0,11})", lines)
    return (int(header[1]), int(header[2])) if header else (0, 0)


def _is_cut(dialect: Dialect, line: Line, whole: Line) -> bool:
    cells = line.text.split(dialect.delimiter)
    short = len(cells) < len(whole.text.split(dialect.delimiter))
    return short or bool(re.fullmatch(r"[-+.]|[-+]?[\d.,]+[eE][-+]?", cells[-1].strip()))


def _check_header(header: Line, columns: int) -> None:
    """Refuse columns whose names say that they have been sorted anew, as in llr0, llr1, llr10."""
    names = re.findall(r"([^\d\s,;|]+) ?(\d{1,9})\b", header.text)
    if len(names) >= columns > 2 and len({stem for stem, _ in names}) == 1:
        for (stem, before), (_, number) in pairwise(names):
            if int(number) < int(before):
                raise InputError(
                    f"line {header.number} names {stem}{number} after {stem}{before}; "
                    "put the columns in order, or remove the header if they are"
                )
