"""Area on the families that Yosys maps but the flow cannot route: Xilinx 7-series, Cyclone V and Gowin.

The counts are those of Yosys's cells. A vendor's tool will pack and optimize differently.
"""

import json
import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass

from polarharq.boards.flow.route import Report
from polarharq.boards.flow.yowasp import Progress, quiet, run_yosys
from polarharq.model.errors import CheckError, InputError

_SMALL_BITS = 4096  # A memory up to this size is no loss in flip-flops.
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Mapper:
    """How Yosys treats a family. `costs` has the (LUTs, flip-flops, block RAMs) of each kind of cell."""

    command: str
    lut: str
    block_ram: str
    costs: Mapping[str, tuple[int, int, int]]


_FREE, _LUT, _FF, _RAM = (0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)
_XILINX = Mapper(
    "synth_xilinx -family xc7 -flatten -abc9 -nowidelut -noiopad -noclkbuf",
    "LUT6",
    "block RAMs of 18 kbit",
    {
        r"LUT\d|INV|SRLC?\d+E|RAM(32|64)X1S": _LUT,
        r"RAM(32|64)X1D|RAM128X1S": (2, 0, 0),
        r"RAM(32|64)M|RAM128X1D|RAM256X1S": (4, 0, 0),
        r"FD[RSCP]E": _FF,
        "RAMB18E1": _RAM,
        "RAMB36E1": (0, 0, 2),
        r"CARRY4|MUXF[78]|DSP48E1": _FREE,
    },
)
_CYCLONE_V = Mapper(
    "synth_intel_alm -family cyclonev -noiopad -noclkbuf",
    "ALUT",
    "block RAMs of 10 kbit",
    {r"MISTRAL_(ALUT\w+|NOT|MLAB)": _LUT, "MISTRAL_FF": _FF, "MISTRAL_M10K": _RAM, r"MISTRAL_MUL\w+": _FREE},
)
_GOWIN = Mapper(
    "synth_gowin -nowidelut -noiopads",
    "LUT4",
    "block RAMs of 18 kbit",
    {
        r"LUT\d|ALU": _LUT,
        r"RAM16S\w+": (6, 0, 0),  # It takes four LUTs for the bits and two for the write port.
        r"DFF\w*": _FF,
        r"(S?DP|SP)(X9)?B?": _RAM,
        r"GND|VCC|MUX2_LUT\d|MULT\w+": _FREE,
    },
)


@dataclass(frozen=True)
class Part:
    """`pattern` matches its ordering codes in upper case. `size` is its (LUTs, flip-flops, block RAMs)."""

    name: str
    mapper: Mapper
    pattern: str
    size: tuple[int, int, int]


def _parts() -> list[Part]:
    xilinx = {  # LUTs, and block RAMs of 36 kbit
        **{"a15t": (10400, 25), "a35t": (20800, 50), "a50t": (32600, 75), "a75t": (47200, 105)},
        **{"a100t": (63400, 135), "a200t": (134600, 365), "s25": (14600, 45), "s50": (32600, 75)},
        **{"k70t": (41000, 135), "k160t": (101400, 325), "k325t": (203800, 445)},
        **{"z010": (17600, 60), "z020": (53200, 140), "z045": (218600, 545)},
    }
    cyclone = {  # ALMs, each of two ALUTs and four flip-flops, and M10Ks
        **{"EBA2": (9430, 176), "EBA4": (18480, 308), "EBA5": (29080, 446), "EBA7": (56480, 686)},
        **{"EBA9": (113560, 1220), "SEMA4": (15880, 270), "SEMA5": (32070, 397), "SEBA6": (41910, 553)},
    }
    gowin = {("1N", 9): (8640, 6480, 26), ("2A", 18): (20736, 15552, 46), ("2A", 55): (54720, 41040, 140)}
    parts = [
        Part(f"xc7{name}", _XILINX, rf"XC7{name.upper()}(\D.*)?", (luts, 2 * luts, 2 * rams))
        for name, (luts, rams) in xilinx.items()
    ]
    for name, (alms, rams) in cyclone.items():
        # The letter before the size tells only of hard controllers.
        pattern = rf"5C{name[:-3]}[BFM]{name[-2:]}(\D.*)?"
        parts.append(Part(f"5C{name}", _CYCLONE_V, pattern, (2 * alms, 4 * alms, rams)))
    for (series, number), size in gowin.items():
        parts.append(Part(f"GW{series}-{number}", _GOWIN, rf"GW{series}R?-([LU]V)?{number}(\D.*)?", size))
    return parts


PARTS = _parts()
_FAMILIES = {"XC7": "XC7A35T", "CYCLONEV": "5CEBA4", "GOWIN": "GW2A-18"}


def find_part(name: str) -> Part | None:
    """Look a part up by its name or ordering code. A family's name stands for a common part of it."""
    key = _FAMILIES.get(re.sub(r"[ _-]", "", name.upper()), name.upper())
    found = next((part for part in PARTS if re.fullmatch(part.pattern, key)), None)
    kin = [part.name for part in PARTS if part.name[:2].upper() == key[:2]]
    if kin and not found:
        raise InputError(f"unknown device {name!r}; of its vendor's, choose from {', '.join(kin)}")
    return found


def estimate(verilog: str, module: str, part: Part, seed: int = 1, progress: Progress = quiet) -> Report:
    """Map a module, and count its cells. A design beyond the part gets a warning, since this is no fit."""
    mapper = part.mapper
    script = f"read_verilog design; {mapper.command} -top {module}; tee -q -o cells.json stat -json"
    folder = run_yosys(script, verilog, progress)
    cells = json.loads((folder / "cells.json").read_text(encoding="utf-8"))["design"]["num_cells_by_type"]
    counts = [0, 0, 0]
    for cell, number in cells.items():
        cost = next((cost for pattern, cost in mapper.costs.items() if re.fullmatch(pattern, cell)), None)
        if cost is None and cell not in ("$scopeinfo", "$buf"):
            raise CheckError(f"Yosys made cells of the type {cell}, whose size is unknown (see {folder})")
        counts = [count + number * each for count, each in zip(counts, cost or _FREE, strict=True)]
    names = (mapper.lut, "flip-flops", mapper.block_ram)
    use = dict(zip(names, zip(counts, part.size, strict=True), strict=True))
    for name, (used, total) in use.items():
        if used > total:
            _log.warning(f"by Yosys's count the design needs {used:,} {name}, and {part.name} has {total:,}")
    log = (folder / "yosys.log").read_text(encoding="utf-8", errors="replace")
    spilled = re.findall(r"^Mapping memory \\?(\S+) .*\n +created (\d+) \$dff .* of width (\d+)", log, re.M)
    sizes = {name: int(words) * int(width) for name, words, width in spilled}
    for name, bits in sizes.items():
        if bits > _SMALL_BITS:
            _log.warning(f"Yosys built the memory {name} from {bits:,} flip-flops, and not from RAM")
    _log.info(
        f"these are Yosys's counts for {part.name}; no vendor's tool has run. "
        f"All memories are in RAM, but for {sum(sizes.values()):,} bits"
    )
    luts, flip_flops, rams = counts
    return Report(part.name, seed, luts, flip_flops, rams, None, use, folder, folder, lut=mapper.lut)
