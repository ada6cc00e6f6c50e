"""A closed HARQ loop at the receiver's ports: what the core can take from a link, at each Es/N0."""

import logging
import os
from collections.abc import Callable
from dataclasses import asdict, astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polarharq.model import Bits, Code, Header, Spec
from polarharq.model.settings import Top
from polarharq.model.spec import as_spec, spec_to_json
from polarharq.model.values import count
from polarharq.sim.bench.harness import Harness
from polarharq.sim.bench.scoreboard import Scoreboard
from polarharq.sim.bench.script import Phase, Player, Script, Trace
from polarharq.sim.bench.wire import FLAG, match_answers, packet_rows, patience
from polarharq.sim.link.chain import Link
from polarharq.sim.report.axes import Medium, Values, check_points
from polarharq.sim.report.plots import COLORS, figure
from polarharq.sim.report.rowfile import write_rows
from polarharq.sim.report.table import format_table

DEFAULT_PACKETS = 600
_MOST_LLRS = 1 << 24  # at one point
# Packets a process: before the counted ones to fill the core, after them to keep it full, and the fewest
# that give a fair mean.
_FILLING, _DRAINING, _ENOUGH = 2, 1, 4


@dataclass(frozen=True)
class LoopPoint:
    """The steady state at one Es/N0. A latency is from a block's first beat in to its answer's last beat out.

    Only a payload that is acknowledged and right counts in `payload_bits_per_symbol`.
    """

    esn0_db: float
    coded_bits_per_cycle: float
    payload_bits_per_symbol: float
    mean_latency_cycles: float
    max_latency_cycles: int
    blocks: int  # answers compared with the model


@dataclass(frozen=True)
class LoopReport:
    """The `points` of a closed loop, each of `frames` packets."""

    spec: Spec
    frames: int
    seed: int
    points: tuple[LoopPoint, ...]

    def to_json(self) -> dict[str, Any]:
        """Return the contents of the report's file."""
        settings: dict[str, Any] = {"spec": self.spec.name, "lengths": list(self.spec.code.lengths)}
        settings |= {"processes": self.spec.core.processes, "frames": self.frames, "seed": self.seed}
        rows = [asdict(point) for point in self.points]
        head = {"format": "polarharq-loop", "version": 1}
        return head | {"settings": settings, "rows": rows, "code": spec_to_json(self.spec)}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .json or .csv file."""
        write_rows(path, self.to_json())

    def table(self) -> str:
        """Return the points as text."""
        rates = "", ["Es/N0", "coded bits a cycle", "payload bits a symbol"]
        forms = ".2f", ".3f", ".3f", ",.0f", ","  # of a point's fields, but for `blocks`
        lines = [list(map(format, astuple(point), forms)) for point in self.points]
        table = format_table([rates, ("latency in cycles", ["mean", "longest"])], lines)
        blocks = sum(point.blocks for point in self.points)
        return f"{self._title}, seed {self.seed}\n{table}\n{blocks:,} answers compared, 0 mismatches"

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw both rates and the latency against Es/N0, as .png, .svg or .pdf."""
        points = sorted(self.points, key=lambda point: point.esn0_db)
        curves = {name: [getattr(point, name) for point in points] for name in asdict(points[0])}
        esn0 = curves["esn0_db"]
        with figure(path, 3) as (coded, payload, latency):
            coded.plot(esn0, curves["coded_bits_per_cycle"], "o-", color=COLORS[0])
            payload.plot(esn0, curves["payload_bits_per_symbol"], "o-", color=COLORS[0])
            latency.plot(esn0, curves["max_latency_cycles"], "s-", color=COLORS[1], label="longest")
            latency.plot(esn0, curves["mean_latency_cycles"], "o-", color=COLORS[0], label="mean")
            latency.legend()
            labels = "coded bits a cycle", "payload bits a symbol", "latency of a block (cycles)"
            for ax, label in zip((coded, payload, latency), labels, strict=True):
                ax.set(xlabel="$E_s/N_0$ (dB)", ylabel=label, ylim=0)
            payload.set_title(self._title)

    @property
    def _title(self) -> str:
        loop = f"a closed loop of {self.spec.core.processes} processes on AWGN"
        return f"{self.spec.name}: {loop}, {self.frames:,} packets a point"


