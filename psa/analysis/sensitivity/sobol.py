"""Sobol indices by factor. SALib estimates them (Saltelli et al. 2010; Saltelli 2002 for second order)."""

import json
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.analysis import Analysis, Run
from psa.analysis.sensitivity.variation import Variation
from psa.arrays import Floats
from psa.dataset.tables import LEVEL, TableDefinition, flat, named
from psa.engine.inputs import Inputs, Variant
from psa.errors import listing
from psa.estimators.sobol import sobol_indices
from psa.estimators.tails import (
    DOUBTFUL_TAIL_INDEX,
    INFINITE_VARIANCE_TAIL_INDEX,
    effective_draws_for_variance,
    tail_index,
)
from psa.sampling.design import Design, paired_designs
from psa.scenario.case import Case
from psa.scenario.parameters.factors import connected, ties
from psa.scenario.problem import Problem
from psa.settings import SOBOL_SCRAMBLES as SCRAMBLES
from psa.settings import Settings

COLUMNS = ("S1", "S1_conf", "ST", "ST_conf")
WIDE = 0.15
# Fewer draws than this, in effect, cannot tell a variance.
FEW_EVENTS = 40
_INFINITE = "{} has no finite variance, or so long a tail that a few draws decide it. Its Sobol indices are left blank."
_LONG_TAIL = "{} may have no finite variance, so its Sobol indices and their limits cannot be relied on."
_RARE = "A few rare draws decide {}: the sample is too small to tell its Sobol indices. Raise --sobol-draws."


@dataclass(frozen=True)
class Saltelli:
    """Owns the order of the design's variants: A, each AB, each BA for second order, then B."""

    groups: list[frozenset[str]]
    second_order: bool

    def variants(self, inputs: Inputs, a: Design, b: Design) -> dict[Any, Variant]:
        swapped = {("AB", group): inputs.drawn(a, b, group) for group in self.groups}
        if self.second_order:
            swapped |= {("BA", group): inputs.drawn(b, a, group) for group in self.groups}
        return {"A": inputs.drawn(a), **swapped, "B": inputs.drawn(b)}


def _doubt(values: Floats) -> str:
    effective = effective_draws_for_variance(values)
    # A normal distribution has a third of its draws, in effect.
    if effective < len(values) / 20 and (index := tail_index(values)) < DOUBTFUL_TAIL_INDEX:
        return _INFINITE if index < INFINITE_VARIANCE_TAIL_INDEX else _LONG_TAIL
    return _RARE if effective < min(FEW_EVENTS, len(values) / 20) else ""


def assumed_variables(case: Case) -> frozenset[str]:
    """The variables marked assumed, with any that cannot be drawn apart from them."""
    marked = {p.variable.name for p in case.parameters.values() if p.variable and p.about.basis == "assumed"}
    dependent = connected(case.variables, [*ties(case.variables), *(block.names for block in case.blocks)])
    return frozenset(name for names in dependent if marked.intersection(names) for name in names)


