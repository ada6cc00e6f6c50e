"""A board's clock from its oscillator: the ECP5's PLL, and a counter for the iCE40."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import product

from amaranth import ClockDomain, Instance, Module, Mux, Signal
from amaranth.lib import wiring

from polarharq.hdl.lib.ports import ins, outs
from polarharq.model.errors import InputError

_DIVIDERS = range(1, 81)
# Project Trellis's ecppll goes down to 3.125 MHz, but LiteX keeps to this limit of the data sheet.
_LOWEST_DETECTOR_MHZ = 10
_VCO_MHZ = (400, 800)


@dataclass(frozen=True)
class Dividers:
    """The phase detector gets input / `reference`. The loop's own clock is `feedback` times that, and the
    PLL's oscillator `loop` times the loop's. The output is the oscillator / `output`.
    """

    reference: int
    feedback: int
    loop: int
    output: int


def find_dividers(input_mhz: float, output_mhz: float) -> Dividers:
    """Dividers that give exactly `output_mhz`. Best is one clock for loop and output, then a fast phase
    detector, then an oscillator near the middle of its range.
    """
    source, goal = Fraction(str(input_mhz)), Fraction(str(output_mhz))
    found = []
    for reference, output in product(range(1, int(source / _LOWEST_DETECTOR_MHZ) + 1), _DIVIDERS):
        vco = goal * output
        multiple, rest = divmod(vco, source / reference)
        if not rest and _VCO_MHZ[0] <= vco <= _VCO_MHZ[1]:
            loop = multiple if multiple % output else output
            rank = (loop != output, reference, abs(2 * vco - sum(_VCO_MHZ)), -output)
            found.append((rank, Dividers(reference, multiple // loop, loop, output)))
    if not found:
        raise InputError(
            f"the PLL cannot make {output_mhz:g} MHz from {input_mhz:g} MHz with {_LOWEST_DETECTOR_MHZ} MHz "
            f"or more at its phase detector; try {'a multiple of ' * (source >= _LOWEST_DETECTOR_MHZ)}"
            f"{input_mhz:g}"
        )
    return min(found, key=lambda entry: entry[0])[1]


class Pll(wiring.Component):
    """Makes the clock `o` from `i`. `locked` is asynchronous."""

    def __init__(self, dividers: Dividers) -> None:
        self._dividers = dividers
        super().__init__(ins(i=1) | outs(o=1, locked=1))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        dividers, loop, second = self._dividers, self.o, {}
        if dividers.loop != dividers.output:
            loop = Signal()
            second = {"p_CLKOS_ENABLE": "ENABLED", "p_CLKOS_DIV": dividers.output, "o_CLKOS": self.o}
        m.submodules.pll = Instance(
            "EHXPLLL",
            # The loop filter, the phase and the idle inputs are as Project Trellis's ecppll sets them.
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_CLKI_DIV=dividers.reference,
            p_CLKFB_DIV=dividers.feedback,
            p_CLKOP_DIV=dividers.loop,
            p_CLKOP_CPHASE=dividers.loop // 2,
            p_CLKOP_ENABLE="ENABLED",
            p_FEEDBK_PATH="CLKOP",
            i_RST=0,
            i_STDBY=0,
            i_PHASEDIR=1,
            i_PHASESTEP=1,
            i_PHASELOADREG=1,
            i_CLKI=self.i,
            i_CLKFB=loop,
            o_CLKOP=loop,
            o_LOCK=self.locked,
            **second,
        )
        return m


class Prescaler(wiring.Component):
    """Makes a clock `o` that is `ratio` times slower than `i`, from a flip-flop. It has a `Pll`'s ports."""

    def __init__(self, ratio: int) -> None:
        self._ratio = ratio
        super().__init__(ins(i=1) | outs(o=1, locked=1))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.fast = fast = ClockDomain(reset_less=True, local=True)
        count = Signal(range(self._ratio))
        m.d.comb += [fast.clk.eq(self.i), self.locked.eq(1)]
        m.d.fast += count.eq(Mux(count == self._ratio - 1, 0, count + 1))
        m.d.fast += self.o.eq(count < self._ratio // 2)
        return m
