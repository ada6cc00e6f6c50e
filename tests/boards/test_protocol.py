import random

import pytest
from amaranth.lib.crc.catalog import CRC16_GENIBUS
from amaranth.sim import Simulator
from hypothesis import given
from hypothesis import strategies as st

from polarharq.boards import Identity
from polarharq.boards.gateware.framing import ReplyBuffer
from polarharq.boards.gateware.uart import Uart
from polarharq.boards.protocol import ESCAPE, FLAG, FLIP, frame, unframe
from polarharq.model import InputError

packets = st.lists(st.sampled_from([FLAG, ESCAPE, FLAG ^ FLIP, ESCAPE ^ FLIP, 0, 1]), min_size=1).map(bytes)

# What a bitstream of protocol version 1 says. Such bitstreams exist, so this text never changes.
IDENTITY_1 = (
    b'\x01{"board":"icebreaker","clock_mhz":12,"parts":["receiver"],"spec":"table1","fingerprint":305419896,'
    b'"k":192,"lengths":[256,128,195],"llr":{"channel_bits":5,"internal_bits":6,"fraction_bits":1},'
    b'"core":{"lanes":4,"processes":1,"codes":1,"loadable":false,"slots":1,"max_length":null,'
    b'"max_rounds":null,"max_steps":null}}'
)


def test_frame_ends_in_the_published_check_value():
    assert frame(b"123456789") == b"\x7e123456789\xd6\x4e\x7e"
    assert CRC16_GENIBUS(data_width=8).compute(b"123456789") == 0xD64E


@given(packets)
def test_frames_hide_their_flags_and_come_back(packet):
    inner = frame(packet)[1:-1]
    assert FLAG not in inner
    assert unframe(inner) == packet
    assert unframe(inner + b"\0") is None


def test_the_chip_frames_a_reply_as_the_host_does_and_repeats_it():
    escaped_checks = [packet for packet in (bytes([n, 2]) for n in range(256)) if len(frame(packet)) > 6]
    packets = [bytes([FLAG, 1, ESCAPE, ESCAPE]), b"\x05", *escaped_checks]
    replies, stalls = ReplyBuffer(longest_body=3), random.Random(0)

    async def bench(ctx):
        for packet in packets:
            for place, byte in enumerate(packet, 1):
                ctx.set(replies.i.payload, {"data": byte, "last": place == len(packet)})
                ctx.set(replies.i.valid, 1)
                await ctx.tick().until(replies.i.ready)
            ctx.set(replies.i.valid, 0)
            for repeat in 1, 0:
                wire = bytearray()
                for _ in range(200):
                    ctx.set(replies.o.ready, ready := stalls.random() < 0.5)
                    if ready and ctx.get(replies.o.valid):
                        wire.append(ctx.get(replies.o.payload))
                    await ctx.tick()
                assert wire == frame(packet)
                ctx.set(replies.repeat, repeat)
                await ctx.tick()
                ctx.set(replies.repeat, 0)

    simulator = Simulator(replies)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def test_identity_of_version_1_is_still_read():
    identity = Identity.from_bytes(IDENTITY_1)
    assert (identity.parts, identity.lengths, identity.core.lanes) == (("receiver",), (256, 128, 195), 4)


@pytest.mark.parametrize(
    ("reply", "words"), [(b"\x02" + IDENTITY_1[1:], "version 2"), (b"\x01{}", "be read")]
)
def test_foreign_identity_is_refused(reply, words):
    with pytest.raises(InputError, match=words):
        Identity.from_bytes(reply)


@pytest.mark.parametrize("divisor", [12, 75])
@pytest.mark.parametrize("speed", [0.97, 1.03])
def test_uart_hears_a_host_whose_clock_is_off_and_ignores_a_glitch(divisor, speed):
    uart, sent, heard = Uart(divisor=divisor), [0x00, 0xFF, 0x55, 0x80, 0x7E], []

    async def host(ctx):
        for level, cycles in ((0, 2.3), (1, divisor)):
            ctx.set(uart.rx, level)
            await ctx.delay(cycles * 1e-6)
        for byte in sent:
            for level in (0, *(byte >> bit & 1 for bit in range(8)), 1):
                ctx.set(uart.rx, level)
                await ctx.delay(divisor * 1e-6 / speed)
        await ctx.tick().repeat(divisor)

    async def listen(ctx):
        async for _, _, valid, byte in ctx.tick().sample(uart.o.valid, uart.o.payload):
            heard.extend([byte] * valid)

    simulator = Simulator(uart)
    simulator.add_clock(1e-6)
    simulator.add_testbench(host)
    simulator.add_process(listen)
    simulator.run()
    assert heard == sent
