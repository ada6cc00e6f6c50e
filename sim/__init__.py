"""Monte-Carlo link simulation, its result files and plots, and the benches of the generated cores."""

from polarharq.sim.plots import plot
from polarharq.sim.results import Counts, Results, Setup, load_results
from polarharq.sim.sweep import Interrupted, simulate

__all__ = ["Counts", "Interrupted", "Results", "Setup", "load_results", "plot", "simulate"]
