"""Figures. Each function draws on the axes it is given, or on new ones, and returns them."""

from psa.plot.decisions import acceptability, evpi, evppi, plane
from psa.plot.sensitivity import importance, research, shapley, sobol, tornado
from psa.plot.uncertainty import alternatives, convergence, distribution, forest, sweep

__all__ = [
    "acceptability",
    "alternatives",
    "convergence",
    "distribution",
    "evpi",
    "evppi",
    "forest",
    "importance",
    "plane",
    "research",
    "shapley",
    "sobol",
    "sweep",
    "tornado",
]
