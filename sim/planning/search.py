"""The round lengths and the CRC that a forecast rates best, among those that the cores take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polarharq.model import Crc, Indices
from polarharq.model.crc import NAMED_CRCS
from polarharq.model.settings import LARGEST_BLOCK
from polarharq.sim.planning.forecast import Forecast

SHORTEST_ROUND = 8  # coded bits: one beat of a port

# Narrowest first. Between the standard ones stand primitive polynomials, so none has the factor x + 1.
_PRIMITIVE = {8: 0xA9, 10: 0x279, 12: 0x9E7, 13: 0x13C7, 14: 0x27A3, 15: 0x4F1F, 16: 0x9E4F, 17: 0x13C9B}
_PRIMITIVE |= {18: 0x2790F, 19: 0x4F1E7, 20: 0x9E39B, 22: 0x278E03, 28: 0x9E377BF, 32: 0x9E3779D3}
CRCS = sorted(
    [*(NAMED_CRCS[name] for name in ("crc6", "crc11", "crc24c")), *map(Crc, _PRIMITIVE, _PRIMITIVE.values())],
    key=lambda crc: crc.width,
)


class Candidate(NamedTuple):
    """`merit` is the forecast's throughput if its loss is within the aim, and else minus the loss."""

    merit: float
    crc: Crc
    lengths: tuple[int, ...]


def longest_packet(payload: int, scheme: str, rounds: int) -> int:
    """The coded bits that the cores take in all, short of a rate of about 1/32."""
    return min(32 * (payload + 16), LARGEST_BLOCK * (rounds if scheme == "pcp" else 1))


def search(forecast: Forecast, crcs: Sequence[Crc], aim: float) -> Candidate | None:
    """Return the best candidate, or None if the cores take none. A wider CRC is tried while it helps."""
    best = None
    for crc in [crc for crc in crcs if crc.false_ack_chance(forecast.paths) <= 2 * aim] or crcs[-1:]:
        found = _best_lengths(forecast, crc, aim)
        if found is None or (best and found.merit <= best.merit):
            break
        best = found
    return best


def _best_lengths(forecast: Forecast, crc: Crc, aim: float) -> Candidate | None:
    """Move the end of one round at a time, by any power of two, until no move helps."""
    bits, rounds = forecast.medium.bits, forecast.rounds
    least = np.full(rounds, -(-SHORTEST_ROUND // bits))
    least[0] = max(least[0], -(-(forecast.payload + crc.width) // bits))
    block, most = LARGEST_BLOCK // bits, forecast.longest // bits
    if least[0] > block or least.sum() > most:
        return None

    def merits(symbols: Indices) -> np.ndarray:
        taken = ((least <= symbols) & (symbols <= block)).all(axis=1) & (symbols.sum(axis=1) <= most)
        throughput, loss = forecast(crc, symbols[taken])
        values = np.full(len(symbols), -np.inf)
        values[taken] = np.where(loss <= aim, throughput, -loss)
        return values

    # The start is the best of the codes whose totals rise in equal ratios.
    ends = np.geomspace(least[0], most, 16)
    totals = [np.geomspace(first, last, rounds) for first in ends for last in ends if last >= first]
    options = np.diff(np.array(totals).astype(np.int64), prepend=0).clip(least, block)
    best, merit = options[(values := merits(options)).argmax()], values.max()
    steps = np.outer([1, -1], 1 << np.arange(block.bit_length())).reshape(-1, 1)
    unit = np.eye(rounds + 1, rounds, dtype=np.int64)
    before = -np.inf
    while merit > before + 1e-5 * abs(merit):
        before = merit
        for index in range(rounds):
            options = best + steps * (unit[index] - unit[index + 1])
            if (values := merits(options)).max() > merit:
                best, merit = options[values.argmax()], values.max()
    return Candidate(float(merit), crc, tuple((best * bits).tolist()))
