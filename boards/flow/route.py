"""Verilog to a routed design: Yosys, then nextpnr, each cached apart so that seeds share a netlist."""

import json
import math
import re
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

from polarharq.boards.flow.devices import ECP5, Device, Family
from polarharq.boards.flow.netlist import folded
from polarharq.boards.flow.outreg import Folding
from polarharq.boards.flow.yowasp import Progress, quiet, run_tool, run_yosys, tool_version
from polarharq.model.errors import CheckError, InputError
from polarharq.sim.cache import cached


class FitError(CheckError):
    """The design needs more of some resource than the device has."""


@dataclass(frozen=True)
class Report:
    """What a design uses and how fast it runs.

    `lut4` includes carry chains and LUT RAM. `fmax_mhz` is that of the slowest clock after routing, and
    None if the design was only packed. `use` maps each kind of cell to (used, available). `folder` holds
    nextpnr's log, which ends with the critical path, and `netlist_folder` holds that of Yosys. `netlist` is
    the file that nextpnr read, and `folding` says which block RAMs got their output register in it.
    `ram_limited` means that `fmax_mhz` is the block RAM's own limit, and that the paths are faster.
    `lut` names what `lut4` counts, which is a wider LUT on some vendors' parts. `hold_violations` counts the
    paths that are too fast at any clock.
    """

    device: str
    seed: int
    lut4: int
    ff: int
    bram: int
    fmax_mhz: float | None
    use: dict[str, tuple[int, int]]
    folder: Path
    netlist_folder: Path
    netlist: Path | None = None
    folding: Folding | None = None
    ram_limited: bool = False
    lut: str = "LUT4"
    hold_violations: int = 0

    def require(self, mhz: float) -> None:
        """Raise CheckError unless the routed design runs at `mhz`."""
        if self.hold_violations:
            raise CheckError(
                f"hold time is violated on {self.device} with seed {self.seed}, and no slower clock mends "
                f"that: try another seed (the paths are in {self.folder})"
            )
        if self.fmax_mhz is None or self.fmax_mhz < mhz:
            raise CheckError(
                f"timing missed on {self.device}: {self.fmax_mhz} MHz with seed {self.seed}, where "
                f"{mhz:g} MHz is needed (the critical path is in {self.folder})"
            )


def map_to_cells(
    design: str, top: str, family: Family, progress: Progress = quiet, *, language: str = "verilog"
) -> Path:
    """Synthesize "verilog" or "rtlil". The folder returned holds `netlist.json`, `netlist.v` and the log."""
    synth = f"{family.synth_command} -top {top}"
    # Yosys heeds `no_rw_check` only in read ports that it clocks itself, and RTLIL's come clocked. It would
    # put logic behind each block RAM, to return the old word in a collision.
    read = f"read_{language} design" + "; proc; memory_nordff" * (language == "rtlil")
    # Named wires that nothing drives or reads make Yosys 0.71 fail an assertion in abc9, so they go first.
    script = f"{read}; {synth} -run :map_luts; opt_clean -purge; "
    script += f"{synth} -run map_luts: -json netlist.json; write_verilog -noattr netlist.v"
    return run_yosys(script, design, progress)


