"""What each analysis declares about itself, so that `pipeline.py` can run it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import xarray as xr

from psa.analysis.shared_draws import Run
from psa.dataset.tables import TableDefinition
from psa.scenario.problem import Problem
from psa.settings import Settings


@dataclass(frozen=True)
class Analysis:
    """One analysis, and the tables that show its results.

    Attributes
    ----------
    applies
        Returns a true value if the problem and the settings call for this analysis.
    compute
        Returns the analysis's variables, which become part of the results' dataset.
    tables
        The tables that can be made from those variables, by name.
    values_on_disk
        Returns about how many numbers the analysis writes to checkpoints and to the results file.
    """

    applies: Callable[[Problem, Settings], object]
    compute: Callable[[Run], xr.Dataset]
    tables: Mapping[str, TableDefinition] = field(default_factory=dict)
    values_on_disk: Callable[[Problem, Settings], int] = lambda problem, settings: 0
