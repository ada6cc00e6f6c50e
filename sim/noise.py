"""Random bits and Gaussian noise as a function of (key, frame): any worker can make any frame.

Arrays are [row, frame]. The generator is SplitMix64 (Steele, Lea and Flood, 2014), whose n-th word needs
no state. A frame owns `stride` consecutive words, so its draws do not depend on how frames are batched.
"""

import math

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint64 as u64
from numpy.typing import NDArray

from polarharq.model.polar import Bits
from polarharq.sim.batch import inlined, kernel
from polarharq.sim.elementary import log, sincos


@inlined
def _word(key: u64, index: int) -> u64:
    z = key + u64(index + 1) * u64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
    return z ^ (z >> u64(31))


@kernel
def fill_bits(key: u64, first_frame: int, out: Bits) -> None:
    """Fill `out` [rows, frames] with random bits. Rows 64i to 64i+63 are a frame's word i, low bit first."""
    rows, frames = out.shape
    stride = (rows + 63) // 64
    for index in range(stride):
        for frame in range(frames):
            word = _word(key, (first_frame + frame) * stride + index)
            for row in range(64 * index, min(64 * index + 64, rows)):
                out[u64(row), frame] = word & u64(1)
                word >>= u64(1)


@inlined
def _normal_pair(radius_word: u64, angle_word: u64) -> tuple[f32, f32]:
    """Box–Muller. The radius takes 62 random bits, so the tails reach 9.3 σ (a probability of 1e-20)."""
    coarse = f32(i32(radius_word >> u64(33)))
    fine = f32(i32(radius_word & u64(0x7FFFFFFF))) + f32(0.5)
    uniform = (coarse + fine * f32(2**-31)) * f32(2**-31)
    radius = np.sqrt(f32(-2) * log(uniform))
    # The high half is an angle within ±π/4; a reflection and a sign spread it round the circle.
    sin, cos = sincos(f32(i32(angle_word >> u64(32))) * f32(math.pi / 2**33))
    quadrant = i32(angle_word)
    radius = -radius if quadrant & 1 else radius
    return radius * (sin if quadrant & 2 else cos), radius * (cos if quadrant & 2 else sin)


@kernel
def fill_normal(key: u64, first_frame: int, stride: int, out: NDArray[f32]) -> None:
    """Fill `out` [rows, frames] with standard normal values. Rows and stride are even, rows ≤ stride."""
    rows, frames = out.shape
    for pair in range(rows // 2):
        even, odd = out[2 * pair], out[2 * pair + 1]
        for frame in range(frames):
            index = (first_frame + frame) * stride + 2 * pair
            even[frame], odd[frame] = _normal_pair(_word(key, index), _word(key, index + 1))
