"""The outputs under each option of each choice, from the draws that take it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from psa.analysis.analysis import Analysis, Run
from psa.dataset.tables import flat_table, named
from psa.engine.inputs import Inputs
from psa.estimators.intervals import summarise
from psa.sampling.discrete import Choice
from psa.scenario.case import Case

# A choice that is made afresh in more levels than this has too many options to show.
MOST_LEVELS = 8
ENOUGH = 4096
_KEPT = ("mean", "lower", "upper")


class Option(NamedTuple):
    """`held` is as `Inputs.drawn` takes it."""

    choice: str
    level: str
    option: str
    weight: float
    held: tuple[str, int, float]


def options_of(case: Case) -> Iterator[Option]:
    for name, variable in case.variables.items():
        if isinstance(own := variable.distribution, Choice) and len(variable.free_units) <= MOST_LEVELS:
            labels = own.labels
            for unit in variable.free_units.tolist():
                for i in np.flatnonzero(own.weights[unit]):
                    level = variable.label(unit) if len(variable.keys) > 1 else ""
                    yield Option(
                        name,
                        level,
                        labels[i],
                        round(own.weights[unit, i], 12),
                        (name, unit, float(own.values[unit, i])),
                    )


def options(run: Run) -> xr.Dataset:
    inputs, found, outputs = Inputs(run.problem.main), list(options_of(run.problem.main)), run.problem.outputs
    nodes = {o.held[:2]: inputs.unit(run.design, inputs.case.variables[o.choice], o.held[1]) for o in found}
    picks = run.sim.sample("choices", nodes, run.settings.draws)  # type: ignore[arg-type]
    taken = {option: picks.of(option.held[:2]) == option.held[2] for option in found}  # type: ignore[arg-type]
    # An option that few of the draws take gets a run of its own.
    rare = {o: inputs.drawn(run.design, held=o.held) for o in found if taken[o].sum() < ENOUGH}
    own = run.sim.simulate("options", rare, min(run.settings.draws, 4 * ENOUGH)) if rare else run.main
    summaries = [
        [summarise(own.of(name, variant=o) if o in rare else run.main.of(name)[taken[o]]) for name in outputs]
        for o in found
    ]
    dataset = xr.Dataset(
        {f"option_{name}": ("option_row", [getattr(o, name) for o in found]) for name in Option._fields[:4]}
    )
    for name in _KEPT:
        dataset[f"option_{name}"] = (("option_row", "output"), [[getattr(s, name) for s in own] for own in summaries])
    return dataset


_COLUMNS = named(Option._fields[:4], "option_") | {"output": "output"} | named(_KEPT, "option_")
ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals") and any(options_of(problem.main)),
    compute=options,
    tables={"choices": flat_table("option_mean", _COLUMNS, "option_row", "output")},
    values=lambda problem, settings: settings.draws * len(problem.outputs) * len([*options_of(problem.main)]),
)
