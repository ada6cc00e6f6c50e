"""A core under load: when its blocks come and go, on traffic whose answers are checked too."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polarharq.model import decode_quantized, encode
from polarharq.model.decoder import needs_list
from polarharq.model.hopeless import is_hopeless
from polarharq.sim.bench.script import Player
from polarharq.sim.bench.traffic import Packet, Traffic


class Load(NamedTuple):
    """Mean cycles a block, and the most from a block's first beat in to its answer's last beat out."""

    cycles: float
    latency: int


def block_times(traffic: Traffic, player: Player) -> NDArray[np.int64]:
    """Play the traffic. Return [2, blocks]: the cycles of each block's first beat in, and last beat out."""
    return traffic.board.times(player(traffic.board.script()))


def sustained(times: NDArray[np.int64], edge: int) -> Load:
    """Return the load of `block_times`, without `edge` blocks at each end, where the core fills or drains."""
    starts, ends = times[:, edge:-edge]
    slope = np.polyfit(np.arange(len(ends)), np.sort(times[1])[edge:-edge], 1)[0]
    return Load(round(float(slope), 1), int((ends - starts).max()))


def clean_packet(traffic: Traffic) -> Packet:
    """Return a packet without noise, which SC decodes in any round."""
    packet = traffic.packet(kind="strong", given=np.zeros(0))  # given LLRs keep the code's own RNTI
    return replace(packet, given=traffic.spec.llr.channel_limit * (1 - 2 * packet.coded.view(np.int8)))


def failing_packet(traffic: Traffic, number: int = 0) -> Packet:
    """Return a packet that passes the CRC on no path, in any round: the most work for a list.

    Its LLRs are saturated. So it does not look hopeless, and a repeated round changes nothing.
    """
    spec, code = traffic.spec, traffic.codes[number]
    signs = np.random.default_rng(0).choice(np.array([-1, 1], np.int8), (16, sum(code.lengths)))
    llrs = spec.llr.channel_limit * signs
    stops = np.cumsum(code.lengths)
    acks = [decode_quantized(code, llrs[:, :stop], spec.llr, paths=spec.core.list).ack for stop in stops]
    return traffic.packet(number, "random", given=llrs[np.argmin(np.sum(acks, axis=0))])


def rescued_packet(traffic: Traffic, round: int) -> Packet | None:
    """Return a packet that needs the list in `round`, and whose best path passes the CRC, if one is found."""
    spec, code, rng = traffic.spec, traffic.spec.code, np.random.default_rng(round)
    symbols, limit = sum(code.lengths[:round]), spec.llr.channel_limit
    ebn0 = 10 ** (np.linspace(5, 0, 256)[:, None] / 10)
    signs = 1 - 2.0 * encode(code, rng.integers(0, 2, (len(ebn0), code.payload_bits)))[:, :symbols]
    received = rng.normal(signs, np.sqrt(symbols / (2 * code.k * ebn0)))
    llrs = np.rint(received * limit * 0.7).clip(-limit, limit).astype(np.int8)
    listed = needs_list(code, decode_quantized(code, llrs, spec.llr).ack)
    llrs = llrs[listed & ~is_hopeless(code.k, llrs, spec.llr, traffic.board.threshold)][:32]

    # Under another CRC mask the right path fails, and so the list gives its best one.
    masked = replace(code, crc=replace(code.crc, mask=code.crc.mask ^ min(1, code.crc.width)))
    best = decode_quantized(masked, llrs, spec.llr, paths=spec.core.list).message
    rescued = llrs[code.passes(best).all(axis=1)]
    return traffic.packet(kind="noisy", given=rescued[0]) if len(rescued) else None
