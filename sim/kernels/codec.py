"""A code's CRC, encoder and decoders for a batch of frames: the tables and arrays around the kernels."""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np
from numpy import float32 as f32
from numpy.typing import DTypeLike, NDArray

from polarharq.model import Block, Code, LlrFormat
from polarharq.model.hopeless import information_table
from polarharq.model.polar import Bits, Indices, flat_inputs, new_inputs
from polarharq.model.sc import LLR_LIMIT
from polarharq.sim.kernels.batch import kernel, widest_vectors, zeros
from polarharq.sim.kernels.sc import Tables, decode_block, divide, encode_block, load_block

# LLRs [symbols, frames] and a round in; bits [rows, frames] that start with the payload, and the ACKs, out.
# They are valid until the next call of any decoder of the same codec.
Decoder: TypeAlias = Callable[[NDArray[f32], int], tuple[Bits, NDArray[np.bool_]]]


def _tables(blocks: Sequence[Block]) -> list[Tables]:
    return [
        Tables(*flat_inputs(block), np.append(0, new.cumsum()), block.symbols, block.positions, block.zeros)
        for block, new in zip(blocks, new_inputs(blocks), strict=True)
    ]


class Codec:
    """The encoder and the CRC, and the work space that all decoders of a link share.

    Its callers see messages with the payload first: their row i is message bit `order[i]`.
    """

    def __init__(self, code: Code, frames: int) -> None:
        self.code, self.frames = code, frames
        self.ends = list(accumulate(code.lengths))
        self.blocks = [_tables(code.blocks(round)) for round in range(1, code.rounds + 1)]
        self.longest = max(len(block.inputs) for blocks in self.blocks for block in blocks)
        self.order = np.append(code.payload_indices, np.setdiff1d(np.arange(code.k), code.payload_indices))
        self._in_order = code.segment_count == 1 and not any(code.padding)
        self._scratch: dict[tuple[str, DTypeLike], NDArray] = {}
        self.work = self.scratch("work", self.longest, np.uint8)
        self._coded = zeros(self.ends[-1], frames, np.uint8)
        self._dividend = zeros(len(code.segments[0]), frames, np.uint8)
        self._all_acks = np.ones(frames, bool)
        self._picks = self.blocks[0][0]._replace(symbols=np.arange(code.k), positions=code.message_positions)
        crc = code.crc
        self._checked = [slice(segment.start, segment.stop) for segment in code.segments if crc.width]
        self._taps = np.array([crc.width - i for i in range(crc.width) if crc.polynomial >> i & 1], np.int64)
        # The start value and the mask together add the CRC of an all-zero payload.
        silence = code.message(np.zeros((frames, code.payload_bits), np.uint8))
        self._offset = silence.T[code.k - crc.width :].copy()

    def scratch(self, purpose: str, rows: int, dtype: DTypeLike) -> NDArray:
        """A flat array of `rows` rows: the same one for every decoder, as only one runs at a time."""
        if (purpose, dtype) not in self._scratch:
            self._scratch[purpose, dtype] = zeros(rows, self.frames, dtype).ravel()
        return self._scratch[purpose, dtype]

    def encode(self, message: Bits, rounds: int) -> Bits:
        """Return the coded bits, valid for `rounds` rounds, of the payload at the top of `message`.

        `message` is [k, frames], and its other rows may be overwritten.
        """
        code, width = self.code, self.code.crc.width
        if not self._in_order:
            payload, message = message[: code.payload_bits], np.zeros_like(message)
            message[code.payload_indices] = payload
        for rows in self._checked:
            segment = message[rows]
            segment[-width:] = 0
            segment[-width:] = self._remainder(segment)
        flat, out = self._reencode(message, "inputs").ravel(), self._coded.ravel()
        for block in self.blocks[rounds - 1]:
            encode_block(block, flat, self.work, out, self.frames)
        return self._coded

    def check(self, bits: Bits) -> tuple[Bits, NDArray[np.bool_]]:
        """Return the messages and the ACKs for the bits [k, frames] that a decoder found on the inputs."""
        message = self._reencode(bits, "reencoded")
        passes = [self._remainder(message[rows]).max(axis=0) == 0 for rows in self._checked]
        acks = reduce(np.logical_and, passes) if passes else self._all_acks
        return message if self._in_order else message[self.order], acks

    def _reencode(self, bits: Bits, purpose: str) -> Bits:
        if not self.code.systematic:
            return bits
        out = self.scratch(purpose, self.code.k, np.uint8)
        encode_block(self._picks, bits.ravel(), self.work, out, self.frames)
        return out.reshape(bits.shape)

    def _remainder(self, segment: Bits) -> Bits:
        split = len(segment) - self.code.crc.width
        self._dividend[:] = segment
        self._dividend[split:] ^= self._offset
        divide(self._dividend.ravel(), split, self._taps, self.frames)
        return self._dividend[split:]


