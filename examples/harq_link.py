"""A HARQ link on the bit-exact model: several processes share a noisy channel that also loses whole blocks.

The two ends behave as the generated cores do, so this file shows what a MAC around them has to do.
"""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from polarharq.model import Bits, Header, Receiver, Transmitter, load_spec


@dataclass
class Packet:
    number: int
    payload: Bits
    attempts: int = 0


def run(packets: int = 40, esn0_db: float = 0.5, loss: float = 0.1, seed: int = 1) -> Counter[str]:
    """Send `packets` random payloads, and count what became of them."""
    spec, random = load_spec("table1"), np.random.default_rng(seed)
    transmitter, receiver, code = Transmitter(spec), Receiver(spec), spec.code
    variance = 0.5 / 10 ** (esn0_db / 10)
    waiting = [Packet(n, random.integers(0, 2, code.payload_bits, np.uint8)) for n in range(packets)]
    sending: dict[int, Packet] = {}  # the sending MAC: each process's packet
    receiving: dict[int, int] = {}  # the receiving MAC: the number of the packet that each process holds
    counts: Counter[str] = Counter()

    while waiting or sending:
        for process in range(spec.core.processes):
            if process not in sending and waiting:
                sending[process] = waiting.pop(0)
            if (packet := sending.get(process)) is None:
                continue

            # Go through the rounds twice. That makes up for a lost round, and a repeated one adds up.
            round = packet.attempts % code.rounds + 1
            header = Header(process=process, round=round, new_data=packet.attempts == 0)
            bits = transmitter.send(header, packet.payload if header.new_data else ()).bits
            packet.attempts += 1
            counts["symbols"] += len(bits)

            if random.random() < loss:
                counts["blocks lost"] += 1
            else:
                # The block that had new_data may be lost. So the control channel carries the packet's
                # number, and the receiving MAC sets new_data on the first block that it sees of a packet.
                header = replace(header, new_data=receiving.get(process) != packet.number)
                receiving[process] = packet.number
                received = 1 - 2.0 * bits + random.normal(0, variance**0.5, len(bits))
                result = receiver.receive(header, spec.llr.quantize(2 * received / variance))
                if result.ack:
                    counts["delivered" if np.array_equal(result.payload, packet.payload) else "wrong"] += 1
                    counts[f"acknowledged at attempt {packet.attempts}"] += 1
                    del sending[process]
                    continue
            if packet.attempts == 2 * code.rounds:
                counts["abandoned"] += 1  # neither core needs to be told
                del sending[process]
    counts["payload bits"] = counts["delivered"] * code.payload_bits
    return counts


if __name__ == "__main__":
    totals = run()
    for name, count in sorted(totals.items()):
        print(f"{count:6} {name}")
    print(f"{totals['payload bits'] / totals['symbols']:6.3f} payload bits a symbol")
