"""`make bench`: the simulator's speed on one core beside komm's, its growth with length, and its memory.
Then the C codec's speed beside the simulator's kernels, and its size on a Cortex-M4.

Times are CPU times, the best of a few runs, so other work on the machine disturbs them little.
"""

import ctypes
import math
import resource
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import komm
import numpy as np
from numpy.typing import NDArray

from polarharq.model import FROZEN, Spec, decode, encode, generate_c, load_spec, make_spec
from polarharq.model.decoder import core_decoder
from polarharq.sim import decode_fast, simulate
from polarharq.sim.kernels.batch import batch_frames
from polarharq.sim.kernels.codec import Codec
from polarharq.sim.link.decoders import make_decoder
from polarharq.sim.report.table import format_table

ESN0_DB = -0.5  # an Eb/N0 of 2.5 dB at rate 1/2
RUNS = 3
KOMM_BATCHES = (250, 1000, 4000)
C_BATCHES = 16  # so many different frames that the branch predictor cannot learn them
ARM_GCC = "arm-none-eabi-gcc"


def best_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(RUNS):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def chain_rate(spec: Spec, decoder: str, frames: int, **medium: Any) -> float:
    """Frames a second through all of `simulate`: source, encoder, noise, decoder and counters."""
    run = partial(simulate, spec, esn0=ESN0_DB, decoders=decoder, errors=frames, workers=1, **medium)
    run(max_frames=1)  # compiles
    return frames / best_seconds(partial(run, max_frames=frames))


def noisy_llrs(spec: Spec, frames: int, esn0_db: float) -> NDArray[np.float64]:
    random, mean = np.random.default_rng(0), 4 * 10 ** (esn0_db / 10)
    coded = encode(spec, random.integers(0, 2, (frames, spec.code.payload_bits), dtype=np.uint8))
    return random.normal(mean * (1 - 2.0 * coded), math.sqrt(2 * mean))


def komm_rate(spec: Spec) -> float:
    """Frames a second through komm's SC decoder alone, at the batch size that suits it best."""
    code = spec.code
    inputs = code.blocks(1)[0].inputs
    peer = komm.SCDecoder(
        komm.PolarCode(len(inputs).bit_length() - 1, np.flatnonzero(inputs == FROZEN)), "hard"
    )
    llrs = noisy_llrs(spec, max(KOMM_BATCHES), ESN0_DB)
    if not np.array_equal(peer.decode(llrs[:20]), decode(code, llrs[:20], "exact").payload):
        raise SystemExit("komm does not decode the same code")
    return max(frames / best_seconds(partial(peer.decode, llrs[:frames])) for frames in KOMM_BATCHES)


def modulations(spec: Spec) -> str:
    """The whole chain's speed with each modulation, as a share of BPSK's."""
    media = [("bpsk", "exact"), ("qpsk", "exact"), ("16qam", "exact"), ("16qam", "max-log")]
    media += [("64qam", "exact"), ("256qam", "exact")]
    rates = [chain_rate(spec, "fixed", 100_000, modulation=name, demapper=way) for name, way in media]
    lines = [[*own, f"{rate:,.0f}", f"{rate / rates[0]:.0%}"] for own, rate in zip(media, rates, strict=True)]
    return format_table([(f"{spec.name}, fixed", ["modulation", "demapper", "frames/s", "of BPSK"])], lines)


def c_library(spec: Spec, folder: Path, *command: str) -> ctypes.CDLL:
    folder = Path(tempfile.mkdtemp(dir=folder))  # a path is loaded only once
    source = generate_c(spec, folder)[1]
    subprocess.run([*command, "-shared", "-fPIC", source, "-o", folder / "codec.so"], check=True)
    return ctypes.CDLL(str(folder / "codec.so"))


def c_speed(spec: Spec, esn0_db: float, compilers: list[str], folder: Path) -> list[str]:
    """Microseconds a frame after the last round: the batch kernel alone, then C a frame at a time."""
    code, name, batch = spec.code, core_decoder(spec.core.list), batch_frames(spec.code)
    llrs = noisy_llrs(spec, C_BATCHES * batch, esn0_db).astype(np.float32)
    expected, kernel = decode_fast(spec, llrs, name), make_decoder(name, spec, Codec(code, batch))
    batches = [part.T.copy() for part in np.split(llrs, C_BATCHES)]
    works = [lambda: [kernel(part, code.rounds) for part in batches]]
    integers = spec.llr.quantize(llrs)
    payloads = np.zeros((len(compilers), *expected.payload.shape), np.uint8)
    for compiler, decoded in zip(compilers, payloads, strict=True):
        library = c_library(spec, folder, compiler, "-O3", "-march=native")
        workspace = ctypes.create_string_buffer(library.polarharq_workspace_size())
        call = partial(library.polarharq_decode, workspace, 0, code.rounds)
        pointers = [[ctypes.c_void_p(row.ctypes.data) for row in rows] for rows in (integers, decoded)]
        works.append(lambda call=call, pointers=pointers: list(map(call, *pointers)))
    # By turns, so that a busy spell of the machine hits all alike.
    kernel_time, *times = np.min([[best_seconds(work) for work in works] for _ in range(RUNS)], axis=0)
    if not (payloads == expected.payload).all():
        raise SystemExit("the C codec and the kernels decode differently")
    cells = [spec.name, name, f"{esn0_db:g}", f"{1e6 * kernel_time / len(llrs):.1f}"]
    return cells + [text for t in times for text in (f"{1e6 * t / len(llrs):.1f}", f"{t / kernel_time:.2f}")]


