"""The ranges that are declared for inputs, under [ranges] or with `psa.ranges`, and the refusal of values outside them.

A distribution that only reaches outside its range earns a warning, from `psa.checks.input_ranges`.
"""

from collections.abc import Container, Iterator, Mapping, Sequence

import numpy as np

from psa.errors import refuse, suggest
from psa.scenario.parameters.entry import Entry
from psa.scenario.parameters.parameter import Parameter
from psa.scenario.schema import ScenarioSpec
from psa.strata.strata import Strata
from psa.tracing.arguments import ParameterVector
from psa.tracing.model import Model

# The lowest and the highest value that is allowed for each input.
Ranges = Mapping[str, Sequence[float]]


def declared_ranges(
    spec: ScenarioSpec, file: str, model: Model, entries: Mapping[str, Entry], strata: Strata
) -> Ranges:
    """Merge the scenario's ranges over the function's. Derived columns come last, after those they derive from."""
    known = [*(name for entry in entries.values() for name in entry.names), *model.arguments, *strata.columns]
    # The table also knows its columns by other spellings.
    known += [name for name in spec.ranges if name in strata]
    refuse(
        f'{file}, [ranges]: there is no input "{name}". {suggest(name, known)}'
        for name in spec.ranges
        if name not in known
    )
    ranges = {**getattr(model.function, "input_ranges", {}), **spec.ranges}
    refuse(
        f'{file}, [ranges]: "{name}" should be [low, high].' for name, (low, high) in ranges.items() if not low <= high
    )
    return {name: ranges[name] for name in sorted(ranges, key=lambda name: name in strata.derived)}


def with_ranges(parameters: Mapping[str, Parameter], ranges: Ranges) -> Iterator[tuple[str, Parameter, float, float]]:
    """Yield each numeric parameter that has a range: its name, itself, and the two ends of the range."""
    for name, (low, high) in ranges.items():
        parameter = parameters.get(name)
        if parameter is not None and not isinstance(parameter.base, ParameterVector | str):
            yield name, parameter, low, high


def describe_range(low: float, high: float) -> str:
    return f"at least {low:g}" if high == np.inf else f"between {low:g} and {high:g}"


def range_faults(parameters: Mapping[str, Parameter], ranges: Ranges, derived: Container[str]) -> Iterator[str]:
    """Yield a fault for each base value outside its range. `derived` are the columns that a built-in model computed."""
    # One wrong cell is one fault, however many inputs are copied or derived from it.
    reported: set[str] = set()
    for name, parameter, low, high in with_ranges(parameters, ranges):
        if name in derived and reported:
            continue
        base = np.atleast_1d(parameter.base)
        for row in np.flatnonzero((base < low) | (base > high)):
            place = parameter.locate(int(row))
            if place in reported:
                continue
            reported.add(place)
            value = base[row]
            advice = "Check the number."
            if low <= value / 100 <= high <= 2:
                advice = (
                    f"If it is a percentage, write {value / 100:.6g} or, in a table, {value:g}%; or list "
                    "the column (and its standard errors or limits) in `percent = [...]` under [strata]."
                )
            yield f"{place}: {name} must be {describe_range(low, high)}, got {value:g}. {advice}"
