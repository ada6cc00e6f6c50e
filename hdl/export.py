"""The cores as Verilog, with conventional AXI port names."""

from typing import Any

from amaranth import ClockDomain, Module, Signal, Value
from amaranth.back import verilog as backend

from polarharq.hdl.cores import CORES
from polarharq.model.errors import InputError
from polarharq.model.spec import Spec


def _stream_ports(prefix: str, port: Any, inward: bool) -> list[tuple[str, Any, bool]]:
    forward = {name: port.payload[name] for name in ("data", "last", "user")} | {"valid": port.valid}
    ports = [(f"{prefix}_t{name}", value, inward) for name, value in forward.items()]
    return [*ports, (f"{prefix}_tready", port.ready, not inward)]


def verilog(spec: Spec, top: str) -> str:
    """Return the module `polarharq_<top>` and its submodules; `top` is "rx", "tx" or "decoder"."""
    if top not in CORES:
        raise InputError(f"unknown top {top!r}: choose from {', '.join(CORES)}")
    m = Module()
    m.domains.sync = domain = ClockDomain()
    m.submodules.core = core = CORES[top](spec)
    members = _stream_ports("s_axis", core.i, True) + _stream_ports("m_axis", core.o, False)
    if top == "decoder":
        members = [member for member in members if member[0] != "s_axis_tuser"]
    else:
        bus = core.bus.signature.members
        members += [(f"s_axil_{name}", getattr(core.bus, name), bus[name].flow.name == "In") for name in bus]
    ports = [domain.clk, domain.rst]
    for name, value, inward in members:
        ports.append(Signal(len(Value.cast(value)), name=name))
        m.d.comb += value.eq(ports[-1]) if inward else ports[-1].eq(value)
    return backend.convert(m, name=f"polarharq_{top}", ports=ports, emit_src=False, strip_internal_attrs=True)
