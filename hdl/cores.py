"""The three cores: each is admission, a front that takes beats, a middle that computes, and the sender."""

from typing import Any, Self

from amaranth import Module, Mux
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.layouts import (
    beat_in,
    beat_out,
    job_layout,
    lists,
)
from polarharq.hdl.compiler.sizing import configure
from polarharq.hdl.core.admission import Admission
from polarharq.hdl.core.control import Control
from polarharq.hdl.core.encoder import Encoder
from polarharq.hdl.core.loader import Loader
from polarharq.hdl.core.packets import Packets
from polarharq.hdl.core.quality import Quality
from polarharq.hdl.core.selector import Selector
from polarharq.hdl.core.sender import Sender
from polarharq.hdl.engine.engine import Engines
from polarharq.hdl.lib.pipeline import Line, Ram, register
from polarharq.hdl.lib.ports import AXI_LITE
from polarharq.hdl.tables import Tables
from polarharq.model.code import Code
from polarharq.model.settings import Top
from polarharq.model.spec import Spec, as_spec


class _Core(wiring.Component):
    _TOP: Top
    _config: Config

    def __new__(cls, spec: Spec | Code) -> Self:
        # A spec is refused before the component exists, or Amaranth would add a warning that it is unused.
        config = configure(as_spec(spec), cls._TOP)
        core = super().__new__(cls, src_loc_at=1)
        core._config = config
        return core

    def __init__(self, spec: Spec | Code) -> None:
        config = self._config
        ports = {"i": In(stream.Signature(beat_in(config))), "o": Out(stream.Signature(beat_out(config)))}
        super().__init__(ports if self._TOP == Top.DECODER else ports | {"bus": In(AXI_LITE)})

    def _parts(self, m: Module, tables: Tables, jobs: Ram) -> tuple[Any, Any]:
        """Place and return the front and the middle."""
        m.submodules.loader = loader = Loader(tables)
        m.submodules.engines = engines = Engines(tables, jobs)
        wiring.connect(m, loader.frame, engines.frame)
        return loader, engines

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self._config
        tables, jobs = Tables(config), Ram(job_layout(config), config.tickets)
        m.submodules.admission = admission = Admission(tables, jobs)
        front, middle = self._parts(m, tables, jobs)
        m.submodules.sender = back = (Selector if lists(config) else Sender)(tables, jobs, middle.latency)
        wiring.connect(m, wiring.flipped(self.i), admission.i)
        wiring.connect(m, admission.block, front.block)
        wiring.connect(m, back.result, middle.result)
        wiring.connect(m, back.o, wiring.flipped(self.o))
        if lists(config):
            wiring.connect(m, back.list, middle.list)
        # A ticket is free once its answer's last beat has left.
        leaves = self.o.valid & self.o.ready & self.o.payload.last
        answered = register(m, leaves, "answered", control=True)
        if config.has_quality:
            m.submodules.quality = quality = Quality(config)
            wiring.connect(m, front.meter, quality.meter)
            measured = Mux(back.o.payload.user.fault.any(), 0, quality.quality)
            m.d.comb += [quality.leaves.eq(leaves), self.o.payload.quality.eq(measured)]
        m.d.comb += [
            # The front's last write lands while the middle's own first stages run.
            middle.loaded.eq(Line(m, admission.posted, "loaded", control=True)[front.lag]),
            back.finished.eq(middle.finished),
            admission.answered.eq(answered),
        ]
        if self._TOP != Top.DECODER:
            m.submodules.control = control = Control(tables)
            wiring.connect(m, wiring.flipped(self.bus), control.bus)
            wiring.connect(m, control.codes, admission.codes)
            m.d.comb += [
                control.admitted.eq(admission.admitted),
                control.answered.eq(answered),
                control.answer.eq(register(m, self.o.payload.user, "answer")),
                control.listed.eq(back.listed if lists(config) else 0),
                admission.last_path.eq(control.last_path),
            ]
        # A memory takes no ports once it is elaborated, so the shared ones come after all their users.
        tables.place(m)
        m.submodules.jobs = jobs.memory
        return m


class Receiver(_Core):
    """The HARQ receiver: a round's LLRs on `i`, the payload with ACK or NACK on `o`, registers on `bus`.

    It answers every block as `polarharq.model.Receiver` does, in order. A stalled `o` stalls `i` once
    `2 * slots * engines` blocks are inside.
    """

    _TOP = Top.RX


class Decoder(_Core):
    """The bare polar decoder: round 1's LLRs on `i`, all k message bits on `o`. No HARQ, and no verdict."""

    _TOP = Top.DECODER


class Transmitter(_Core):
    """The HARQ transmitter: a payload or a request on `i`, the coded round on `o`, registers on `bus`.

    It answers every block as `polarharq.model.Transmitter` does, in order.
    """

    _TOP = Top.TX

    def _parts(self, m: Module, tables: Tables, jobs: Ram) -> tuple[Any, Any]:
        m.submodules.packets = packets = Packets(self._config)
        m.submodules.encoder = encoder = Encoder(tables, jobs)
        wiring.connect(m, encoder.message, packets.message)
        return packets, encoder


CORES = {core._TOP: core for core in (Receiver, Transmitter, Decoder)}
