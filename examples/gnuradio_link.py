"""A HARQ link in GNU Radio 3.10, on the C codec: sender, BPSK, noise, receiver, and feedback as messages.

GNU Radio has its own Python, which needs no polarharq. From the project's folder:

    $ polarharq generate table1-link -o build/radio --language c
    $ cc -O3 -shared -fPIC build/radio/polarharq_codec.c -o build/radio/codec.so
    $ /usr/bin/python3 examples/gnuradio_link.py build/radio/codec.so --esn0 -1
"""

import argparse
import ctypes
import os
import queue
from collections import Counter

import numpy as np
import pmt
from gnuradio import analog, blocks, digital, gr, pdu

PROCESSES = 4
LLR_SCALE = 2  # 2 ** fraction_bits of the spec
BLOCKS, FEEDBACK = pmt.intern("pdus"), pmt.intern("feedback")


def checked(result: int) -> int:
    if result < 0:
        raise ValueError(f"the codec refused an argument: {result}")
    return result


class Sender(gr.basic_block):
    """Sends each packet a round at a time, until it is acknowledged or has been through all rounds twice.

    It never runs out of packets, because GNU Radio holds back the last samples of a stream that pauses.
    """

    def __init__(self, codec: ctypes.CDLL) -> None:
        super().__init__("harq_sender", in_sig=None, out_sig=None)
        self.codec, self.random = codec, np.random.default_rng(1)
        self.payloads: list[bytes] = []
        self.symbols: Counter[int] = Counter()  # of each packet
        self.finished: queue.Queue[int] = queue.Queue()
        self.message_port_register_out(BLOCKS)
        self.message_port_register_in(FEEDBACK)
        self.set_msg_handler(FEEDBACK, self.on_feedback)

    def start(self) -> bool:
        for process in range(PROCESSES):
            self.send_new(process)
        return True

    def send_new(self, process: int) -> None:
        self.payloads.append(
            self.random.integers(0, 2, self.codec.polarharq_payload_bits(0), np.uint8).tobytes()
        )
        self.send({"process": process, "packet": len(self.payloads) - 1, "attempt": 1})

    def send(self, header: dict[str, int]) -> None:
        round = (header["attempt"] - 1) % self.codec.polarharq_rounds(0) + 1
        bits = ctypes.create_string_buffer(self.codec.polarharq_length(0, round))
        checked(self.codec.polarharq_encode(0, round, self.payloads[header["packet"]], bits))
        self.symbols[header["packet"]] += len(bits)
        # The header travels as stream tags, which stand in for a control channel.
        block = pmt.to_pmt(header | {"round": round}), pmt.init_u8vector(len(bits), list(bits.raw))
        self.message_port_pub(BLOCKS, pmt.cons(*block))

    def on_feedback(self, message: object) -> None:
        header = pmt.to_python(message)
        if header.pop("ack") or header["attempt"] == 2 * self.codec.polarharq_rounds(0):
            self.finished.put(header["packet"])
            self.send_new(header["process"])
        else:
            self.send(header | {"attempt": header["attempt"] + 1})


class Receiver(gr.basic_block):
    """Combines each block of LLRs with those that its process holds, decodes, and answers."""

    def __init__(self, codec: ctypes.CDLL) -> None:
        super().__init__("harq_receiver", in_sig=None, out_sig=None)
        self.codec, self.workspace = codec, ctypes.create_string_buffer(codec.polarharq_workspace_size())
        self.processes = [
            ctypes.create_string_buffer(codec.polarharq_process_size()) for _ in range(PROCESSES)
        ]
        self.packets: dict[int, int] = {}  # the packet that each process holds
        self.delivered: dict[int, bytes] = {}
        self.message_port_register_out(FEEDBACK)
        self.message_port_register_in(BLOCKS)
        self.set_msg_handler(BLOCKS, self.on_block)

    def on_block(self, message: object) -> None:
        header, llrs = pmt.to_python(pmt.car(message)), bytes(pmt.u8vector_elements(pmt.cdr(message)))
        process, packet = header["process"], header["packet"]
        new_data, self.packets[process] = self.packets.get(process) != packet, packet
        payload = ctypes.create_string_buffer(self.codec.polarharq_payload_bits(0))
        state = self.workspace, self.processes[process]
        ack = checked(self.codec.polarharq_receive(*state, 0, header["round"], new_data, llrs, payload, None))
        if ack:
            self.delivered[packet] = payload.raw
        self.message_port_pub(FEEDBACK, pmt.to_pmt(header | {"ack": ack}))


def run(library: str, esn0_db: float, packets: int) -> None:
    codec, variance = ctypes.CDLL(os.path.abspath(library)), 0.5 / 10 ** (esn0_db / 10)
    graph, sender, receiver = gr.top_block(), Sender(codec), Receiver(codec)
    to_stream = pdu.pdu_to_tagged_stream(gr.types.byte_t, "length")
    to_blocks = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    bpsk, channel = digital.chunks_to_symbols_bf([1.0, -1.0]), blocks.add_ff()
    noise = analog.noise_source_f(analog.GR_GAUSSIAN, variance**0.5, 1)
    to_llrs = blocks.float_to_char(1, LLR_SCALE * 2 / variance)  # it rounds and saturates
    graph.msg_connect(sender, BLOCKS, to_stream, BLOCKS)
    graph.connect(to_stream, bpsk, channel, to_llrs, to_blocks)
    graph.connect(noise, (channel, 1))
    graph.msg_connect(to_blocks, BLOCKS, receiver, BLOCKS)
    graph.msg_connect(receiver, FEEDBACK, sender, FEEDBACK)
    graph.start()
    try:
        finished = [sender.finished.get(timeout=30) for _ in range(packets)]
    finally:
        graph.stop()
        graph.wait()

    intact = sum(receiver.delivered.get(packet) == sender.payloads[packet] for packet in finished)
    symbols = sum(sender.symbols[packet] for packet in finished)
    print(f"{intact} of {packets} packets delivered intact")
    print(f"{intact * codec.polarharq_payload_bits(0) / symbols:.3f} payload bits a symbol")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("library", help="the codec, as a shared library")
    parser.add_argument("--esn0", type=float, default=-1.0, help="in dB")
    parser.add_argument("--packets", type=int, default=500)
    args = parser.parse_args()
    if args.packets < 1:
        parser.error("--packets must be 1 or more")
    run(args.library, args.esn0, args.packets)
