"""What to research next: how much narrower the headline's interval would be with one factor known.

Nested Monte Carlo: the factor is held at each of OUTER values while everything else is drawn. Each width
is set against that of the same draws with nothing held, so a factor without effect scores exactly 0.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.analysis import Analysis, Run
from psa.analysis.sensitivity.variation import Variation
from psa.dataset.tables import TableDefinition, flat, named
from psa.engine.inputs import Inputs
from psa.errors import listing
from psa.estimators.narrowing import interval_width, nested_narrowing
from psa.sampling.design import paired_designs

OUTER = 64


def research(run: Run) -> xr.Dataset:
    sim = run.sim
    case, settings, headline = sim.problem.main, sim.settings, sim.problem.outputs[0]
    if not case.factors:
        return xr.Dataset()
    inner = max(256, settings.sobol_draws // 16)
    free, known = paired_designs(settings.seed, "research", case.variables.values())
    inputs, known = Inputs(case), replace(known, hold=inner)
    variants = {held: inputs.drawn(free, known, held) for held in (frozenset[str](), *(f.names for f in case.factors))}
    y = sim.simulate("what to research", variants, OUTER * inner, outputs=[headline]).across_variants(headline)
    if np.isnan(y).any() or not Variation(sim, outputs=[headline]).is_real(y[0], headline):
        return xr.Dataset()
    widths = interval_width(y.reshape(len(variants), OUTER, inner))
    now, then = widths[0], widths[1:]
    if not now.any():
        return xr.Dataset()
    narrowing, conf = nested_narrowing(now, then)
    if (rough := conf > 0.25).any():
        names = [factor.name for factor, wide in zip(case.factors, rough, strict=True) if wide]
        sim.notes.append(
            f"The expected narrowing from learning {listing(names)} is very rough: rare values dominate it."
        )
    variables = {
        "narrowing": ("factor", narrowing, {"outer": OUTER, "inner": inner}),
        "narrowing_conf": ("factor", conf),
    }
    return xr.Dataset(variables, {"factor": [factor.name for factor in case.factors]})


def _research(dataset: xr.Dataset) -> pd.DataFrame:
    table = flat(dataset.isel(output=0), named(["output", "factor", "narrowing", "narrowing_conf"]), ["factor"])
    return table.sort_values("narrowing", ascending=False, kind="stable", ignore_index=True)


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.only is None,
    compute=research,
    tables={"research": TableDefinition("narrowing", _research)},
)
