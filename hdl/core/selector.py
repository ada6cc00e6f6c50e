"""The back of a core with lists: the CRC decides whether SC's result stands, and else which path wins."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.wiring import Out

from polarharq.hdl.core.gatherer import Gatherer, reading_layout
from polarharq.hdl.core.outbox import Outbox
from polarharq.hdl.core.sender import back_members, in_order, send_order
from polarharq.hdl.lib.pipeline import Ram, one_hot, register
from polarharq.hdl.passes import list_signature
from polarharq.hdl.tables import Tables


class Selector(wiring.Component):
    """A *trial* gathers one result into the outbox, and checks it. The ticket's last trial is its answer.

    SC's result is tried first. If it fails, the frame goes to the list, whose paths are then tried from the
    best down, until one passes. If none does, the best is tried once more. `listed` pulses for each frame
    that goes to the list.
    """

    def __init__(self, tables: Tables, jobs: Ram, latency: int) -> None:
        self._config, self._jobs = tables.config, jobs
        self._gatherer = Gatherer(tables, jobs, latency)
        super().__init__(
            back_members(self._config) | {"list": Out(list_signature(self._config)), "listed": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, failed, ranked = self._config, self.list.failed, self.list.ranked
        m.submodules.gatherer = gatherer = self._gatherer
        m.submodules.outbox = outbox = Outbox(config, self._jobs)
        m.submodules.queue = queue = SyncFIFO(width=failed.payload.shape().size, depth=config.tickets)
        wiring.connect(m, gatherer.result, wiring.flipped(self.result))
        wiring.connect(m, outbox.o, wiring.flipped(self.o))

        # Trials of paths go ahead of SC's, since they hold up a group.
        own, retrial = (
            stream.Signature(gatherer.i.payload.shape()).create(path=(n,)) for n in ("own", "retrial")
        )
        in_order(m, self.finished, own, lambda ticket: send_order(m, self._jobs, ticket))
        m.d.comb += [
            gatherer.i.valid.eq(own.valid | retrial.valid),
            gatherer.i.payload.eq(Mux(retrial.valid, retrial.payload, own.payload)),
            own.ready.eq(gatherer.i.ready & ~retrial.valid),
        ]

        reading, data, last = (
            register(m, getattr(gatherer, n), f"tried_{n}") for n in ("reading", "data", "last")
        )
        valid = register(m, gatherer.valid, "tried", control=True)
        wrong, checked = register(m, gatherer.failed, "wrong"), register(m, gatherer.checked, "checked")
        last_path = register(m, self._jobs.peek(m, gatherer.reading.ticket).last_path, "last_path")
        tried, passed = valid & last, ~wrong.any()
        m.d.comb += [outbox.valid.eq(valid), outbox.data.eq(data), outbox.last.eq(last)]
        m.d.comb += [outbox.ticket.eq(reading.ticket), outbox.passed.eq(passed)]

        doubtful = last_path.any() & ~(passed & checked)
        m.d.sync += self.listed.eq(tried & ~reading.listed & doubtful)
        m.d.comb += [
            queue.w_en.eq(self.listed),
            queue.w_data.eq(register(m, Cat(reading.ticket, last_path), "doubted")),
        ]
        m.d.comb += [
            failed.valid.eq(queue.r_rdy),
            failed.payload.eq(queue.r_data),
            queue.r_en.eq(failed.ready),
        ]

        trial = Signal(reading_layout(config), reset_less=True)
        path = Signal.like(ranked.payload.last_path, reset_less=True)
        resigned = Signal(reset_less=True)
        settled = tried & Mux(reading.listed, passed | resigned, ~doubtful)
        m.d.sync += outbox.settled.eq(one_hot(reading.ticket, config.tickets, settled))
        order = send_order(m, self._jobs, ranked.payload.ticket)
        m.d.sync += retrial.payload.eq(order)
        m.d.sync += retrial.payload.context.eq(trial)
        with m.FSM():
            with m.State("idle"):
                m.d.sync += [
                    trial.eq(Cat(ranked.payload.ticket, 1, ranked.payload.group)),
                    path.eq(0),
                    resigned.eq(0),
                ]
                with m.If(ranked.valid):
                    m.next = "order"
            with m.State("order"):  # the trial reaches the order's register
                m.d.sync += retrial.valid.eq(1)
                m.next = "try"
            with m.State("try"):
                with m.If(gatherer.i.ready):
                    m.d.sync += retrial.valid.eq(0)
                with m.If(tried & reading.listed):
                    exhausted = path == ranked.payload.last_path
                    m.d.sync += [path.eq(path + 1), resigned.eq(exhausted)]
                    for segment, candidate in enumerate(trial.paths):
                        with m.If(wrong[segment]):
                            m.d.sync += candidate.eq(Mux(exhausted, 0, path + 1))
                    m.next = "order"
                    with m.If(settled):
                        m.next = "release"
            with m.State("release"):
                m.d.comb += ranked.ready.eq(1)
                m.next = "idle"
        return m
