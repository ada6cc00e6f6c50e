"""Monte-Carlo link simulation, its result files and plots, and the benches of the generated cores."""

from polarharq.sim.losses import Loss
from polarharq.sim.plots import plot
from polarharq.sim.results import Counts, Results, Setup, load_results
from polarharq.sim.sweep import Interrupted, simulate
from polarharq.sim.widths import Comparison, compare

__all__ = [
    "Comparison",
    "Counts",
    "Interrupted",
    "Loss",
    "Results",
    "Setup",
    "compare",
    "load_results",
    "plot",
    "simulate",
]
