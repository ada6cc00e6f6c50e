"""The generated Verilog in a compiled Verilator harness: the fast player, and the decoder `rtl`."""

import subprocess
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from polarharq import hdl
from polarharq.model import CheckError, Decoded, InputError, Spec
from polarharq.model.harq import BEAT, Header, beats
from polarharq.sim import verilator
from polarharq.sim.script import Phase, Script, Trace, traces
from polarharq.sim.wire import FLAG, patience, user_word

generated = lru_cache(maxsize=8)(hdl.verilog)


class Harness:
    """Plays scripts on the core `top`, each from power-up. `verilog` stands in for the generated text."""

    def __init__(self, spec: Spec, top: str = "rx", verilog: str | None = None, *, effort: int = 1) -> None:
        main = Path(__file__).with_name("harness.cpp").read_text()
        main = main if top == "decoder" else f"#define HAS_BUS\n{main}"
        self._program = verilator.build(
            verilog or generated(spec, top), f"polarharq_{top}", main, effort=effort
        )

    def __call__(self, script: Script, plusargs: Sequence[str] = ()) -> list[Trace]:
        run = subprocess.run([self._program, *plusargs], input=script.words().tobytes(), capture_output=True)
        if run.returncode:
            raise CheckError(f"the harness {self._program} ended with status {run.returncode}")
        return traces(run.stdout)


class RtlDecoder:
    """The receiver's Verilog as a decoder. The first use of a spec compiles it."""

    def __init__(self, spec: Spec) -> None:
        self._code, self._patience, self._harness = spec.code, patience(spec), Harness(spec)

    def decode(self, llrs: ArrayLike) -> Decoded:
        """Send channel integers [frames, n_1+…+n_j] round by round, and return the answers to round j.

        The port does not show the decoded CRC: `message` ends in the payload's CRC, inverted on a NACK.
        """
        code, values = self._code, np.asarray(llrs)
        if values.ndim != 2 or values.dtype.kind != "i":
            raise InputError(
                f"the LLRs must be integers [frames, symbols], not {values.dtype} {values.shape}"
            )
        frames, rounds = len(values), code.round_of(values.shape[1])
        blocks = []
        parts = np.split(
            values.clip(-128, 127).astype(np.int8), np.cumsum(code.lengths[: rounds - 1]), axis=1
        )
        for number, part in enumerate(parts, 1):
            block = np.zeros((frames, beats(part.shape[1]), 3), np.uint64)
            block[..., 0] = np.ascontiguousarray(np.pad(part, [(0, 0), (0, -part.shape[1] % BEAT)])).view(
                "<u8"
            )
            block[..., 1], block[:, -1, 2] = user_word(Header(round=number, new_data=number == 1)), 1
            blocks.append(block)
        phase = Phase(np.concatenate(blocks, axis=1).reshape(-1, 3), answers=frames * rounds)
        (trace,) = self._harness(Script([phase], self._patience))

        size = beats(code.payload_bits)
        if trace.trouble or len(trace.beats) != frames * rounds * size:
            raise CheckError(
                f"the receiver's Verilog failed: {trace.trouble or 'its answers have wrong lengths'}"
            )
        answers = trace.beats.reshape(frames, rounds, size, 4)[:, -1]
        payload = np.unpackbits(answers[..., 1].astype(np.uint8), 1, code.payload_bits, "little")
        ack = answers[:, -1, 2] & FLAG != 0
        message = code.crc.append(payload)
        message[~ack, code.payload_bits :] ^= 1
        return Decoded(payload, ack, message)
