"""Finds the inputs whose stated `base` is not the centre of their distribution, and measures what that does."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from psa.analysis.shared_draws import Run
from psa.arrays import Floats, Ints
from psa.errors import InputError
from psa.sampling.score import Units
from psa.sampling.variables import Variable
from psa.scenario.case import Case
from psa.scenario.problem import MAIN

# A base that is within this share of the input's 95% range from the centre is only the centre, rounded.
TOLERANCE = 0.01


def _units_off_centre(variable: Variable) -> Ints:
    if variable.centre is None:
        return np.array([], np.int64)
    distribution = variable.distribution
    width = distribution.ppf(0.975) - distribution.ppf(0.025)
    return np.flatnonzero(abs(distribution.base - variable.centre) > TOLERANCE * width)


def _inputs_off_centre(case: Case) -> Iterator[dict[str, object]]:
    """Yield each such input's name, with its base and centre if it has a single value."""
    variables = {variable.name: variable for parameter in case.uncertain.values() for variable in parameter.variables}
    for name, variable in variables.items():
        if variable.centre is None or not len(_units_off_centre(variable)):
            continue
        if len(variable.centre) == 1:
            yield {"name": name, "base": float(variable.distribution.base[0]), "centre": float(variable.centre[0])}
        else:
            yield {"name": name}


def _at_centres(case: Case) -> Case:
    def value_of(variable: Variable, units: Units) -> Floats:
        if variable.centre is not None and len(_units_off_centre(variable)):
            return variable.centre[units]
        return variable.distribution.base[units]

    centred = {name: parameter.for_model(parameter.value(value_of)[()]) for name, parameter in case.uncertain.items()}
    return replace(case, values=case.values | centred)


def centre_variables(run: Run) -> xr.Dataset:
    """Return ``off_centre``, which lists those inputs as JSON, and ``base_at_centres`` if the main case has any."""
    problem = run.problem
    in_main = list(_inputs_off_centre(problem.main))
    listed = [{"case": MAIN, **item} for item in in_main]
    for name, case in problem.alternatives.items():
        listed += [{"case": name, **item} for item in _inputs_off_centre(case) if item not in in_main]
    dataset = xr.Dataset({"off_centre": json.dumps(listed)})
    if in_main:
        # The base may have been stated because the model has no value at the centre.
        with suppress(InputError):
            dataset["base_at_centres"] = ("output", run.sim.base_results(_at_centres(problem.main))[:, 0])
    return dataset
