"""Figures of results. Each function draws on the axes that it is given, or on new ones, and returns the axes.

The functions only read results, and they change none of matplotlib's global settings.
"""

from psa.plot import backend  # noqa: F401  (It must be the first to import matplotlib.)
from psa.plot.bands import curve, sweep
from psa.plot.decision_sweeps import decision_grid, decision_sweep, thresholds
from psa.plot.decisions import acceptability, evpi, evppi, evsi, plane
from psa.plot.grids import drivers, heatmap
from psa.plot.sensitivity import importance, research, shapley, sobol, studies, tornado
from psa.plot.survival_curves import survival
from psa.plot.uncertainty import alternatives, convergence, distribution, forest

__all__ = [
    "acceptability",
    "alternatives",
    "convergence",
    "decision_grid",
    "decision_sweep",
    "distribution",
    "curve",
    "drivers",
    "evsi",
    "heatmap",
    "studies",
    "evpi",
    "evppi",
    "forest",
    "importance",
    "plane",
    "research",
    "shapley",
    "sobol",
    "survival",
    "sweep",
    "thresholds",
    "tornado",
]