def sobol(run: Run) -> xr.Dataset:
    sim = run.sim
    problem, settings, case = sim.problem, sim.settings, sim.problem.main
    groups, assumed = [factor.names for factor in case.factors], assumed_variables(case)
    count = len(groups)
    # The assumed inputs are swapped as one more group: their separate indices would miss their interactions.
    extra = [assumed] if assumed and assumed not in groups and assumed != set(case.variables) else []
    layout = Saltelli(groups + extra, settings.second_order)
    table = np.full((len(problem.outputs), len(problem.levels), count + len(extra), len(COLUMNS)), np.nan)
    pairs = np.full((len(problem.outputs), count, count, 2), np.nan)
    if count:
        variants = layout.variants(
            Inputs(case), *paired_designs(settings.seed, "sobol", case.variables.values(), SCRAMBLES)
        )
        which = {"levels": problem.levels, "by_level": problem.outputs[:1]}
        draws = sim.simulate("Sobol indices", variants, settings.sobol_draws, **which)  # type: ignore[arg-type]
        variation, undefined = Variation(sim, **which), []
        doubts: dict[str, list[str]] = defaultdict(list)
        for o, output in enumerate(problem.outputs):
            for level, name in enumerate(draws.levels_of(output)):
                y = draws.across_variants(output, name)
                if np.isnan(y).any() or not variation.is_real(y[[0, -1]], output, name):
                    # Outputs and levels that are plainly constant need no warning, unless it is the headline.
                    if np.ptp(y) != 0 or (o == level == 0 and not settings.wtp):
                        undefined.append(output if level == 0 else f"{output} in {name}")
                    continue
                table[o, level], second = sobol_indices(y, len(layout.groups), settings.second_order)
                if doubt := _doubt(y[[0, -1]].ravel()):
                    doubts[doubt] += [output] * (level == 0)
                if doubt == _INFINITE:
                    table[o, level], second = np.nan, second * np.nan
                if level == 0:
                    pairs[o] = second[:count, :count]
        if undefined:
            sim.notes.append(
                f"Sobol indices are undefined for {listing(undefined)}: constant in these draws, or a division by zero."
            )
        sim.notes += [doubt.format(listing(names)) for doubt, names in doubts.items() if names]
        if np.max(table[0, 0, :, 1::2]) > WIDE or settings.sobol_draws < 64:
            sim.notes.append(
                f"With {settings.sobol_draws:,} base draws the Sobol indices are rough. Raise --sobol-draws."
            )

    dims = ("output", "level", "factor")
    names = np.array([factor.name for factor in case.factors], str)
    dataset = xr.Dataset({name: (dims, table[:, :, :count, i]) for i, name in enumerate(COLUMNS)}, {"factor": names})
    dataset["S1"].attrs["scrambles"] = SCRAMBLES
    if assumed in layout.groups:
        share = table[:, 0, layout.groups.index(assumed)]
    else:
        defined = np.isfinite(table[:, 0, :, 0]).any(axis=1)
        share = np.where(defined[:, None], [bool(assumed), 0, bool(assumed), 0], np.nan)
    dataset = dataset.assign({f"assumed_{name}": ("output", share[:, i]) for i, name in enumerate(COLUMNS)})
    dataset["assumed_S1"].attrs["inputs"] = json.dumps(sorted(assumed))
    if settings.second_order:
        dims = ("output", "factor", "other_factor")
        dataset = dataset.assign(S2=(dims, pairs[..., 0]), S2_conf=(dims, pairs[..., 1])).assign_coords(
            other_factor=names
        )
    return dataset


def _sobol(dataset: xr.Dataset) -> pd.DataFrame:
    columns, dims = (
        LEVEL | named(["factor", "S1", "S1_conf", "ST", "ST_conf"]),
        ["output", "level", "factor"],
    )
    # Only the headline has indices by level.
    parts = [dataset.isel(output=[0]), dataset.isel(output=slice(1, None), level=[0])]
    return pd.concat([flat(part, columns, dims) for part in parts], ignore_index=True)


def _second_order(dataset: xr.Dataset) -> pd.DataFrame:
    dims = ["output", "factor", "other_factor"]
    above = np.triu(np.ones((dataset.sizes["factor"],) * 2, bool), 1)
    table = flat(dataset, named([*dims, "S2", "S2_conf"]), dims)
    return table[np.tile(above.ravel(), dataset.sizes["output"])].reset_index(drop=True)


def _values(problem: Problem, settings: Settings) -> int:
    variants = (len(problem.main.factors) + 3) * (1 + settings.second_order)
    return settings.sobol_draws * variants * (len(problem.outputs) + len(problem.levels) + 4)


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("sobol"),
    compute=sobol,
    tables={"sobol": TableDefinition("S1", _sobol), "sobol_pairs": TableDefinition("S2", _second_order)},
    values=_values,
)
