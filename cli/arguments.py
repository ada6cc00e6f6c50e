"""Arguments that several commands share."""

import argparse
import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from polarharq.model import Code, Frames


def add_spec(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spec", metavar="SPEC", help="a TOML spec, a saved code file, table1 or nr1024")


def add_llr_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that say how to read a file of LLRs."""
    add = parser.add_argument_group("reading the LLRs").add_argument
    add("--format", metavar="F", help="npy, mat, text, f32 or i8 (default: by the file's suffix and bytes)")
    add("--variable", metavar="NAME", help="the variable, if a .mat file has several")
    add("--round", type=int, metavar="J", help="frames hold rounds 1 to J (default: by their width)")
    add("--scale", type=float, default=1.0, metavar="X", help="multiply the values by X to get LLRs")
    add("--positive-is-one", action="store_true", help="a positive value means bit 1, as in Sionna")
    add("--bit-reversed", action="store_true", help="each round is in bit-reversed order, as in GNU Radio")


def llr_file(args: argparse.Namespace, path: str | os.PathLike[str], code: "Code") -> "Frames":
    """Open a file of LLRs as the options of `add_llr_options` say."""
    from polarharq.model import read_llrs

    names = ("format", "variable", "round", "scale", "positive_is_one", "bit_reversed")
    return read_llrs(path, code, **{name: getattr(args, name) for name in names})


def add_bit_output(parser: argparse.ArgumentParser) -> None:
    """Add the file of bits that a command writes."""
    suffixes = ".npy, .csv, .txt, .mat, .bin (bytes), .hex, .u8 (a bit a byte) or .f32"
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help=f"ends in {suffixes}")
    parser.add_argument("--output-format", metavar="F", help="the form of OUT, whatever its suffix")


def refuse_overwriting(output: str | os.PathLike[str] | None, *others: str | os.PathLike[str] | None) -> None:
    """Refuse an output that is one of the command's other files."""
    from polarharq.model import InputError

    if output and any(other and os.path.realpath(output) == os.path.realpath(other) for other in others):
        raise InputError(f"{output}: the command uses this file already; give the output another name")
