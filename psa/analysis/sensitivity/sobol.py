"""Runs a Saltelli design for Sobol indices by factor, and warns where they fail. See `psa.estimators.sobol`."""

import json
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.definition import Analysis
from psa.analysis.sensitivity.variation import RoundOffCheck
from psa.analysis.shared_draws import Run
from psa.arrays import Floats
from psa.dataset.tables import LEVEL_COLUMNS, TableDefinition, column_variables, flatten_variables
from psa.diagnostics import Diagnostic
from psa.engine.inputs import Variant, VariantBuilder
from psa.engine.simulator import Simulator
from psa.errors import listing
from psa.estimators.sobol import sobol_indices
from psa.estimators.tails import (
    DOUBTFUL_TAIL_INDEX,
    INFINITE_VARIANCE_TAIL_INDEX,
    effective_draws_for_variance,
    tail_index,
)
from psa.sampling.design import paired_designs
from psa.scenario.case import Case
from psa.scenario.parameters.factors import connected_components, joint_groups
from psa.scenario.problem import Problem
from psa.settings import SOBOL_SCRAMBLES, Settings

_STATISTICS = ("S1", "S1_conf", "ST", "ST_conf")
# The headline's indices get a warning if a 95% half-width is larger than this, or if they have too few base draws.
MAX_HALF_WIDTH = 0.15
MIN_BASE_DRAWS = 64
# A variance cannot be estimated from fewer effective draws than this.
MIN_EFFECTIVE_DRAWS = 40

_INFINITE = "{} has no finite variance, or so long a tail that a few draws decide it. Its Sobol indices are left blank."
_LONG_TAIL = "{} may have no finite variance, so its Sobol indices and their limits cannot be relied on."
_RARE = "A few rare draws decide {}: the sample is too small to tell its Sobol indices. Raise --sobol-draws."


def _saltelli_variants(case: Case, groups: list[frozenset[str]], settings: Settings) -> dict[Hashable, Variant]:
    """Return the samples in the order that `sobol_indices` expects: A, each AB, each BA for second order, then B."""
    inputs = VariantBuilder(case)
    a, b = paired_designs(settings.seed, "sobol", case.variables.values(), SOBOL_SCRAMBLES)
    mixed: dict[Hashable, Variant] = {("AB", group): inputs.drawn(a, b, group) for group in groups}
    if settings.second_order:
        for group in groups:
            mixed["BA", group] = inputs.drawn(b, a, group)
    return {"A": inputs.drawn(a), **mixed, "B": inputs.drawn(b)}


def _variance_warning(values: Floats) -> str | None:
    """Return the template of a warning if a few of these draws decide their variance."""
    effective_draws = effective_draws_for_variance(values)
    # For a normal distribution, a third of the draws are effective.
    if not effective_draws < len(values) / 20:
        return None
    index = tail_index(values)
    if index < INFINITE_VARIANCE_TAIL_INDEX:
        return _INFINITE
    if index < DOUBTFUL_TAIL_INDEX:
        return _LONG_TAIL
    return _RARE if effective_draws < MIN_EFFECTIVE_DRAWS else None


def assumed_variables(case: Case) -> frozenset[str]:
    """Name the variables that are marked as assumed, with any that cannot be drawn apart from them."""
    marked = {
        parameter.variable.name
        for parameter in case.parameters.values()
        if parameter.variable and parameter.about.basis == "assumed"
    }
    dependent = connected_components(
        case.variables, [*joint_groups(case.variables), *(block.names for block in case.blocks)]
    )
    return frozenset(name for names in dependent if marked.intersection(names) for name in names)


