"""A parameter with a parametric distribution, or one of SciPy's."""

from dataclasses import replace

import numpy as np

from psa.errors import ErrorCollector, InputError, suggest
from psa.sampling.families import FAMILIES
from psa.sampling.from_scipy import ScipyDistribution
from psa.sampling.parametric import from_statement
from psa.sampling.statement import Statement
from psa.scenario.parameters.copied_estimates import copied_estimate
from psa.scenario.parameters.entry import is_number
from psa.scenario.parameters.numbers import StatedNumbers
from psa.scenario.parameters.parameter import Parameter

OTHERS = ("choice", "dirichlet", "empirical", "mvnormal")


def from_scipy(blank: Parameter, stated: StatedNumbers) -> Parameter:
    stated.only("dist", "base", "independent")
    external = ScipyDistribution(stated.entry.table["dist"])
    if len(external.base) not in (1, len(stated.strata)) or not np.isfinite(external.base).all():
        raise InputError("the SciPy distribution needs valid arguments: single numbers, or one per stratum.")
    external.require_accurate()
    blank = replace(blank, stated=external.describe(0))
    return stated.drawn(blank, external, stated.rows() if len(external.base) > 1 else None)


def _numbers_as_stated(stated: StatedNumbers, name: str) -> dict[str, object]:
    table, ways = stated.entry.table, FAMILIES[name].ways
    own = dict.fromkeys(key for way in ways for key in way)
    stated.only("dist", *own, "min", "max", "level", "per", "base", "independent")
    if set(table) & set(own) not in map(set, ways):
        options = "; or ".join(" and ".join(way) for way in ways)
        given = ", ".join(key for key in table if key in own) or "none of these"
        raise InputError(f"state a {name} distribution by {options}. Got {given}.")
    numbers = {key: table[key] for key in (*own, "min", "max") if key in table}
    if "ci" in numbers:
        limits = numbers.pop("ci")
        if isinstance(limits, str) and f"{limits}_lower" in stated.strata:
            limits = [f"{limits}_lower", f"{limits}_upper"]
        if not isinstance(limits, list) or len(limits) != 2:
            raise InputError("ci should be two limits, as in ci = [0.5, 0.9], or a column whose cells hold both.")
        numbers["lower"], numbers["upper"] = limits
    return numbers


def from_family(blank: Parameter, stated: StatedNumbers) -> Parameter:
    table = stated.entry.table
    name, level = table["dist"], table.get("level", 0.95)
    if not isinstance(name, str) or name not in FAMILIES:
        raise InputError(f'there is no distribution "{name}". {suggest(str(name), [*FAMILIES, *OTHERS])}')
    numbers = _numbers_as_stated(stated, name)
    if not is_number(level) or not 0 < level < 1 or ("level" in table and "ci" not in table):
        raise InputError(f"level is the coverage of a ci, between 0 and 1, such as 0.95; got {level!r}.")
    values, faults = {}, ErrorCollector()
    for key, value in numbers.items():
        with faults.gather():
            values[key] = stated.by_row(key, value)
    faults.raise_any()
    grouping = stated.grouping(values)
    if "se" in values and stated.in_percent("mean") and not stated.in_percent("se") and np.any(values["se"] >= 0.05):
        stated.notes.append(
            f"{stated.entry.where}: the means are percentages and the standard errors are not, so "
            f"{np.nanmax(values['se']):g} is read as {100 * np.nanmax(values['se']):g} points. If they are "
            "percentages too, add % signs or list the column in `percent` under [strata]."
        )
    if not stated.per and grouping is not None:
        stated.notes += copied_estimate(stated.strata, stated.entry, stated.sources, values)

    def locate(unit: int, key: str) -> str:
        return stated.locate(0 if grouping is None else int(grouping.first[unit]), key)

    statement = Statement(name, stated.by_unit(values, grouping), locate, level, stated.faults, stated.notes)
    statement.has_base = "base" in table
    centre = statement.centre_key or next(iter(values))
    return stated.drawn(
        replace(blank, locate=lambda row: stated.locate(row, centre)), from_statement(statement), grouping
    )
