"""The outputs under each option of each choice, from the draws that take it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from psa.analysis.definition import Analysis
from psa.analysis.shared_draws import Run
from psa.arrays import Array, Floats
from psa.dataset.tables import column_variables, flat_table
from psa.engine.inputs import VariantBuilder
from psa.estimators.intervals import summarise
from psa.sampling.discrete import Choice
from psa.scenario.case import Case
from psa.scenario.problem import Problem
from psa.settings import Settings

# A choice that is made afresh in more levels than this has too many options to show.
MAX_LEVELS = 8
# An option that fewer draws than this take gets a simulation of its own.
MIN_DRAWS_PER_OPTION = 4096
_LABELS = ("choice", "level", "option", "weight")
_STATISTICS = ("mean", "lower", "upper")


class HeldValue(NamedTuple):
    """One unit of a variable, and the value to hold it at. `Inputs.drawn` takes this as `held`."""

    variable: str
    unit: int
    value: float


class ChoiceOption(NamedTuple):
    """One option of a choice. `level` is empty unless the choice is made separately in several levels."""

    choice: str
    level: str
    option: str
    weight: float
    held: HeldValue


def options_of(case: Case) -> Iterator[ChoiceOption]:
    """Yield every option that can be drawn, for each choice that is made in few enough levels."""
    for name, variable in case.variables.items():
        choice = variable.distribution
        if not isinstance(choice, Choice) or len(variable.uncertain_units) > MAX_LEVELS:
            continue
        labels = choice.labels
        for unit in variable.uncertain_units.tolist():
            level = variable.label(unit) if len(variable.keys) > 1 else ""
            for i in np.flatnonzero(choice.weights[unit]):
                held = HeldValue(name, unit, float(choice.values[unit, i]))
                yield ChoiceOption(name, level, labels[i], round(choice.weights[unit, i], 12), held)


def _draws_that_take(options: Sequence[ChoiceOption], run: Run) -> dict[ChoiceOption, Array]:
    """For each option, mark the main case's draws that take it."""
    inputs = VariantBuilder(run.problem.main)
    nodes = {}
    for option in options:
        name, unit, _ = option.held
        nodes[name, unit] = inputs.unit(run.design, inputs.case.variables[name], unit)
    # The engine's annotations ask for text as a name, but any hashable name works.
    picks = run.sim.sample("choices", nodes, run.settings.draws)  # type: ignore[arg-type]
    return {
        option: picks.of((option.choice, option.held.unit)) == option.held.value  # type: ignore[arg-type]
        for option in options
    }


def choices(run: Run) -> xr.Dataset:
    options = list(options_of(run.problem.main))
    taken = _draws_that_take(options, run)
    inputs = VariantBuilder(run.problem.main)
    rare = {
        option: inputs.drawn(run.design, held=option.held)
        for option in options
        if taken[option].sum() < MIN_DRAWS_PER_OPTION
    }
    if rare:
        rare_draws = run.sim.simulate("options", rare, min(run.settings.draws, 4 * MIN_DRAWS_PER_OPTION))

    def draws_under(option: ChoiceOption, output: str) -> Floats:
        if option in rare:
            return rare_draws.of(output, variant=option)
        return run.main.of(output)[taken[option]]

    summaries = [
        [summarise(draws_under(option, output), coverage=run.settings.level) for output in run.problem.outputs]
        for option in options
    ]
    dataset = xr.Dataset()
    for name in _LABELS:
        dataset[f"option_{name}"] = ("option_row", [getattr(option, name) for option in options])
    for name in _STATISTICS:
        values = [[getattr(summary, name) for summary in row] for row in summaries]
        dataset[f"option_{name}"] = (("option_row", "output"), values)
    return dataset


def _values_on_disk(problem: Problem, settings: Settings) -> int:
    return settings.draws * len(problem.outputs) * len(list(options_of(problem.main)))


_COLUMNS = column_variables(_LABELS, "option_") | {"output": "output"} | column_variables(_STATISTICS, "option_")
ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals") and any(options_of(problem.main)),
    compute=choices,
    tables={"choices": flat_table("option_mean", _COLUMNS, "option_row", "output")},
    values_on_disk=_values_on_disk,
)