def _estimate_indices(sim: Simulator, groups: list[frozenset[str]]) -> tuple[Floats, Floats]:
    """Estimate the indices of these groups of variables, and add any warnings to `sim.notes`.

    The results are (outputs, levels, groups, statistics), and (outputs, groups, groups, 2) for the second-order indices
    of the totals. Only the headline has indices by level. An index that is not estimated is NaN.
    """
    problem = sim.problem
    settings = sim.settings
    by_group = np.full((len(problem.outputs), len(problem.levels), len(groups), len(_STATISTICS)), np.nan)
    by_pair = np.full((len(problem.outputs), len(groups), len(groups), 2), np.nan)
    if not groups:
        return by_group, by_pair

    headline = problem.outputs[:1]
    variants = _saltelli_variants(problem.main, groups, settings)
    drawn = sim.simulate("Sobol indices", variants, settings.sobol_draws, levels=problem.levels, by_level=headline)
    round_off = RoundOffCheck(sim, levels=problem.levels, by_level=headline)
    undefined = []
    outputs_by_warning: dict[str, list[str]] = {}
    for row, output in enumerate(problem.outputs):
        for column, level in enumerate(drawn.levels_of(output)):
            is_total = column == 0
            values = drawn.across_variants(output, level)
            samples_a_and_b = values[[0, -1]]
            if np.isnan(values).any() or not round_off.really_varies(samples_a_and_b, output, level):
                # An output that is exactly constant needs no warning, unless it is the main result of the run.
                is_main_result = row == 0 and is_total and not settings.wtp
                if np.ptp(values) != 0 or is_main_result:
                    undefined.append(output if is_total else f"{output} in {level}")
                continue

            warning = _variance_warning(samples_a_and_b.ravel())
            if warning:
                warned_outputs = outputs_by_warning.setdefault(warning, [])
                if is_total:
                    warned_outputs.append(output)
            if warning != _INFINITE:
                indices = sobol_indices(values, len(groups), settings.second_order)
                by_group[row, column] = indices.by_factor
                if is_total:
                    by_pair[row] = indices.by_pair

    if undefined:
        sim.notes.append(
            Diagnostic(
                "undefined-sobol-indices",
                listing(undefined),
                f"Sobol indices are undefined for {listing(undefined)}: "
                "constant in these draws, or a division by zero.",
            )
        )
    sim.notes += [
        Diagnostic("unreliable-variance", listing(outputs), warning.format(listing(outputs)))
        for warning, outputs in outputs_by_warning.items()
        if outputs
    ]
    headline_half_widths = by_group[0, 0, :, 1::2]
    if np.max(headline_half_widths) > MAX_HALF_WIDTH or settings.sobol_draws < MIN_BASE_DRAWS:
        sim.notes.append(
            Diagnostic(
                "rough-sobol-indices",
                "--sobol-draws",
                f"With {settings.sobol_draws:,} base draws the Sobol indices are rough. Raise --sobol-draws.",
            )
        )
    return by_group, by_pair


def _indices_of_assumed(assumed: frozenset[str], groups: list[frozenset[str]], totals: Floats) -> Floats:
    """Return the joint indices of the assumed variables, given the (outputs, groups, statistics) of the totals."""
    if assumed in groups:
        return totals[:, groups.index(assumed)]
    # Either all the variables are assumed or none is, so the share is known exactly.
    share = 1.0 if assumed else 0.0
    has_indices = np.isfinite(totals[:, :, 0]).any(axis=1, keepdims=True)
    return np.where(has_indices, [share, 0, share, 0], np.nan)


def sobol(run: Run) -> xr.Dataset:
    case = run.problem.main
    groups = [factor.names for factor in case.factors]
    assumed = assumed_variables(case)
    # The assumed variables are swapped as one more group, as their separate indices would miss their interactions.
    if assumed and assumed not in groups and assumed != set(case.variables):
        groups.append(assumed)
    by_group, by_pair = _estimate_indices(run.sim, groups)

    factors = np.array([factor.name for factor in case.factors], str)
    count = len(factors)
    dims = ("output", "level", "factor")
    variables = {name: (dims, by_group[:, :, :count, i]) for i, name in enumerate(_STATISTICS)}
    dataset = xr.Dataset(variables, {"factor": factors})
    dataset["S1"].attrs["scrambles"] = SOBOL_SCRAMBLES
    of_assumed = _indices_of_assumed(assumed, groups, by_group[:, 0])
    dataset = dataset.assign({f"assumed_{name}": ("output", of_assumed[:, i]) for i, name in enumerate(_STATISTICS)})
    dataset["assumed_S1"].attrs["inputs"] = json.dumps(sorted(assumed))
    if run.settings.second_order:
        pair_dims = ("output", "factor", "other_factor")
        dataset["S2"] = (pair_dims, by_pair[:, :count, :count, 0])
        dataset["S2_conf"] = (pair_dims, by_pair[:, :count, :count, 1])
        dataset = dataset.assign_coords(other_factor=factors)
    return dataset


def _indices_table(dataset: xr.Dataset) -> pd.DataFrame:
    columns = LEVEL_COLUMNS | column_variables(["factor", *_STATISTICS])
    # Only the headline has indices by level.
    parts = [dataset.isel(output=[0]), dataset.isel(output=slice(1, None), level=[0])]
    return pd.concat(
        [flatten_variables(part, columns, ["output", "level", "factor"]) for part in parts], ignore_index=True
    )


def _pairs_table(dataset: xr.Dataset) -> pd.DataFrame:
    dims = ["output", "factor", "other_factor"]
    table = flatten_variables(dataset, column_variables([*dims, "S2", "S2_conf"]), dims)
    count = dataset.sizes["factor"]
    above_diagonal = np.triu(np.ones((count, count), bool), 1)
    return table[np.tile(above_diagonal.ravel(), dataset.sizes["output"])].reset_index(drop=True)


def _values_on_disk(problem: Problem, settings: Settings) -> int:
    variants = len(problem.main.factors) + 3
    if settings.second_order:
        variants *= 2
    return settings.sobol_draws * variants * (len(problem.outputs) + len(problem.levels) + 4)


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("sobol"),
    compute=sobol,
    tables={"sobol": TableDefinition("S1", _indices_table), "sobol_pairs": TableDefinition("S2", _pairs_table)},
    values_on_disk=_values_on_disk,
)
