"""`make boards`: build the bitstreams into build/boards, and rewrite their table in docs/boards.md.

Each row is written as soon as it is built, and all others stay. Builds are cached by their design.
"""

import argparse
import sys
from collections.abc import Sequence
from functools import partial

from pages import DOCS, read_region, read_table, table, write_region

from polarharq.boards import BOARDS, Bitstream, build
from polarharq.model import CheckError, InputError, load_spec

PAGE, REGION = DOCS / "boards.md", "boards"
FOLDER = DOCS.parent / "build" / "boards"
ROWS = [*(("table1", board) for board in BOARDS), ("table1-link", "ulx3s-85f")]
COLUMNS = ("spec", "board", "device", "lanes", "processes", "codes", "LUT4", "logic used", "block RAMs")
COLUMNS += ("clock, MHz", "Fmax, MHz")


def cells(bitstream: Bitstream) -> list[object]:
    core, report = bitstream.spec.core, bitstream.report
    used, available = report.use.get("logic cells") or report.use["LUT4"]
    return [
        f"`{bitstream.spec.name}`",
        f"`{bitstream.board.name}`",
        report.device,
        core.lanes,
        core.processes,
        core.codes,
        f"{report.lut4:,}",
        f"{used / available:.0%}",
        "{} of {}".format(*report.use["block RAMs"]),
        f"{bitstream.board.clock_mhz:g}",
        f"{report.fmax_mhz:.1f}",
    ]


def written() -> dict[tuple[str, str], list[object]]:
    """The rows on the page, by spec and board."""
    rows = read_table(read_region(PAGE, REGION))
    return {(r["spec"].strip("`"), r["board"].strip("`")): [r.get(c, "") for c in COLUMNS] for r in rows}


def choose(words: Sequence[str]) -> list[tuple[str, str]]:
    names = {row: {*row, ":".join(row)} for row in ROWS}
    for word in words:
        if not any(word in own for own in names.values()):
            raise InputError(f"{word!r} names no row; the rows are {', '.join(map(':'.join, ROWS))}")
    return [row for row in ROWS if not words or names[row] & set(words)]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help="SPEC, BOARD or SPEC:BOARD (default: all)")
    chosen = choose(parser.parse_args(argv).rows)
    specs = {name: load_spec(name) for name, _ in chosen}
    written()  # A page without the table is refused before the long builds.
    failed = []
    for name, board in chosen:
        say = partial(print, f"{name}:{board}:", file=sys.stderr, flush=True)
        try:
            bitstream = build(specs[name], board, FOLDER / name, progress=say)
        except CheckError as error:
            say(error)
            failed.append(f"{name}:{board}")
            continue
        rows = written() | {(name, board): cells(bitstream)}
        write_region(PAGE, REGION, table(COLUMNS, [rows[row] for row in ROWS if row in rows], range(3)))
    print(read_region(PAGE, REGION))
    if failed:
        raise CheckError(f"not built, and left as they were in the table: {', '.join(failed)}")


if __name__ == "__main__":
    try:
        main()
    except (InputError, CheckError, OSError) as error:
        sys.exit(f"bitstreams: {error}")
