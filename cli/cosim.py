"""Check the generated Verilog against the model in cocotb, and count its cycles."""

import argparse
import dataclasses
import json
from typing import TYPE_CHECKING

from polarharq.cli.arguments import add_llr_options, add_spec, llr_file
from polarharq.cli.port import show_progress

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from polarharq.model import Code
    from polarharq.sim.cosim import Report

_CYCLES = ("cycles_per_frame", "latency_cycles", "list_cycles_per_frame")
_SHOWN = 10
_MOST_LLRS = 1 << 25


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_spec(parser)
    add = parser.add_argument
    add(
        "--frames",
        type=int,
        metavar="N",
        help="packets, each in all its rounds (default: 64, or all of --llrs)",
    )
    add("--seed", type=int, default=0, metavar="S", help="of the traffic and its pauses (default: 0)")
    add("--llrs", metavar="FILE", help="real LLRs for the receiver, in place of random ones")
    add(
        "--blocks",
        type=int,
        default=0,
        metavar="N",
        help="add N random blocks, with faults, loads and resets",
    )
    add("--simulator", choices=("verilator", "icarus"), default="verilator", help="default: verilator")
    add(
        "--top",
        action="append",
        choices=("rx", "tx", "decoder"),
        help="a core; repeat for more (default: rx, tx)",
    )
    add("--no-timing", action="store_true", help="do not count cycles, which is slow on Icarus")
    add("--waves", metavar="DIR", help="write a VCD waveform of each core into this folder")
    add("--json", action="store_true", help="print one JSON object")
    add_llr_options(parser)


def run(args: argparse.Namespace) -> int:
    from polarharq.model import CheckError, load_spec
    from polarharq.sim.cosim import cosim, default_tops

    spec = load_spec(args.spec)
    args.top = list(dict.fromkeys(args.top or default_tops(spec)))
    report = cosim(
        spec,
        args.frames,
        seed=args.seed,
        llrs=_llrs(args, spec.code) if args.llrs else None,
        blocks=args.blocks,
        simulator=args.simulator,
        tops=args.top,
        timing=not args.no_timing,
        waves=args.waves,
        progress=show_progress,
    )
    if args.json:
        _print_json(report, args)
    else:
        _print_table(report)
    if report.mismatches:
        hint = f"waveforms are in {args.waves}" if args.waves else "add --waves DIR for waveforms"
        raise CheckError(f"the Verilog differs from the model ({hint}); first: {report.mismatches[0]}")
    return 0


def _llrs(args: argparse.Namespace, code: "Code") -> "NDArray":
    """Read the frames that will be used, and no more."""
    import numpy as np

    from polarharq.model import InputError

    frames = llr_file(args, args.llrs, code)
    count, most = max(1, min(frames.count, args.frames or frames.count)), _MOST_LLRS // frames.width
    if count > most:
        raise InputError(
            f"{args.llrs}: cosim takes at most {most:,} such frames: use --frames, or decode --decoder rtl"
        )
    batches: list[NDArray] = []
    for batch in frames.batches():
        batches.append(batch)
        if sum(map(len, batches)) >= count:
            break
    return np.concatenate(batches)[:count]


def _print_json(report: "Report", args: argparse.Namespace) -> None:
    """The cycle counts at the top level are those of the first core, by default the receiver."""
    timing = {top: dataclasses.asdict(counts) for top, counts in report.timing.items()}
    first = timing.get(args.top[0], dict.fromkeys(_CYCLES))
    counts = {"frames": report.frames, "blocks": report.blocks, "mismatches": len(report.mismatches)}
    more = {
        "cores": timing,
        "seed": args.seed,
        "simulator": args.simulator,
        "details": report.mismatches[:_SHOWN],
    }
    print(json.dumps(counts | first | more))


def _print_table(report: "Report") -> None:
    for line in report.mismatches[:_SHOWN]:
        print(line)
    print(
        f"{report.frames:,} frames, {report.blocks:,} answers compared, {len(report.mismatches):,} mismatches"
    )
    listed = any(timing.list_cycles_per_frame for timing in report.timing.values())
    if report.timing:
        print("core     round  cycles per frame  latency" + "  cycles with the list" * listed)
    for top, timing in report.timing.items():
        for index, cycles in enumerate(timing.cycles_per_frame):
            worst = f"  {timing.list_cycles_per_frame[index]:>20g}" if timing.list_cycles_per_frame else ""
            print(f"{top:<8} {index + 1:>5}  {cycles:>16g}  {timing.latency_cycles[index]:>7}{worst}")
