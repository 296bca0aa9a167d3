"""The outputs under each option of each choice, with all else drawn as in the main case."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from psa.analysis.analysis import Analysis, Run
from psa.analysis.intervals import summarise
from psa.dataset.tables import flat_table, named
from psa.engine.inputs import Inputs
from psa.sampling.discrete import Choice
from psa.scenario.case import Case

# A choice that is made afresh in more levels than this has too many options to show.
MOST_LEVELS = 8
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
                        name, level, labels[i], float(own.weights[unit, i]), (name, unit, float(own.values[unit, i]))
                    )


def options(run: Run) -> xr.Dataset:
    inputs, found, outputs = Inputs(run.problem.main), list(options_of(run.problem.main)), run.problem.outputs
    variants = {number: inputs.drawn(run.design, held=option.held) for number, option in enumerate(found)}
    drawn = run.sim.simulate("options", variants, run.settings.draws)
    summaries = [[summarise(drawn.of(output, variant=number)) for output in outputs] for number in variants]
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
