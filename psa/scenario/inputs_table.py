"""Every input of a scenario, as psa understood it."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from psa.sampling.variables import Variable
from psa.scenario.case import Case
from psa.scenario.parameters.parameter import Parameter
from psa.scenario.problem import MAIN, Problem
from psa.tracing.arguments import ParameterVector

MOST_LISTED = 8
TEXTS = [
    "case",
    "parameter",
    "values",
    "distribution",
    "stated",
    "factor",
    "label",
    "unit",
    "basis",
    "source",
]
NUMBERS = ["base", "lower", "upper"]


def _quantile(q: float, variable: Variable, units: Any) -> Any:
    return variable.distribution.ppf(q)[units]


def _among_options(parameter: Parameter) -> Iterator[dict[str, Any]]:
    """Each level of a choice among parameters. Its range spans those of its options."""
    choice: Any = parameter.variables[0].distribution
    units = np.unique(parameter.units)
    for unit in units[:MOST_LISTED]:
        own = parameter.in_rows(np.broadcast_to(parameter.units, np.shape(parameter.base)) == unit)
        taken = [option for option, weight in zip(own.options, choice.weights[unit], strict=True) if weight]
        ends = [option.value(partial(_quantile, q)) for option in taken for q in (0.025, 0.975)]
        yield {
            "values": parameter.variables[0].label(unit) if len(units) > 1 else "",
            "distribution": choice.describe(unit),
            "base": np.ravel(own.base)[0] if np.ptp(own.base) == 0 else np.nan,
            "lower": min(map(np.min, ends)),
            "upper": max(map(np.max, ends)),
        }


def _values(parameter: Parameter, every: bool) -> Iterator[dict[str, Any]]:
    if isinstance(parameter.base, str | ParameterVector):
        yield from [{"distribution": f"text: {parameter.base}"}] if isinstance(parameter.base, str) else []
        return
    variable, base = parameter.variable, np.atleast_1d(parameter.base)
    if variable is None:
        if np.ptp(base) == 0:
            yield {"distribution": "constant", "base": base[0]}
        else:
            yield {
                "values": f"{len(base):,} values",
                "distribution": "constant",
                "lower": base.min(),
                "upper": base.max(),
            }
        return
    distribution, units = variable.distribution, np.unique(parameter.units)
    if parameter.options:
        yield from _among_options(parameter)
        return
    lower, upper = distribution.ppf(0.025), distribution.ppf(0.975)
    if variable.name != parameter.name or (len(units) > MOST_LISTED and not every):
        many = {"values": f"{len(units):,} values"} if len(units) > 1 else {"base": base[0]}
        yield {
            "distribution": parameter.stated,
            "lower": lower[units].min(),
            "upper": upper[units].max(),
            **many,
        }
        return
    for unit in units:
        yield {
            "values": variable.label(unit) if len(units) > 1 else "",
            "distribution": "constant" if distribution.fixed[unit] else distribution.describe(unit),
            "base": distribution.base[unit],
            "lower": lower[unit],
            "upper": upper[unit],
        }


def _rows(name: str, case: Case, main: Case, every: bool) -> Iterator[dict[str, Any]]:
    factors = {variable.name: factor.name for factor in case.factors for variable in factor.variables}
    for parameter in case.parameters.values():
        twin = main.parameters.get(parameter.name)
        if case is main or twin is None or (twin.stated, twin.about) != (parameter.stated, parameter.about):
            about = parameter.about.model_dump(exclude={"group"}, exclude_none=True)
            factor = factors[parameter.variable.name] if parameter.variable else ""
            common = {
                "case": name,
                "parameter": parameter.name,
                "stated": parameter.stated,
                "factor": factor,
                **about,
            }
            yield from (common | values for values in _values(parameter, every))


def describe(problem: Problem, every: bool = False) -> pd.DataFrame:
    """One row for each value. Without `every`, an input with many values gets one row that spans them."""
    blank = dict.fromkeys(TEXTS, "") | dict.fromkeys(NUMBERS, np.nan)
    cases = {MAIN: problem.main, **problem.alternatives}
    rows = [blank | row for name, case in cases.items() for row in _rows(name, case, problem.main, every)]
    return pd.DataFrame(rows, columns=[*TEXTS[:4], *NUMBERS, *TEXTS[4:]]).astype(dict.fromkeys(NUMBERS, float))
