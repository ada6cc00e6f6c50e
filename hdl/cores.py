"""The three cores: each is admission, a front that takes beats, a middle that computes, and the sender."""

from typing import Any, Self

from amaranth import Module, Mux
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from polarharq.hdl.compiler.config import Config
from polarharq.hdl.compiler.layouts import beat_in, beat_out, job_layout
from polarharq.hdl.compiler.sizing import configure
from polarharq.hdl.core.admission import Admission
from polarharq.hdl.core.control import Control, initial_tuning, tuning_layout
from polarharq.hdl.core.encoder import Encoder
from polarharq.hdl.core.gatherer import Gatherer
from polarharq.hdl.core.loader import Loader
from polarharq.hdl.core.meters import Information, Quality
from polarharq.hdl.core.packets import Packets
from polarharq.hdl.core.selector import Selector
from polarharq.hdl.core.sender import Sender
from polarharq.hdl.core.tickets import Tickets
from polarharq.hdl.engine.engine import Engines
from polarharq.hdl.lib.pipeline import Line, Ram, register
from polarharq.hdl.lib.ports import AXI_LITE
from polarharq.hdl.nr.admission import NrAdmission
from polarharq.hdl.nr.coder import Coder
from polarharq.hdl.nr.gatherer import BitGatherer
from polarharq.hdl.nr.recovery import Recovery
from polarharq.hdl.tables import Tables
from polarharq.model.code import Code
from polarharq.model.settings import Top
from polarharq.model.spec import Spec, as_spec


class _Core(wiring.Component):
    _TOP: Top
    _config: Config

    def __new__(cls, spec: Spec | Code) -> Self:
        # A spec is refused before the component exists, or Amaranth would add a warning that it is unused.
        config = configure(as_spec(spec, any_code=True), cls._TOP)
        core = super().__new__(cls, src_loc_at=1)
        core._config = config
        return core

    def __init__(self, spec: Spec | Code) -> None:
        config = self._config
        ports = {"i": In(stream.Signature(beat_in(config))), "o": Out(stream.Signature(beat_out(config)))}
        super().__init__(ports | {"bus": In(AXI_LITE)} if config.top.has_harq else ports)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self._config
        tables, jobs = Tables(config), Ram(job_layout(config), config.tickets)
        m.submodules.admission = admission = (NrAdmission if config.builds_codes else Admission)(tables, jobs)
        m.submodules.tickets = tickets = Tickets(config)
        front, middle, back = self._parts(m, tables, jobs)
        wiring.connect(m, wiring.flipped(self.i), admission.i)
        wiring.connect(m, admission.block, front.block)
        if back is not middle:
            wiring.connect(m, back.result, middle.result)
        wiring.connect(m, back.o, wiring.flipped(self.o))
        m.d.comb += [tickets.waiting.eq(admission.waiting), tickets.take.eq(admission.admits)]
        m.d.comb += tickets.answer.eq(back.o.payload.user)
        m.d.comb += tickets.leaves.eq(self.o.valid & self.o.ready & self.o.payload.last)
        m.d.comb += [admission.ticket.eq(tickets.next), admission.free.eq(tickets.free)]
        if back is not middle:
            m.d.comb += back.finished.eq(middle.finished)
        # The front's last write lands while the middle's own first stages run.
        for name in admission.posted.signature.members:
            posted = Line(m, getattr(admission.posted, name), f"posted_{name}", control=name == "valid")
            m.d.comb += getattr(middle.loaded, name).eq(posted[front.lag])

        tuning = self._control(m, tables, admission, tickets, back)
        m.d.comb += admission.last_path.eq(tuning.last_path)
        self._meters(m, front, back, tickets, tuning)
        # A memory takes no ports once it is elaborated, so the shared ones come after all their users.
        tables.place(m)
        m.submodules.jobs = jobs.memory
        return m

    def _parts(self, m: Module, tables: Tables, jobs: Ram) -> tuple[Any, Any, Any]:
        """Place and return the front, the middle and the back."""
        front, gatherer = (Recovery, BitGatherer) if self._config.builds_codes else (Loader, Gatherer)
        m.submodules.loader = loader = front(tables)
        m.submodules.engines = engines = Engines(tables)
        wiring.connect(m, loader.frame, engines.frame)
        if not self._config.has_list:
            m.submodules.sender = sender = Sender(tables, jobs, engines.latency, gatherer)
            return loader, engines, sender
        m.submodules.selector = selector = Selector(tables, jobs, engines.latency, gatherer)
        wiring.connect(m, loader.frame, selector.frame)
        wiring.connect(m, wiring.flipped(engines.loaded), selector.loaded)
        return loader, engines, selector

    def _control(self, m: Module, tables: Tables, admission: Admission, tickets: Tickets, back: Any) -> Any:
        """Place the registers, if the core has any. Return what they set of the decoding."""
        config = self._config
        if not config.top.has_harq:
            return tuning_layout(config).const(initial_tuning(config))
        m.submodules.control = control = Control(tables)
        wiring.connect(m, wiring.flipped(self.bus), control.bus)
        wiring.connect(m, control.codes, admission.codes)
        m.d.comb += control.inside.eq(tickets.inside)
        m.d.comb += control.admitted.eq(register(m, admission.admits, "admitted", control=True))
        m.d.comb += control.listed.eq(back.listed)
        m.d.comb += control.answered.eq(register(m, tickets.leaves, "answered", control=True))
        m.d.comb += control.answer.eq(register(m, self.o.payload.user, "answer"))
        m.d.comb += control.skipped.eq(register(m, back.hopeless.bit_select(tickets.leaving, 1), "skipped"))
        return control.tuning

    def _meters(self, m: Module, front: Any, back: Any, tickets: Tickets, tuning: Any) -> None:
        if "id" in beat_out(self._config).members:
            implied = back.gatherer.implied_rnti(m, tickets.leaving)
            m.d.comb += self.o.payload.id.eq(Mux(back.o.valid & back.o.payload.last, implied, 0))
        if self._config.has_quality:
            m.submodules.quality = quality = Quality(self._config)
            wiring.connect(m, front.fresh, quality.meter)
            measured = Mux(back.o.payload.user.fault.any(), 0, quality.quality)
            m.d.comb += [quality.ticket.eq(tickets.leaving), self.o.payload.quality.eq(measured)]
        if self._config.skips:
            m.submodules.information = information = Information(self._config)
            wiring.connect(m, front.held, information.meter)
            m.d.comb += [information.k.eq(front.k), information.threshold.eq(tuning.threshold)]
            m.d.comb += back.hopeless.eq(information.hopeless)


class Receiver(_Core):
    """The HARQ receiver: a round's LLRs on `i`, the payload with ACK or NACK on `o`, registers on `bus`.

    It answers every block as `polarharq.model.Receiver` does, in order unless the spec lets answers
    overtake. A stalled `o` stalls `i` once all tickets are in use.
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

    def _parts(self, m: Module, tables: Tables, jobs: Ram) -> tuple[Any, Any, Any]:
        if self._config.builds_codes:
            m.submodules.coder = coder = Coder(self._config)
            return coder, coder, coder
        m.submodules.packets = packets = Packets(self._config)
        m.submodules.encoder = encoder = Encoder(tables, jobs)
        wiring.connect(m, encoder.message, packets.message)
        m.submodules.sender = sender = Sender(tables, jobs, encoder.latency, Gatherer)
        return packets, encoder, sender


CORES = {core._TOP: core for core in (Receiver, Transmitter, Decoder)}