def place_and_route(
    netlist_folder: Path,
    device: Device,
    *,
    seed: int = 1,
    pins: str = "",
    area_only: bool = False,
    fold: bool = True,
    progress: Progress = quiet,
) -> Report:
    """Run nextpnr on a result of `map_to_cells`. `fold` first gives an ECP5's RAMs their output registers.

    With `pins`, the text of an LPF or PCF file, the report's folder also holds `bitstream`. Timing is
    left to `Report.require`: nextpnr works on the slowest paths whatever the goal, so one run serves all.
    """
    if not 0 <= seed < 2**31:
        raise InputError(f"the seed must be between 0 and {2**31 - 1}, not {seed}")
    tool, is_ecp5 = f"nextpnr-{device.family.name}", device.family.name == ECP5.name
    arguments = [*device.options, "--package", device.package, "--json", "netlist.json", "--seed", str(seed)]
    routing = [*device.family.placer_options, "--timing-allow-fail", "--report", "report.json"]
    arguments += ["--pack-only"] if area_only else routing
    if pins:
        arguments += ["--lpf" if is_ecp5 else "--pcf", "pins", "--textcfg" if is_ecp5 else "--asc", "routed"]
    netlist, folding, key = netlist_folder / "netlist.json", None, netlist_folder.name
    if is_ecp5 and fold:
        netlist, folding, key = folded(netlist_folder, device.ram_sites)

    def build(folder: Path) -> None:
        shutil.copyfile(netlist, folder / "netlist.json")
        if pins:
            (folder / "pins").write_text(pins, encoding="utf-8")
        try:
            run_tool(tool, arguments, folder, progress)
        except CheckError:
            _check_fit(folder / f"{tool}.log", device)
            raise
        finally:
            (folder / "netlist.json").unlink()
        _check_fit(folder / f"{tool}.log", device)  # Packing alone never fails for want of room.
        if pins:
            packer, flags = ("ecppack", ["--compress"]) if is_ecp5 else ("icepack", [])
            run_tool(packer, [*flags, "routed", "bitstream"], folder, progress)
            (folder / "routed").unlink()

    folder = cached("nextpnr", [tool_version(tool), key, pins, *arguments], build)
    log = (folder / f"{tool}.log").read_text(encoding="utf-8")
    use = _use(log, device)
    if is_ecp5:
        lut4, ff = use["LUT4"][0], use["flip-flops"][0]
    else:
        cells = {role: int(count) for count, role in re.findall(r"(\d+) LCs used as (.+)", log)}
        lut4, ff = use["logic cells"][0] - cells["DFF only"], cells["DFF only"] + cells["LUT4 and DFF"]
    fmax, bram = None, use["block RAMs"][0]
    limit = _ram_limit(netlist, device) if bram and not area_only else math.inf
    if not area_only:
        clocks = json.loads((folder / "report.json").read_text(encoding="utf-8"))["fmax"]
        fmax = round(min(limit, *(clock["achieved"] for clock in clocks.values())), 2)
    report = Report(device.name, seed, lut4, ff, bram, fmax, use, folder, netlist_folder, netlist, folding)
    # --timing-allow-fail makes mere warnings of these too, and the JSON report leaves them out.
    holds = re.findall(r"(\d+) Hold/min time violations", log)
    return replace(report, ram_limited=fmax == limit, hold_violations=int(holds[-1]) if holds else 0)


def _ram_limit(netlist: Path, device: Device) -> float:
    """A port that reads a word before it writes it needs longer pulses."""
    modules = json.loads(netlist.read_bytes())["modules"].values()
    cells = (cell for module in modules for cell in module.get("cells", {}).values())
    reads_first = any("READBEFOREWRITE" in cell["parameters"].values() for cell in cells)
    return device.read_first_mhz if reads_first else device.ram_mhz


def _use(log: str, device: Device) -> dict[str, tuple[int, int]]:
    """Read nextpnr's utilisation table, which it prints even for a design that it cannot place."""
    names = device.family.cells
    rows = re.findall(r"^Info:\s+(\w+):\s+(\d+)/\s*(\d+)\s+\d+%", log, re.MULTILINE)
    counts = {cell: (int(used), int(available)) for cell, used, available in rows}
    return {names.get(cell, cell): use for cell, use in counts.items() if cell in names or use[0] > use[1]}


def _check_fit(log_path: Path, device: Device) -> None:
    log = log_path.read_text(encoding="utf-8")
    use = _use(log, device)
    short = {name: counts for name, counts in use.items() if counts[0] > counts[1]}
    if short or "Unable to find legal placement" in log:
        needs = " and ".join(f"{n:,} of {total:,} {name}" for name, (n, total) in (short or use).items())
        raise FitError(f"the design does not fit {device.name}: it needs {needs} (see {log_path})") from None
