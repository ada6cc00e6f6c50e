"""Markdown tables, and the regions of the manual's pages that a make target writes."""

from pathlib import Path

from polarharq.model import InputError, atomic_write
from polarharq.model.files.tabulate import markdown_table

DOCS = Path(__file__).parents[1] / "docs"
table = markdown_table


def read_table(text: str) -> list[dict[str, str]]:
    """Return each row of a table, by heading."""
    lines = [[cell.strip() for cell in line.split("|")[1:-1]] for line in text.strip().splitlines()]
    return [dict(zip(lines[0], cells, strict=True)) for cells in lines[2:]]


def read_region(page: Path, name: str) -> str:
    """Return the text between the lines `<!-- name: begin -->` and `<!-- name: end -->`."""
    return _split(page, name)[1].removesuffix("\n")


def write_region(page: Path, name: str, text: str) -> None:
    """Replace that text, and leave the rest of the page as it is."""
    before, _, after = _split(page, name)
    with atomic_write(page) as temporary:
        temporary.write_text(f"{before}{text}\n{after}", encoding="utf-8")


def _split(page: Path, name: str) -> tuple[str, str, str]:
    begin, end = f"<!-- {name}: begin -->", f"<!-- {name}: end -->"
    before, opening, rest = page.read_text(encoding="utf-8").partition(f"{begin}\n")
    inside, closing, after = rest.partition(end)
    if not closing:
        raise InputError(f"{page} needs the lines {begin} and {end}")
    return before + opening, inside, closing + after
