"""Resolves a parameter that has one of psa's parametric distributions, or one of SciPy's."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from psa.errors import ErrorCollector, InputError, nearest
from psa.sampling.families import FAMILIES
from psa.sampling.from_scipy import ScipyDistribution
from psa.sampling.parametric import from_statement
from psa.sampling.statement import Statement
from psa.sampling.zero_counts import find_zero_counts
from psa.scenario.parameters.copied_estimates import check_copied_estimate
from psa.scenario.parameters.entry import is_number
from psa.scenario.parameters.numbers import EntryReader, RowValues
from psa.scenario.parameters.parameter import Parameter

# The values of `dist` that other modules resolve. They are among the suggestions for a misspelled one.
OTHER_DISTRIBUTIONS = ("choice", "dirichlet", "empirical", "mvnormal")


def from_scipy(template: Parameter, reader: EntryReader) -> Parameter:
    """Resolve an entry whose `dist` is a SciPy object. With arrays as its arguments, each row is drawn separately."""
    reader.allow_keys("dist", "base", "independent")
    distribution = ScipyDistribution(reader.entry.table["dist"])
    unit_count = len(distribution.base)
    if unit_count not in (1, len(reader.strata)) or not np.isfinite(distribution.base).all():
        raise InputError("the SciPy distribution needs valid arguments: single numbers, or one per stratum.")
    distribution.require_accurate()
    grouping = reader.grouping_by_row() if unit_count > 1 else None
    return reader.uncertain_parameter(replace(template, stated=distribution.describe(0)), distribution, grouping)


def _numbers_as_stated(reader: EntryReader, family: str) -> dict[str, object]:
    """Check that the entry states the family in one of its ways, and return what it gives for each number.

    A `ci` is split into "lower" and "upper".
    """
    table = reader.entry.table
    ways = FAMILIES[family].ways
    family_keys = list(dict.fromkeys(key for way in ways for key in way))
    reader.allow_keys("dist", *family_keys, "min", "max", "level", "per", "base", "independent")
    stated_keys = [key for key in table if key in family_keys]
    if not any(set(stated_keys) == set(way) for way in ways):
        options = "; or ".join(" and ".join(way) for way in ways)
        got = ", ".join(stated_keys) or "none of these"
        raise InputError(f"state a {family} distribution by {options}. Got {got}.")
    numbers = {key: table[key] for key in (*family_keys, "min", "max") if key in table}
    if "ci" in numbers:
        limits = numbers.pop("ci")
        if isinstance(limits, str) and f"{limits}_lower" in reader.strata:
            limits = [f"{limits}_lower", f"{limits}_upper"]
        if not isinstance(limits, list) or len(limits) != 2:
            raise InputError("ci should be two limits, as in ci = [0.5, 0.9], or a column whose cells hold both.")
        numbers["lower"], numbers["upper"] = limits
    return numbers


def _check_standard_error_scale(reader: EntryReader, values: Mapping[str, RowValues]) -> None:
    """Warn if the means were read as percentages, and the standard errors were not but are large enough to be."""
    if "se" in values and reader.in_percent("mean") and not reader.in_percent("se") and np.any(values["se"] >= 0.05):
        largest = np.nanmax(values["se"])
        reader.warn(
            "unscaled-standard-errors",
            f"the means are percentages and the standard errors are not, so {largest:g} is read as {100 * largest:g} "
            "points. If they are percentages too, add % signs or list the column in `percent` under [strata].",
        )


def from_family(template: Parameter, reader: EntryReader) -> Parameter:
    """Resolve an entry whose `dist` names one of the `FAMILIES`."""
    table = reader.entry.table
    family = table["dist"]
    if not isinstance(family, str) or family not in FAMILIES:
        names = [*FAMILIES, *OTHER_DISTRIBUTIONS]
        close = nearest(str(family), names)
        suggestion = f'Did you mean "{close}"?' if close else f"Choose from: {', '.join(names)}."
        raise InputError(f'there is no distribution "{family}". {suggestion}')
    stated = _numbers_as_stated(reader, family)
    level = table.get("level", 0.95)
    if not is_number(level) or not 0 < level < 1 or ("level" in table and "ci" not in table):
        raise InputError(f"level is the coverage of a ci, between 0 and 1, such as 0.95; got {level!r}.")

    values = {}
    faults = ErrorCollector()
    for key, value in stated.items():
        with faults.gather():
            values[key] = reader.by_row(key, value)
    faults.raise_any()
    grouping = reader.grouping(values)
    _check_standard_error_scale(reader, values)
    if not reader.per and grouping is not None:
        check_copied_estimate(reader, values)

    def locate_unit(unit: int, key: str) -> str:
        row = 0 if grouping is None else int(grouping.first[unit])
        return reader.locate(row, key)

    numbers = reader.by_unit(values, grouping)
    statement = Statement(family, numbers, locate_unit, level, reader.faults, reader.notes, has_base="base" in table)
    main_key = statement.centre_key or next(iter(values))
    template = replace(template, locate=lambda row: reader.locate(row, main_key))
    zero_counts = find_zero_counts(statement)
    if zero_counts:
        unit_of_row = np.int64(0) if grouping is None else grouping.codes
        template = replace(template, zero_counts=zero_counts.select(unit_of_row))
    return reader.uncertain_parameter(template, from_statement(statement), grouping)
