"""Analyses a table of external draws, which another program made. This is the work of `psa analyze`."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from psa.analysis.decision.comparison import EvppiGroup, compare_net_benefits, compare_strategies
from psa.analysis.external.column_names import words_of
from psa.analysis.external.importance import importance
from psa.analysis.external.layouts import COST, EFFECT, NET_BENEFIT, StrategyResults
from psa.analysis.external.options import AnalyzeOptions
from psa.analysis.external.roles import ExternalDraws, assign_roles, roles_dataset
from psa.analysis.uncertainty import intervals
from psa.arrays import Floats
from psa.dataset.layout import combine_datasets, coordinate_dataset
from psa.dataset.objective import Objective
from psa.errors import InputError, listing, refuse, suggest
from psa.estimators.first_order import explains_nothing
from psa.estimators.intervals import is_constant
from psa.scenario.stored import stored_files
from psa.strata.levels import TOTAL
from psa.tables.table import Table
from psa.words import suggests_harm


def _less_is_better(results: StrategyResults, options: AnalyzeOptions) -> bool:
    """Return the direction of the effect. If the user gave none and the effect's name suggests harm, ask."""
    columns = results.columns_of(EFFECT)
    if not columns:
        if options.less_is_better:
            raise InputError("More net benefit is always better, so --less-is-better does not apply. Drop it.")
        return False
    if options.less_is_better is not None:
        return options.less_is_better
    # The words that all the columns share describe the effect. The others name the strategies.
    shared_words = [word for word in words_of(columns[0]) if all(word in words_of(column) for column in columns)]
    if suggests_harm("_".join(shared_words)):
        raise InputError(
            f"The effect in {listing(columns)} is named like a harm, and its direction decides which strategy is "
            "best. Give --less-is-better if it counts harm, or --more-is-better if it counts harm that is averted."
        )
    return False


def _direction_remark(results: StrategyResults, less_is_better: bool) -> str:
    if results.columns_of(NET_BENEFIT):
        return "More is better. The values of information are in the units of these net benefits."
    if less_is_better:
        return "Less is better for the effect, so a ratio is the cost of each unit averted."
    return "More is better for the effect."


def _groups(table: Table, parameters: dict[str, Floats], groups: Sequence[Sequence[str]]) -> dict[str, list[str]]:
    """Check the groups that the user asked for, and name those with several members, as in a+b."""
    # In the long layout, an input of one strategy has no column of its own.
    spelt_groups = [
        list(dict.fromkeys(name if name in parameters else table.spelling(name) for name in group)) for group in groups
    ]
    refuse(
        f'group: "{name}" is not a parameter that varies. {suggest(name, parameters)}'
        for names in spelt_groups
        for name in names
        if name not in parameters
    )
    if not all(0 < len(names) <= len(table) / 10 for names in spelt_groups):
        raise InputError("A group needs at least one parameter, and ten draws for each.")
    return {"+".join(names): names for names in spelt_groups if len(names) > 1}


def _stored_draws(outputs: dict[str, Floats], parameters: dict[str, Floats], draws: int) -> xr.Dataset:
    """External draws have no base case, so that is NaN."""
    variables = {
        "base": (("output", "level"), np.full((len(outputs), 1), np.nan)),
        "draws": (("output", "level", "draw"), np.array(list(outputs.values()))[:, None]),
        "parameter_draws": (("parameter", "draw"), np.reshape(list(parameters.values()), (-1, draws))),
    }
    return xr.Dataset(variables, {"parameter": np.array(list(parameters), str)})


def _decision(
    draws: ExternalDraws, groups: dict[str, list[str]], options: AnalyzeOptions, objective: Objective
) -> xr.Dataset:
    results = draws.results
    wtp = options.wtp
    all_groups = {name: [name] for name in draws.inputs} | groups
    evppi_groups = (
        (name, EvppiGroup(frozenset(members), np.vstack([draws.inputs[member].covariates for member in members])))
        for name, members in all_groups.items()
    )
    if results.columns_of(NET_BENEFIT):
        if len(wtp) > 1:
            raise InputError("Net benefits hold for one willingness to pay. Give only that one with --wtp, or none.")
        return compare_net_benefits(
            results.names, results.draws_of(NET_BENEFIT), wtp[0] if wtp else np.nan, evppi_groups
        )
    effects = objective.oriented(results.draws_of(EFFECT))
    return compare_strategies(
        results.names, results.draws_of(COST), effects, wtp, evppi_groups, objective, options.level
    )


def analyse_external_draws(table: Table, options: AnalyzeOptions) -> xr.Dataset:
    """Return the dataset behind the results of `psa.analyze`."""
    draws = assign_roles(table, options)
    table = draws.table
    count = len(draws.rows)
    objective = Objective(less_is_better=_less_is_better(draws.results, options))
    outputs = draws.outputs | draws.results.values
    covariates = {name: input_draws.covariates for name, input_draws in draws.inputs.items()}
    groups = _groups(table, covariates, options.groups)
    if covariates and explains_nothing(np.vstack(list(covariates.values())), np.array(list(outputs.values()))):
        table.notes.append(
            "No parameter explains any output. The rows of parameters may not match those of the results, as when "
            "one was sorted or comes from another run. Check them before reading an index or an EVPPI."
        )

    names = list(outputs)
    labels = coordinate_dataset(names, [TOTAL], [TOTAL], [TOTAL], {}, {})
    summary = intervals.summarise_levels(lambda name, level: outputs[name], names, [TOTAL], coverage=options.level)
    notes = [*table.notes]
    notes += intervals.interval_warnings(summary, names, [TOTAL], count, outputs.__getitem__, coverage=options.level)
    for name, values in draws.outputs.items():
        if is_constant(values):
            notes.append(f'Output "{name}" is constant, so nothing explains it.')
    stored = _stored_draws(outputs, {name: input_draws.values for name, input_draws in draws.inputs.items()}, count)
    parts = [labels, summary, stored, roles_dataset(draws.roles), stored_files({table.name: table.file.data})]
    settings = {
        "draws": count,
        "level": options.level,
        "wtp": options.wtp,
        "outputs": list(options.outputs),
        "groups": [list(group) for group in options.groups],
    }
    remarks = []
    if options.outputs:
        parts.append(importance(covariates, groups, outputs))
    if options.is_decision:
        parts.append(_decision(draws, groups, options, objective))
        settings["less_is_better"] = objective.less_is_better
        remarks = [draws.results.remark, _direction_remark(draws.results, objective.less_is_better)]
    return combine_datasets(
        parts,
        notes,
        title=f"Draws from {table.name}",
        description="",
        remarks=json.dumps(remarks),
        settings=json.dumps(settings),
        # Stored results mark external draws with this word.
        engine="given",
    )
