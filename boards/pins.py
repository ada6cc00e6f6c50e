"""What differs between boards: the part, the clock, and the pins that a BoardTop is joined to."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from amaranth import Module
from amaranth.build import ResourceError
from amaranth.lib import io
from amaranth_boards import ulx3s

from polarharq.boards.catalog import Board
from polarharq.boards.flow.devices import ECP5, Device, find_device
from polarharq.boards.gateware.pll import Pll, Prescaler, find_dividers
from polarharq.boards.gateware.top import BoardTop
from polarharq.boards.protocol import BAUD
from polarharq.model import InputError, Spec

_ULX3S = tuple(getattr(ulx3s, name) for name in ulx3s.__all__)
# A ULX3S's ESP32 loads a bitstream of its own once its GPIO0 has been low for some seconds. Up to board
# version 3.0 that pin is `gpio0`. From 3.1 it is the ball that amaranth-boards calls `en`.
_ESP32_HIGH = ("gpio0", "en")


def device_of(platform: Any) -> Device:
    """The part on a platform of amaranth-boards, in its package."""
    if not platform.device.startswith(("LFE5", "iCE")):
        raise InputError(f"bitstreams are for an ECP5 or an iCE40, and this board has the {platform.device}")
    if not hasattr(platform, "speed"):
        return replace(find_device(platform.device), package=platform.package.lower())
    package = platform.package.replace("BG", "CABGA").replace("MG", "CSFBGA")
    return replace(find_device(f"{platform.device}-{platform.speed}"), package=package)


def with_pins(spec: Spec, board: Board, platform: Any) -> Module:
    """A BoardTop, joined to the board's clock and UART, and to its button and LEDs if it has them."""
    request = partial(platform.request, dir="-")
    try:
        uart, oscillator = request("uart"), request(platform.default_clk)
        button = request(board.reset) if board.reset else None
    except ResourceError as error:
        raise InputError(f"{board.name} needs pins for its UART, its clock and any reset: {error}") from None
    cycles = board.clock_mhz * 1e6 / BAUD
    if not 8 <= cycles <= 1000 or abs(round(cycles) / cycles - 1) > 0.02:
        raise InputError(f"a clock of {board.clock_mhz:g} MHz cannot time a UART at {BAUD:,} baud")
    make_clock = _clock(board, platform)
    top = BoardTop(spec, board, divisor=round(cycles))
    m = Module()
    m.submodules.top = top

    def pin(name: str, direction: str, port: Any) -> Any:
        m.submodules[name] = buffer = io.Buffer(direction, port)
        return getattr(buffer, direction)

    m.d.comb += [top.uart_rx.eq(pin("rx", "i", uart.rx)), pin("tx", "o", uart.tx).eq(top.uart_tx)]
    for number, light in enumerate((top.error, top.life)):
        with suppress(ResourceError):  # The board lacks it, or its pin is the UART's too.
            m.d.comb += pin(f"led_{number}", "o", request("led", number)).eq(light)
    if isinstance(platform, _ULX3S):
        esp32 = request("esp32")
        m.d.comb += [pin(f"esp32_{name}", "o", getattr(esp32, name)).eq(1) for name in _ESP32_HIGH]
    button = pin("button", "i", button) if board.reset else 0
    oscillator = pin("oscillator", "i", oscillator)
    if make_clock:
        m.submodules.pll = clock = make_clock()
        m.d.comb += [clock.i.eq(oscillator), top.clk.eq(clock.o), top.hold.eq(button | ~clock.locked)]
    else:
        m.d.comb += [top.clk.eq(oscillator), top.hold.eq(button)]
    return m


def _clock(board: Board, platform: Any) -> Callable[[], Pll | Prescaler] | None:
    """Return what makes the board's clock, or None if that is the oscillator itself."""
    oscillator, mhz = platform.default_clk_frequency / 1e6, board.clock_mhz
    if mhz == oscillator:
        return None
    if device_of(platform).family is ECP5:
        return partial(Pll, find_dividers(oscillator, mhz))
    if not (oscillator / mhz).is_integer():
        clocks = f"{oscillator:g} MHz, or that over a whole number"
        raise InputError(f"{board.name} runs from its oscillator: {clocks}, but not {mhz:g}")
    return partial(Prescaler, round(oscillator / mhz))
