"""The virtual board: a board's design in Verilator, with a serial port at its UART pins."""

import struct
import subprocess
from contextlib import suppress
from importlib import resources

from polarharq.boards.catalog import Board, find_board
from polarharq.boards.flow.yowasp import Progress, quiet
from polarharq.boards.gateware.top import RESET_CYCLES, BoardTop
from polarharq.hdl.delivery.export import convert
from polarharq.model import Spec
from polarharq.sim.bench import verilator
from polarharq.sim.bench.wire import patience

# Cycles in a bit. A real board's 12 to 96 would only make the simulation slower.
_DIVISOR = 8


def virtual_board(port: str) -> Board | None:
    """The board that "sim" or "sim:BOARD" stands for; None for the name of a real port."""
    kind, _, name = port.partition(":")
    return find_board(name or "ulx3s-85f") if kind.lower() == "sim" else None


class VirtualPort:
    """Acts as a pyserial port. The board's time passes only while the host writes or waits to read."""

    def __init__(self, spec: Spec, board: Board, progress: Progress = quiet) -> None:
        spec = board.choices(spec)[0]
        verilator.compiler()
        top = BoardTop(spec, board, divisor=_DIVISOR)
        progress(f"preparing a virtual {board.name}; a new design takes up to a minute to compile")
        design = convert(top, "polarharq_board")
        main = resources.files(__package__).joinpath("virtual_board.cpp").read_text(encoding="utf-8")
        program = verilator.build(design, "polarharq_board", main)
        self._patience = patience(spec)  # So many cycles without a byte count as silence.
        # In a session of its own, it outlives a Ctrl-C long enough for the host to save its counts.
        command, pipe = [str(program), str(_DIVISOR), str(RESET_CYCLES)], subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)

    def write(self, data: bytes, /) -> None:
        self._command(b"w", len(data), data=data)

    def read_until(self, expected: bytes, size: int, /) -> bytes:
        self._command(b"r", ord(expected), size, self._patience)
        return self._take(self._number())

    def press_reset(self) -> None:
        """Press the reset button, and wait until the design runs again."""
        self._command(b"h", 16)

    def leds(self) -> dict[str, bool]:
        """Whether the LEDs `life` and `error` are lit."""
        self._command(b"l")
        error, life = divmod(self._number(), 2)
        return {"life": bool(life), "error": bool(error)}

    def close(self) -> None:
        with suppress(BrokenPipeError), self._process:
            self._process.terminate()

    def _command(self, letter: bytes, *numbers: int, data: bytes = b"") -> None:
        assert self._process.stdin
        self._process.stdin.write(letter + struct.pack(f"={len(numbers)}I", *numbers) + data)
        self._process.stdin.flush()

    def _number(self) -> int:
        return struct.unpack("=I", self._take(4))[0]

    def _take(self, count: int) -> bytes:
        assert self._process.stdout
        data = self._process.stdout.read(count)
        if len(data) < count:
            raise BrokenPipeError("the virtual board has stopped")
        return data
