"""The cocotb player. It runs inside the simulator, and drives the ports with cocotbext-axi.

It reads `script.bin` and writes `events.bin` in its folder; `script.py` defines both.
"""

import random
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, RisingEdge
from cocotbext import axi

from polarharq.sim.bench.script import ALWAYS, Access, Event, Kind, Phase, Script

_PERIOD = 2  # time steps


class _Trouble(Exception):
    """Ends the run with an event."""


class _Bench:
    def __init__(self, dut: Any, script: Script) -> None:
        self._dut, self._patience, self._random = dut, script.patience, random.Random(script.seed)
        self.events: list[tuple[int, ...]] = []
        self._rows = -(-len(dut.s_axis_tdata) // 64)
        port = axi.AxiStreamBus.from_prefix(dut, "s_axis")
        if hasattr(dut, "s_axis_code"):  # The driver knows no such signal, but treats tdest alike.
            port.tdest = dut.s_axis_code
        self._source = axi.AxiStreamSource(port, dut.clk, dut.rst, byte_lanes=self._rows)
        self._sink = axi.AxiStreamSink(axi.AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, dut.rst)
        self._sides = [getattr(dut, name) for name in ("m_axis_quality", "m_axis_tid") if hasattr(dut, name)]
        self._qualities: deque[int] = deque()
        self._idlers: list[Any] = [self._source]
        if hasattr(dut, "s_axil_awaddr"):
            self._bus = axi.AxiLiteMaster(axi.AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk, dut.rst)
            writer, reader = self._bus.write_if, self._bus.read_if
            self._idlers += [writer.aw_channel, writer.w_channel, writer.b_channel]
            self._idlers += [reader.ar_channel, reader.r_channel]
        self._forget()

    def _forget(self) -> None:
        self._taken = self._answered = self._accessed = self._progress = 0
        self._offered: list[Any] | None = None
        self._tasks: list[Any] = []

    def report(self, event: Event, a: int = 0, b: int = 0, c: int = 0) -> None:
        self.events.append((event, _cycle(), a, b, c))

    async def reset(self) -> None:
        """Hold `rst` over one clock edge. The drivers drop what they had queued."""
        await FallingEdge(self._dut.clk)
        self.collect()
        for task in self._tasks:
            task.cancel()
        self._source.clear()
        self._dut.rst.value = 1
        await FallingEdge(self._dut.clk)
        self._dut.rst.value = 0
        self._forget()

    def collect(self) -> None:
        """Turn the sink's frames into events. Only a frame's last beat has its own cycle."""
        while not self._sink.empty():
            frame = self._sink.recv_nowait(compact=False)
            quality = self._qualities.popleft() << 16 if self._qualities else 0
            for beat, (data, user) in enumerate(zip(frame.tdata, frame.tuser, strict=True), 1):
                cycle = frame.sim_time_end // _PERIOD
                self.events.append((Event.BEAT, cycle, data, user | quality, beat == len(frame)))

    async def play(self, phase: Phase) -> None:
        assert not phase.loop, "a closed loop needs the compiled harness"
        for block in np.split(phase.beats, np.flatnonzero(phase.beats[:, 2]) + 1)[:-1]:
            data, sides = block[:, 0].tolist(), block[:: self._rows, 1].repeat(self._rows)
            user, rnti, code = (part.tolist() for part in (sides & 0xFFFF, sides >> 16 & 0xFFFF, sides >> 32))
            self._source.send_nowait(axi.AxiStreamFrame(data, tuser=user, tid=rnti, tdest=code))
        accesses = cocotb.start_soon(self._access_all(phase.accesses))
        self._tasks = [accesses]
        for idler in self._idlers:
            idler.pause = False
        for _ in range(phase.cycles):
            await self._tick(phase)
        if phase.reset:
            await self.reset()
            self.report(Event.RESET)
            return
        self._progress = _cycle()
        while not accesses.done() or self._answered < phase.answers:
            if _cycle() - self._progress > self._patience:
                raise _Trouble(Event.HUNG)
            await self._tick(phase)

    async def _tick(self, phase: Phase) -> None:
        """Draw the pauses for one cycle, and watch the streams' handshakes at its end."""
        dut, draw = self._dut, self._random.randrange
        self._sink.pause = draw(ALWAYS) < phase.stall
        if phase.idle:
            for idler in self._idlers[: 1 if self._tasks[0].done() else None]:
                idler.pause = draw(ALWAYS) < phase.idle
        await RisingEdge(dut.clk)
        if _known(dut.s_axis_tready) and dut.s_axis_tvalid.value:
            for _ in range(self._rows):
                self.report(Event.TAKEN)
            self._taken, self._progress = self._taken + 1, _cycle()
        offered = None
        if _known(dut.m_axis_tvalid):
            ports = dut.m_axis_tlast, dut.m_axis_tdata, dut.m_axis_tuser, *self._sides
            offered = [_known(port) for port in ports]
        if self._offered and offered != self._offered:
            raise _Trouble(Event.UNSTEADY)
        self._offered = offered
        if offered and dut.m_axis_tready.value:
            self._offered, self._answered = None, self._answered + offered[0]
            self._qualities += offered[3:] * offered[0]
            if offered[0] and self._answered <= self._taken:
                self._progress = _cycle()

    async def _access_all(self, accesses: Sequence[Access]) -> None:
        running: list[Any] = []
        for access in [*accesses, None]:
            while running and not (access and access.joined):
                await running.pop()
            if access:
                running.append(cocotb.start_soon(self._access(self._accessed, access)))
                self._tasks.append(running[-1])
                self._accessed += 1

    async def _access(self, number: int, access: Access) -> None:
        if access.kind == Kind.WRITE:
            written = access.value.to_bytes(access.size, "little")
            data, reply = 0, await self._bus.write(access.address, written)
        else:
            while True:
                reply = await self._bus.read(access.address, 4)
                data = int.from_bytes(reply.data, "little")
                if access.kind == Kind.READ or not data & access.value:
                    break
        self.report(Event.RESPONSE, number, data, reply.resp)
        self._progress = _cycle()


def _cycle() -> int:
    return int(get_sim_time("step")) // _PERIOD


def _known(port: Any) -> int:
    try:
        return int(port.value)
    except ValueError:
        raise _Trouble(Event.UNDEFINED) from None


@cocotb.test()
async def play_script(dut: Any) -> None:
    script = Script.from_words(np.fromfile("script.bin", np.uint64))
    dut.rst.value = 1
    Clock(dut.clk, _PERIOD, "step", impl="gpi").start(start_high=False)
    bench = _Bench(dut, script)
    trouble = []
    try:
        await bench.reset()
        for phase in script.phases:
            await bench.play(phase)
    except _Trouble as error:
        trouble = list(error.args)
    finally:
        # Also when a driver has ended the test, as they do on an X: then the events stop short.
        bench.collect()
        for event in trouble:
            bench.report(event)
        Path("events.bin").write_bytes(np.array(bench.events, np.int64).tobytes())
