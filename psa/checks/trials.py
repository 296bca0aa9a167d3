"""Runs the model with other inputs, so that a check can judge it by its results and not by how it is written."""

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError
from psa.sampling.score import Units
from psa.sampling.variables import Variable
from psa.scenario.case import Case, CaseValues


def outputs_with(case: Case, changes: CaseValues) -> dict[str, Floats]:
    """Return each output and step by stratum, with some inputs changed. Return none if the model then fails."""
    try:
        outputs = case.model.evaluate({**case.values, **changes}, case.rows)
    except InputError:
        return {}
    same_shapes = {name: by_row.shape for name, by_row in outputs.items()} == {
        name: by_row.shape for name, by_row in case.base_outputs.items()
    }
    return outputs if same_shapes else {}


def random_inputs(case: Case, random: np.random.Generator) -> CaseValues:
    """Draw the uncertain inputs once. Correlations are ignored, so this gives only a rough idea of the uncertainty."""
    draws = {
        name: variable.distribution.ppf(random.uniform(0.001, 0.999, np.shape(variable.distribution.base)))
        for name, variable in case.variables.items()
    }

    def value_of(variable: Variable, units: Units) -> Floats:
        return draws[variable.name][units]

    return {name: parameter.for_model(parameter.value(value_of)[()]) for name, parameter in case.uncertain.items()}
