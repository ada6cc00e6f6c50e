"""Tables for people, as Markdown or as plain text."""

from collections.abc import Collection, Iterable, Sequence


def markdown_table(
    headings: Sequence[object], rows: Iterable[Sequence[object]], left: Collection[int] | None = None
) -> str:
    """Return a table whose columns `left` (by default all) are flush left, and the others flush right."""
    rules = ["---" if left is None or place in left else "--:" for place in range(len(headings))]
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in [headings, rules, *rows])


def text_table(rows: Sequence[Sequence[object]]) -> str:
    """Return lines of equal length, with every column flush right."""
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, map(str, row), widths)) for row in rows)
