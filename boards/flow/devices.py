"""The FPGAs that the flow knows, and what differs between their families."""

import difflib
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product

from polarharq.boards.flow.floorplan import Sites
from polarharq.model.errors import InputError


@dataclass(frozen=True)
class Family:
    """How the open tools treat one family. `cells` maps nextpnr's cell types to words for people."""

    name: str
    synth_command: str
    cells: Mapping[str, str]
    placer_options: tuple[str, ...] = ()


ECP5 = Family(
    name="ecp5",
    # Left to itself, ABC builds wide functions from many LUT4s to save a level of logic.
    synth_command="synth_ecp5 -nowidelut",
    cells={"TRELLIS_COMB": "LUT4", "TRELLIS_FF": "flip-flops", "DP16KD": "block RAMs"},
    # At its default of 10, the placer stretches a large core's short control loops across the chip.
    placer_options=("--placer-heap-timingweight", "50"),
)
ICE40 = Family(
    name="ice40",
    # Eight flip-flops share one enable, so a rarely used enable would leave most of a tile empty.
    synth_command="synth_ice40 -dffe_min_ce_use 4",
    cells={"ICESTORM_LC": "logic cells", "ICESTORM_RAM": "block RAMs"},
)


@dataclass(frozen=True)
class Device:
    """One part. `options` select it in nextpnr, and `package` serves where no board names one.

    `ram_mhz` is the fastest clock whose pulses are wide enough for block RAM, and `read_first_mhz` the
    same for a port in the mode READBEFOREWRITE. nextpnr checks neither.
    """

    name: str
    family: Family
    options: tuple[str, ...]
    package: str
    ram_mhz: float = math.inf
    read_first_mhz: float = math.inf
    ram_sites: Sites = ()  # known for the largest ECP5 only


# By speed grade, from the width checks in Project Trellis's timing tables. The 5G parts get those of grade 8:
# their own table has block RAM three times as fast, in logic that is only a quarter faster.
_RAM_MHZ = {"6": 212.0, "7": 254.0, "8": 271.0}
_READ_FIRST_MHZ = {"6": 154.6, "7": 193.7, "8": 214.1}
_COLUMNS = (*range(4, 59, 9), *range(69, 115, 9))  # where groups of four block RAMs start
_RAM_SITES = {85: tuple((x + 2 * n, y, n) for y in (22, 46, 70, 82) for x in _COLUMNS for n in range(4))}


def _devices() -> Iterator[Device]:
    for variant, prefix, grades in ("U", "", "678"), ("UM", "um-", "678"), ("UM5G", "um5g-", "8"):
        for size, grade in product((12, 25, 45, 85) if variant == "U" else (25, 45, 85), grades):
            name, options = f"LFE5{variant}-{size}F-{grade}", (f"--{prefix}{size}k", "--speed", grade)
            rams = _RAM_MHZ[grade], _READ_FIRST_MHZ[grade], _RAM_SITES.get(size, ())
            yield Device(name, ECP5, options, "CABGA381", *rams)
    packages = {"UP5K": "sg48", "UP3K": "sg48", "HX8K": "ct256", "HX4K": "tq144", "HX1K": "tq144"}
    for part, package in (packages | {"LP8K": "cm81", "LP4K": "cm81", "LP1K": "cm81"}).items():
        yield Device(f"iCE40{part}", ICE40, (f"--{part.lower()}",), package)


DEVICES = {device.name.upper(): device for device in _devices()}


def find_device(name: str) -> Device:
    """Look a device up by name, in any letter case. An ordering code's package suffix is ignored."""
    key = re.sub(r"(?<=F-\d)[A-Z]{2}\d+[CI]$", "", name.upper())
    if key in DEVICES:
        return DEVICES[key]
    close = difflib.get_close_matches(key, DEVICES, n=3)
    hints = [DEVICES[match].name for match in close] or ["LFE5U-85F-6", "LFE5UM5G-85F-8", "iCE40UP5K"]
    raise InputError(f"unknown device {name!r}; try {', '.join(hints)}")
