"""What to research next: how much narrower the headline's interval would be with one factor known.

The method is nested Monte Carlo: the factor is held at each of several values (the outer draws), while everything
else is drawn (the inner draws).
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.definition import Analysis
from psa.analysis.sensitivity.variation import RoundOffCheck
from psa.analysis.shared_draws import Run
from psa.dataset.tables import TableDefinition, column_variables, flatten_variables
from psa.diagnostics import Diagnostic
from psa.engine.inputs import VariantBuilder
from psa.errors import listing
from psa.estimators.narrowing import interval_width, nested_narrowing
from psa.sampling.design import paired_designs
from psa.scenario.chance import chance_variables

MIN_OUTER_DRAWS = 8
MAX_OUTER_DRAWS = 64
MIN_INNER_DRAWS = 32
# An estimate whose 95% half-width is larger than this gets a warning.
MAX_HALF_WIDTH = 0.25


def nested_sizes(sobol_draws: int) -> tuple[int, int]:
    """Return the numbers of outer and inner draws, which multiply to about four times the Sobol base draws.

    The outer draws follow a Sobol' sequence, so their number is a power of two.
    """
    outer = 2 ** int(math.log2(sobol_draws) / 2)
    outer = min(max(outer, MIN_OUTER_DRAWS), MAX_OUTER_DRAWS)
    return outer, max(MIN_INNER_DRAWS, 4 * sobol_draws // outer)


def research(run: Run) -> xr.Dataset:
    """The result is empty if the headline is undefined in any draw, or has no interval to narrow."""
    sim = run.sim
    case = run.problem.main
    headline = run.problem.outputs[0]
    # No research could tell the outcome of chance in a simulation.
    learnable = [factor for factor in case.factors if factor.names != chance_variables(case)]
    if not learnable:
        return xr.Dataset()

    outer_draws, inner_draws = nested_sizes(run.settings.sobol_draws)
    inner_design, outer_design = paired_designs(run.settings.seed, "research", case.variables.values())
    outer_design = replace(outer_design, hold=inner_draws)
    inputs = VariantBuilder(case)
    # The first variant holds nothing, and each of the others holds one factor.
    held_variables = [frozenset[str](), *(factor.names for factor in learnable)]
    variants = {names: inputs.drawn(inner_design, outer_design, names) for names in held_variables}
    drawn = sim.simulate("what to research", variants, outer_draws * inner_draws, outputs=[headline])
    values = drawn.across_variants(headline)
    if np.isnan(values).any() or not RoundOffCheck(sim, outputs=[headline]).really_varies(values[0], headline):
        return xr.Dataset()
    widths = interval_width(values.reshape(len(variants), outer_draws, inner_draws), run.settings.level)
    if not widths[0].any():
        return xr.Dataset()

    narrowing, half_widths = nested_narrowing(widths[0], widths[1:])
    factors = [factor.name for factor in learnable]
    rough = [factor for factor, half_width in zip(factors, half_widths, strict=True) if half_width > MAX_HALF_WIDTH]
    if rough:
        reason = ": rare values dominate it." if outer_draws == MAX_OUTER_DRAWS else ". Raise --sobol-draws."
        sim.notes.append(
            Diagnostic(
                "rough-narrowing",
                listing(rough),
                f"The expected narrowing from learning {listing(rough)} is very rough{reason}",
            )
        )
    variables = {
        "narrowing": ("factor", narrowing, {"outer": outer_draws, "inner": inner_draws}),
        "narrowing_conf": ("factor", half_widths),
    }
    # The analyses share the coordinate "factor", so chance has a place in it, which is left blank.
    all_factors = [factor.name for factor in case.factors]
    return xr.Dataset(variables, {"factor": factors}).reindex(factor=all_factors)


def _table(dataset: xr.Dataset) -> pd.DataFrame:
    table = flatten_variables(
        dataset.isel(output=0), column_variables(["output", "factor", "narrowing", "narrowing_conf"]), ["factor"]
    )
    table = table.dropna(subset="narrowing")
    return table.sort_values("narrowing", ascending=False, kind="stable", ignore_index=True)


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("research"),
    compute=research,
    tables={"research": TableDefinition("narrowing", _table)},
)
