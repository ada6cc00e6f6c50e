"""What crosses the cores' ports, and how their parts declare theirs."""

from typing import Any

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from polarharq.model.settings import BEAT

USER = data.StructLayout({"process": 4, "code": 4, "round": 4, "flag": 1, "fault": 3})
"""`tuser`. `flag` is ACK on the receiver's output, and new-data everywhere else."""

NR_CODE = data.StructLayout({"a": 11, "_11": 1, "e": 15, "_27": 1, "channel": 2, "any_rnti": 1, "_31": 1})
"""`s_axis_code`, by which a block names its 5G code."""

QUALITY_BITS = 24


def ins(**shapes: Any) -> dict[str, wiring.Member]:
    """Return an input for each shape, or the far end of each signature."""
    return {name: In(shape) for name, shape in shapes.items()}


def outs(**shapes: Any) -> dict[str, wiring.Member]:
    return {name: Out(shape) for name, shape in shapes.items()}


def beat_layout(bits: int, **more: int) -> data.StructLayout:
    """A beat of a stream."""
    return data.StructLayout({"data": bits, "last": 1, "user": USER} | more)


LLR_BEAT = beat_layout(8 * BEAT)
BIT_BEAT = beat_layout(BEAT)
LLR_STREAM = stream.Signature(LLR_BEAT)
BIT_STREAM = stream.Signature(BIT_BEAT)

AXI_LITE = wiring.Signature(
    (outs(awaddr=8, awvalid=1) | ins(awready=1))
    | (outs(wdata=32, wstrb=4, wvalid=1) | ins(wready=1))
    | (ins(bresp=2, bvalid=1) | outs(bready=1))
    | (outs(araddr=8, arvalid=1) | ins(arready=1))
    | (ins(rdata=32, rresp=2, rvalid=1) | outs(rready=1))
)
"""AXI4-Lite, as the manager sees it."""