def cortex_m4_size(spec: Spec, entry: str, folder: Path) -> tuple[int, int]:
    """The bytes of flash of all that one call needs, the C library included, and a bound on its stack."""

    def run(*command: str | Path) -> list[list[str]]:
        output = subprocess.check_output(command, cwd=folder, text=True)
        return [line.split() for line in output.splitlines()]

    target = ARM_GCC, "-mcpu=cortex-m4", "-mthumb", "-Os"
    source = generate_c(spec, folder)[1]
    run(*target, "-ffunction-sections", "-fdata-sections", "-fstack-usage", "-c", source, "-o", "codec.o")
    run(*target, "--specs=nano.specs", "-nostartfiles", f"-Wl,--gc-sections,-e,{entry}", "codec.o")
    text, data, bss = map(int, run("arm-none-eabi-size", "a.out")[1][:3])
    if data or bss:
        raise SystemExit("the C codec has mutable globals")
    # As if every function were on the stack at once, and those of the recursion once for each stage.
    linked = {words[-1].partition(".")[0] for words in run("arm-none-eabi-nm", "a.out")}
    stages, stack = max(level.mother_length for level in spec.code.levels).bit_length(), 0
    for line in (folder / "codec.su").read_text().splitlines():
        place, size, _ = line.split("\t")
        if (function := place.rpartition(":")[2].partition(".")[0]) in linked:
            stack += int(size) * (stages if function in ("decode_node", "decode_split") else 1)
    return text, stack


def c_codec(folder: Path) -> None:
    nr1024, table1, table1_list = map(load_spec, ("nr1024", "table1", "table1-list"))
    nr1024_list = replace(nr1024, core=replace(nr1024.core, list=8))
    compilers = [name for name in ("gcc", "clang") if shutil.which(name)]
    loads = (nr1024_list, ESN0_DB), (nr1024, ESN0_DB), (table1_list, -3.5), (table1, -3.5)
    groups = [("A frame", ["spec", "decoder", "Es/N0"]), ("batch kernel", ["us"])]
    groups += [(f"C, {name}", ["us", "times"]) for name in compilers]
    print(format_table(groups, [c_speed(*load, compilers, folder) for load in loads]), end="\n\n", flush=True)

    if not shutil.which(ARM_GCC):
        print(f"The sizes on a Cortex-M4 need {ARM_GCC}.")
        return
    lines = [["table1", "sender", *map(str, cortex_m4_size(table1, "polarharq_encode", folder)), "", ""]]
    for spec in table1, table1_list:
        # The structs hold no pointer, so their sizes on this machine are the same.
        library = c_library(spec, folder, "gcc")
        sizes = library.polarharq_workspace_size(), library.polarharq_process_size()
        sizes = *cortex_m4_size(spec, "polarharq_receive", folder), *sizes
        lines.append([spec.name, "receiver", *map(str, sizes)])
    headings = ["spec", "end", "flash", "stack", "workspace", "a process"]
    print(format_table([("Cortex-M4, bytes", headings)], lines))


def peak_megabytes() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f}"


def main() -> None:
    nr1024, table1 = load_spec("nr1024"), load_spec("table1")

    # Memory comes first, because the peak of a process never falls.
    lines = []
    for frames in 10**4, 3 * 10**6:
        simulate(nr1024, esn0=ESN0_DB, errors=frames, max_frames=frames, workers=1)
        lines.append([f"{frames:,}", peak_megabytes()])
    print(format_table([("Memory, nr1024, fixed", ["frames", "peak MB"])], lines), end="\n\n", flush=True)

    lines = []
    for length in 256, 1024, 4096, 16384, 65536:
        spec = make_spec({"code": {"k": length // 2, "lengths": [length], "crc": "none"}})
        times = [1e9 / chain_rate(spec, decoder, 2**27 // length) for decoder in ("fixed", "minsum")]
        cells = [
            cell for ns in times for cell in (f"{ns / 1000:.1f}", f"{ns / length / math.log2(length):.2f}")
        ]
        lines.append([str(length), peak_megabytes(), *cells])
    headings = ["us a frame", "ns / N log2 N"]
    groups = [("Rate 1/2", ["N", "peak MB"]), ("fixed", headings), ("minsum", headings)]
    print(format_table(groups, lines), end="\n\n", flush=True)

    print(modulations(nr1024), end="\n\n", flush=True)

    peer = komm_rate(nr1024)
    lines = [["nr1024", f"komm {komm.__version__} SC, decoder alone", f"{peer:,.0f}", "1.0"]]
    # nr1024 has no CRC, so every frame takes the list.
    lists = {"list:8": 8_000, "fixed-list:8": 20_000, "fixed-list:32": 5_000}
    for decoder, frames in ({"fixed": 300_000, "minsum": 200_000, "exact": 40_000} | lists).items():
        rate = chain_rate(nr1024, decoder, frames)
        lines.append(["nr1024", decoder, f"{rate:,.0f}", f"{rate / peer:.1f}"])
    for decoder in "fixed", "minsum":
        lines.append(["table1, all rounds", decoder, f"{chain_rate(table1, decoder, 200_000):,.0f}", ""])
    print(format_table([("Whole chain, one core", ["spec", "decoder", "frames/s", "times komm"])], lines))

    print()
    with tempfile.TemporaryDirectory() as folder:
        c_codec(Path(folder))


if __name__ == "__main__":
    main()
