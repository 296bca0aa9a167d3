"""Lists every input of a scenario as psa understood it: the table that `psa check` prints and the results keep."""

from collections.abc import Iterator
from functools import partial
from typing import cast

import numpy as np
import pandas as pd

from psa.arrays import Floats
from psa.sampling.discrete import Choice
from psa.sampling.score import Units
from psa.sampling.variables import Variable
from psa.scenario.case import Case
from psa.scenario.chance import StreamKeys
from psa.scenario.parameters.parameter import Parameter
from psa.scenario.problem import MAIN, Problem
from psa.tracing.arguments import ParameterVector

# An input with more values than this is summarised in one row.
MAX_VALUES_LISTED = 8
# The quantiles in the columns `lower` and `upper`.
LOWER, UPPER = 0.025, 0.975
NUMBER_COLUMNS = ["base", "lower", "upper"]
COLUMNS = [
    "case",
    "parameter",
    "values",
    "distribution",
    *NUMBER_COLUMNS,
    "stated",
    "factor",
    "label",
    "unit",
    "basis",
    "source",
]

# Some of the cells in one row of the table, by column.
Cells = dict[str, object]


def inputs_table(problem: Problem, every: bool = False) -> pd.DataFrame:
    """Return a row for each value of each input. Unless `every` is set, an input with many values gets one row.

    An alternative lists only the parameters in which it differs from the main case.
    """
    empty_row: Cells = {column: np.nan if column in NUMBER_COLUMNS else "" for column in COLUMNS}
    cases = {MAIN: problem.main, **problem.alternatives}
    rows = [empty_row | row for name, case in cases.items() for row in _rows_of_case(name, case, problem.main, every)]
    return pd.DataFrame(rows, columns=COLUMNS).astype(dict.fromkeys(NUMBER_COLUMNS, float))


def _rows_of_case(name: str, case: Case, main: Case, every: bool) -> Iterator[Cells]:
    factor_of = {variable.name: factor.name for factor in case.factors for variable in factor.variables}
    for parameter in case.parameters.values():
        in_main = main.parameters.get(parameter.name)
        unchanged = in_main is not None and (in_main.stated, in_main.about) == (parameter.stated, parameter.about)
        if in_main is not None and parameter.spans is not None:
            # Two long vectors are stated alike if they have the same length.
            unchanged = unchanged and np.array_equal(in_main.base, parameter.base)
        if unchanged and case is not main:
            continue
        common: Cells = {
            "case": name,
            "parameter": parameter.name,
            "stated": parameter.stated,
            "factor": factor_of[parameter.variable.name] if parameter.variable else "",
            **parameter.about.model_dump(exclude={"group"}, exclude_none=True),
        }
        for cells in _rows_of_parameter(parameter, every):
            yield common | cells


def _rows_of_parameter(parameter: Parameter, every: bool) -> Iterator[Cells]:
    if isinstance(parameter.base, ParameterVector):
        # Each of its elements is a parameter, and has rows under its own name.
        return
    if isinstance(parameter.base, str):
        yield {"distribution": f"text: {parameter.base}"}
    elif parameter.variable is None:
        yield _row_of_constant(np.atleast_1d(parameter.base))
    elif isinstance(parameter.variable.distribution, StreamKeys):
        yield {"distribution": parameter.stated}
    elif parameter.options:
        yield from _rows_of_choice(parameter, parameter.variable)
    else:
        yield from _rows_of_distribution(parameter, parameter.variable, every)


def _row_of_constant(values: Floats) -> Cells:
    if np.ptp(values) == 0:
        return {"distribution": "constant", "base": values[0]}
    return {
        "values": f"{len(values):,} values",
        "distribution": "constant",
        "lower": values.min(),
        "upper": values.max(),
    }


def _rows_of_distribution(parameter: Parameter, variable: Variable, every: bool) -> Iterator[Cells]:
    """Yield a row for each separately drawn value, or one row that spans them all."""
    distribution = variable.distribution
    units = np.unique(parameter.units)
    lower = distribution.ppf(LOWER)
    upper = distribution.ppf(UPPER)
    is_copy = variable.name != parameter.name
    if is_copy or (len(units) > MAX_VALUES_LISTED and not every):
        summary: Cells = {"distribution": parameter.stated, "lower": lower[units].min(), "upper": upper[units].max()}
        if len(units) > 1:
            summary["values"] = f"{len(units):,} values"
        else:
            summary["base"] = np.atleast_1d(parameter.base)[0]
        yield summary
        return
    for unit in units:
        yield {
            "values": variable.label(unit) if len(units) > 1 else "",
            "distribution": "constant" if distribution.fixed[unit] else distribution.describe(unit),
            "base": distribution.base[unit],
            "lower": lower[unit],
            "upper": upper[unit],
        }


def _rows_of_choice(parameter: Parameter, variable: Variable) -> Iterator[Cells]:
    """Yield a row for each separate draw of a choice among parameters. Its range spans its possible options."""
    choice = cast(Choice, variable.distribution)
    units = np.unique(parameter.units)
    for unit in units[:MAX_VALUES_LISTED]:
        in_unit = parameter.in_rows(np.broadcast_to(parameter.units, np.shape(parameter.base)) == unit)
        possible = [option for option, weight in zip(in_unit.options, choice.weights[unit], strict=True) if weight]
        ends = [option.value(partial(_at_quantile, quantile)) for option in possible for quantile in (LOWER, UPPER)]
        yield {
            "values": variable.label(unit) if len(units) > 1 else "",
            "distribution": choice.describe(unit),
            "base": np.ravel(in_unit.base)[0] if np.ptp(in_unit.base) == 0 else np.nan,
            "lower": min(map(np.min, ends)),
            "upper": max(map(np.max, ends)),
        }


def _at_quantile(quantile: float, variable: Variable, units: Units) -> Floats:
    return variable.distribution.ppf(quantile)[units]