@kernel
def _quantize(real: NDArray[f32], scale: f32, limit: f32, out: NDArray) -> None:
    widest_vectors()
    for i in range(len(real)):
        value = np.rint(real[i] * scale)
        value = value if value < limit else limit
        out[i] = np.int32(value if value > -limit else -limit)


@kernel
def _information(quantized: NDArray, table: Indices, frames: int) -> Indices:
    """Return each frame's sum of `table` at the magnitudes of its LLRs."""
    sums = np.zeros(frames, np.int64)
    for row in range(0, len(quantized), frames):
        for frame in range(frames):
            sums[frame] += table[np.uint64(abs(quantized[np.uint64(row + frame)]))]
    return sums


class ScDecoder:
    """`fixed` in the format `llr`, with the `threshold` of `model.hopeless`; or else `minsum` or `exact`.

    Floating point is double precision, as in the model, so that the two round alike.
    """

    def __init__(
        self, codec: Codec, llr: LlrFormat | None = None, *, exact: bool = False, threshold: int = 0
    ) -> None:
        self._codec, self._llr, self._exact = codec, llr, exact or None
        self._needed = codec.code.k * threshold
        self._hopeful = np.ones(codec.frames, bool)  # of the latest batch
        stored: Any = np.float64
        self._channel_limit: Any = np.inf
        self._limit: Any = np.inf
        if llr:
            stored, summed = (np.int8, np.int16) if llr.internal_bits <= 8 else (np.int16, np.int32)
            self._channel_limit, self._limit = summed(llr.channel_limit), summed(llr.internal_limit)
            self._scale_and_limit = f32(2**llr.fraction_bits), f32(llr.channel_limit)
            self._quantized = codec.scratch("quantized", codec.ends[-1], stored)
            self._table = information_table(llr)
        self._certain = llr.channel_limit if llr else LLR_LIMIT
        self._llrs = codec.scratch("llrs", 2 * codec.longest, stored)
        self._message = codec.scratch("message", codec.code.k, np.uint8)
        self._arrays = self._llrs, self._message, codec.scratch("sums", codec.longest, np.uint8), codec.work
        self._saturation = np.zeros(0, np.int64)

    def __call__(self, llrs: NDArray[f32], round: int) -> tuple[Bits, NDArray[np.bool_]]:
        codec = self._codec
        received: NDArray = llrs[: codec.ends[round - 1]].ravel()
        if self._llr:
            _quantize(received, *self._scale_and_limit, self._quantized)
            received = self._quantized[: len(received)]
            if self._needed:
                self._hopeful = _information(received, self._table, codec.frames) >= self._needed
        for block in codec.blocks[round - 1]:
            load_block(block, received, self._channel_limit, self._llrs, codec.frames)
            if len(block.zeros):
                self._llrs.reshape(-1, codec.frames)[len(block.inputs) + block.zeros] = self._certain
            decode_block(block, self._arrays, self._limit, self._exact, codec.frames, self._saturation)
        return self._answer()

    def _answer(self) -> tuple[Bits, NDArray[np.bool_]]:
        message, acks = self._codec.check(self._message.reshape(-1, self._codec.frames))
        return message, acks & self._hopeful

    def saturation(self, llrs: NDArray[f32], round: int) -> tuple[float, float]:
        """Decode; return the shares of the channel LLRs and of the results of g that are at their limit."""
        counts = self._saturation = np.zeros(2, np.int64)
        self(llrs, round)
        self._saturation = counts[:0]
        quantized = self._quantized[: self._codec.ends[round - 1] * self._codec.frames]
        return float(np.mean(np.abs(quantized) == self._channel_limit)), float(counts[0] / max(counts[1], 1))