def closed_loop(
    spec: Spec | Code,
    esn0: Values,
    frames: int = DEFAULT_PACKETS,
    *,
    seed: int = 0,
    verilog: str | None = None,
    progress: Callable[[str], object] = lambda line: None,
) -> LoopReport:
    """Run `frames` packets through the receiver's Verilog at each Es/N0 in dB, as BPSK on AWGN.

    Each of the spec's processes sends its next block in the cycle after its answer. A packet ends at an ACK
    or with its last round. The packets are the first that `simulate` draws from `seed`. `verilog` replaces
    the core's text. An answer that differs from the model's is a CheckError.
    """
    spec, seed, values = as_spec(spec), count("seed", seed, 0), check_points("awgn", "esn0", esn0)
    frames = count("frames", frames, 1, _MOST_LLRS // sum(spec.code.lengths))
    spec.require_programmable()
    if frames < (enough := _ENOUGH * spec.core.processes):
        logging.getLogger(__name__).warning(
            f"{frames} packets a point say little of a loop's steady state; give {enough} or more"
        )
    progress("rx: building the harness")
    harness, link, points = Harness(spec, Top.RX, verilog), Link(spec, Medium(), seed), []
    for value in values:
        progress(f"rx: {frames:,} packets at {value:g} dB")
        points.append(_point(spec, harness, link, value, frames))
    return LoopReport(spec, frames, seed, tuple(points))


def _point(spec: Spec, player: Player, link: Link, esn0: float, frames: int) -> LoopPoint:
    code, processes = spec.code, spec.core.processes
    filling = _FILLING * processes
    payloads, llrs = _packets(spec, link, esn0, filling + frames + _DRAINING * processes)
    payloads, llrs = np.roll(payloads, filling, axis=0), np.roll(llrs, filling, axis=0)
    trace, (starts, ends) = _play(spec, player, llrs)

    # From here on, blocks are in the order in which the core took them.
    packets, rounds = np.divmod(trace.released[:, 0], code.rounds)
    lengths = np.array(code.lengths)[rounds]
    first, stop = np.flatnonzero(rounds == 0)[[filling, filling + frames]]
    latencies = (ends - starts)[first:stop]

    answers = trace.beats.reshape(len(packets), -1, 4)
    matches = match_answers(trace.released[:, 1], answers[:, -1, 2], spec.core.overtake)
    answers = answers[list(matches.values())]
    bits = np.unpackbits(answers[..., 1].astype(np.uint8), 1, code.payload_bits, bitorder="little")
    delivered = (answers[:, -1, 2] & FLAG != 0) & (bits == payloads[packets]).all(axis=1)
    counted = (filling <= packets) & (packets < filling + frames)
    return LoopPoint(
        esn0_db=esn0,
        coded_bits_per_cycle=float(lengths[first:stop].sum() / (starts[stop] - starts[first])),
        payload_bits_per_symbol=float(code.payload_bits * delivered[counted].sum() / lengths[counted].sum()),
        mean_latency_cycles=float(latencies.mean()),
        max_latency_cycles=int(latencies.max()),
        blocks=len(packets),
    )


def _packets(spec: Spec, link: Link, esn0: float, frames: int) -> tuple[Bits, NDArray[np.int8]]:
    """Return the payloads [frames, payload_bits] and the channel integers [frames, symbols] of all rounds."""
    keys, payloads, llrs = link.keys(esn0), [], []
    for first in range(0, frames, link.frames):
        sent, received = link.transmit(esn0, keys, first, spec.code.rounds)
        payloads.append(sent.T.copy())
        llrs.append(spec.llr.quantize(received.T))
    return np.concatenate(payloads)[:frames], np.concatenate(llrs)[:frames]


def _play(spec: Spec, player: Player, llrs: NDArray[np.int8]) -> tuple[Trace, NDArray[np.int64]]:
    """Run the loop. Then note the blocks as they were sent, check the answers, and return their times too."""
    rows = packet_rows(spec, llrs, spec.beat(Top.RX)[0])
    phase = Phase(np.concatenate(rows, axis=1).reshape(-1, 3), loop=spec.core.processes)
    (trace,) = player(Script([phase], patience(spec)))
    board = Scoreboard(spec, Top.RX)
    for block, process in trace.released.tolist():
        packet, index = divmod(block, spec.code.rounds)
        values = np.ascontiguousarray(rows[index][packet, :, 0]).view(np.int8)
        header = Header(process=process, round=index + 1, new_data=index == 0)
        board.send(header, values, f"packet {packet + 1}")
    board.phase()
    return trace, board.times([trace])
