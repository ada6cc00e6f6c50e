"""The decoder `rtl`: the receiver's generated Verilog, in the compiled harness."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polarharq.model import CheckError, Code, Decoded, InputError, Spec
from polarharq.model.decoder import judge
from polarharq.model.harq import Header, beats
from polarharq.model.settings import BEAT, Top
from polarharq.model.spec import as_spec
from polarharq.sim.bench.harness import Harness
from polarharq.sim.bench.script import Phase, Script, Words
from polarharq.sim.bench.wire import FLAG, data_words, patience, user_word

__all__ = ["RtlDecoder"]


class RtlDecoder:
    """The receiver's Verilog as a decoder. The first use of a spec compiles it.

    An unrolled spec has its bare decoder in that place, which knows round 1; the CRC is then checked here.
    """

    def __init__(self, spec: Spec | Code) -> None:
        spec = as_spec(spec)
        self._bare = spec.core.unrolled
        top = spec.standing_for(Top.RX)
        self._code, self._patience, self._harness = spec.code, patience(spec), Harness(spec, top)
        self._taken, self._given = spec.beat(top)

    def decode(self, llrs: ArrayLike) -> Decoded:
        """Decode channel integers [frames, n_1+…+n_j], as `decode_quantized` does.

        The port does not show the decoded CRC: `message` ends in the payload's CRC, inverted on a NACK.
        """
        return self.decode_rounds(llrs)[-1]

    def decode_rounds(self, llrs: ArrayLike) -> list[Decoded]:
        """Send the frames round by round, and return the answers to each round. It costs no more."""
        code, values = self._code, np.asarray(llrs)
        if values.ndim != 2 or values.dtype.kind not in "iu":
            raise InputError(f"the LLRs are {values.dtype} {values.shape}, not integers [frames, symbols]")
        frames, rounds = len(values), code.round_of(values.shape[1])
        if self._bare and rounds > 1:
            raise InputError(f"the frames hold {rounds} rounds; an unrolled decoder knows round 1 only")
        size = beats(code.k if self._bare else code.payload_bits, self._given) * self._given // BEAT
        parts = np.split(values.astype(np.int64).clip(-128, 127), np.cumsum(code.lengths[: rounds - 1]), 1)
        blocks = np.concatenate(
            [_blocks(part, round, self._taken) for round, part in enumerate(parts, 1)], axis=1
        )
        phase = Phase(blocks.reshape(-1, 3), answers=frames * rounds)
        (trace,) = self._harness(Script([phase], self._patience))
        if trace.trouble or len(trace.beats) != frames * rounds * size:
            raise CheckError(f"the receiver's Verilog failed: {trace.trouble or 'wrong lengths'}")
        answers = trace.beats.reshape(frames, rounds, size, 4)
        return [self._decoded(answers[:, index]) for index in range(rounds)]

    def _decoded(self, answers: NDArray[np.int64]) -> Decoded:
        code = self._code
        bits = np.unpackbits(answers[..., 1].astype(np.uint8), 1, bitorder="little")
        if self._bare:
            return judge(code, code.reencode(bits[:, : code.k]))
        payload = bits[:, : code.payload_bits]
        ack = answers[:, -1, 2] & FLAG != 0
        message = code.message(payload)
        message[~ack, code.k - code.crc.width :] ^= 1
        return Decoded(payload, ack, message)


def _blocks(llrs: NDArray[np.int64], round: int, beat: int) -> Words:
    """Return the beats [frames, n, 3] of one round's LLRs."""
    data = data_words(np.pad(llrs, [(0, 0), (0, -llrs.shape[1] % beat)]), "rx")
    blocks = np.zeros((*data.shape, 3), np.uint64)
    blocks[..., 0], blocks[..., 1] = data, user_word(Header(round=round, new_data=round == 1))
    blocks[:, -1, 2] = 1
    return blocks
