"""What crosses the cores' ports."""

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from polarharq.model.settings import BEAT

USER = data.StructLayout({"process": 4, "code": 4, "round": 4, "flag": 1, "fault": 3})
"""`tuser`. `flag` is ACK on the receiver's output, and new-data everywhere else."""

NR_CODE = data.StructLayout({"a": 11, "_11": 1, "e": 15, "_27": 1, "channel": 2, "any_rnti": 1, "_31": 1})
"""`s_axis_code`, by which a block names its 5G code."""

QUALITY_BITS = 24


def beat_layout(bits: int, **more: int) -> data.StructLayout:
    """A beat of a stream."""
    return data.StructLayout({"data": bits, "last": 1, "user": USER} | more)


LLR_BEAT = beat_layout(8 * BEAT)
BIT_BEAT = beat_layout(BEAT)
LLR_STREAM = stream.Signature(LLR_BEAT)
BIT_STREAM = stream.Signature(BIT_BEAT)

AXI_LITE = wiring.Signature(
    {
        "awaddr": Out(8),
        "awvalid": Out(1),
        "awready": In(1),
        "wdata": Out(32),
        "wstrb": Out(4),
        "wvalid": Out(1),
        "wready": In(1),
        "bresp": In(2),
        "bvalid": In(1),
        "bready": Out(1),
        "araddr": Out(8),
        "arvalid": Out(1),
        "arready": In(1),
        "rdata": In(32),
        "rresp": In(2),
        "rvalid": In(1),
        "rready": Out(1),
    }
)
"""AXI4-Lite, as the manager sees it."""
