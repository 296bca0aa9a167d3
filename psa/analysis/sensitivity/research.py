"""What to research next: how much narrower the headline's interval would be with one factor known.

The method is nested Monte Carlo: the factor is held at each of OUTER_DRAWS values, while everything else is drawn.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.definition import Analysis
from psa.analysis.sensitivity.variation import RoundOffCheck
from psa.analysis.shared_draws import Run
from psa.dataset.tables import TableDefinition, column_variables, flatten_variables
from psa.engine.inputs import VariantBuilder
from psa.errors import listing
from psa.estimators.narrowing import interval_width, nested_narrowing
from psa.sampling.design import paired_designs

OUTER_DRAWS = 64
# An estimate whose 95% half-width is larger than this gets a warning.
MAX_HALF_WIDTH = 0.25


def research(run: Run) -> xr.Dataset:
    """The result is empty if the headline is undefined in any draw, or has no interval to narrow."""
    sim = run.sim
    case = run.problem.main
    headline = run.problem.outputs[0]
    if not case.factors:
        return xr.Dataset()

    inner_draws = max(256, run.settings.sobol_draws // 16)
    inner_design, outer_design = paired_designs(run.settings.seed, "research", case.variables.values())
    outer_design = replace(outer_design, hold=inner_draws)
    inputs = VariantBuilder(case)
    # The first variant holds nothing, and each of the others holds one factor.
    held_variables = [frozenset[str](), *(factor.names for factor in case.factors)]
    variants = {names: inputs.drawn(inner_design, outer_design, names) for names in held_variables}
    drawn = sim.simulate("what to research", variants, OUTER_DRAWS * inner_draws, outputs=[headline])
    values = drawn.across_variants(headline)
    if np.isnan(values).any() or not RoundOffCheck(sim, outputs=[headline]).really_varies(values[0], headline):
        return xr.Dataset()
    widths = interval_width(values.reshape(len(variants), OUTER_DRAWS, inner_draws))
    if not widths[0].any():
        return xr.Dataset()

    narrowing, half_widths = nested_narrowing(widths[0], widths[1:])
    factors = [factor.name for factor in case.factors]
    rough = [factor for factor, half_width in zip(factors, half_widths, strict=True) if half_width > MAX_HALF_WIDTH]
    if rough:
        sim.notes.append(
            f"The expected narrowing from learning {listing(rough)} is very rough: rare values dominate it."
        )
    variables = {
        "narrowing": ("factor", narrowing, {"outer": OUTER_DRAWS, "inner": inner_draws}),
        "narrowing_conf": ("factor", half_widths),
    }
    return xr.Dataset(variables, {"factor": factors})


def _table(dataset: xr.Dataset) -> pd.DataFrame:
    table = flatten_variables(
        dataset.isel(output=0), column_variables(["output", "factor", "narrowing", "narrowing_conf"]), ["factor"]
    )
    return table.sort_values("narrowing", ascending=False, kind="stable", ignore_index=True)


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.only is None,
    compute=research,
    tables={"research": TableDefinition("narrowing", _table)},
)
