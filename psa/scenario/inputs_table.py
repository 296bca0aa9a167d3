"""Every input of a scenario, as psa understood it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from psa.scenario.case import Case
from psa.scenario.parameters.entry import Parameter
from psa.scenario.problem import MAIN, Problem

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


def _values(parameter: Parameter, every: bool) -> Iterator[dict[str, Any]]:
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
    factors = {variable: factor.name for factor in case.factors for variable in factor.variables}
    for parameter in case.parameters.values():
        twin = main.parameters.get(parameter.name)
        if case is main or twin is None or (twin.stated, twin.about) != (parameter.stated, parameter.about):
            about = parameter.about.model_dump(exclude={"group"}, exclude_none=True)
            factor = factors[parameter.variable] if parameter.variable else ""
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
