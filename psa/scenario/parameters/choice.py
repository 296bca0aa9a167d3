"""A choice among values, or among other parameters, for uncertainty about structure or sources."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from psa.errors import InputError
from psa.sampling.discrete import Choice
from psa.sampling.variables import Variable
from psa.scenario.parameters.entry import is_number
from psa.scenario.parameters.numbers import StatedNumbers
from psa.scenario.parameters.parameter import Parameter


def _by_level(options: dict[str, Any], weights: Any) -> tuple[list[str], list[dict[str, float]]]:
    """Each level's own options, as one list in which the others have no weight for it."""
    names = list(dict.fromkeys(name for own in options.values() for name in own))
    shares: list[dict[str, float]] = [dict.fromkeys(options, 0.0) for _ in names]
    for level, own in options.items():
        stated = weights.get(level, [1] * len(own))
        if not isinstance(stated, list) or len(stated) != len(own) or not all(map(is_number, stated)):
            raise InputError(f'weights for "{level}" should be {len(own)} numbers, one for each option.')
        # A sliver of weight keeps the first of equal options as the base case.
        for place, (name, weight) in enumerate(zip(own, stated, strict=True)):
            shares[names.index(name)][level] += weight * (1 - 1e-14 * place)
    return names, shares


def _options_and_weights(stated: StatedNumbers) -> tuple[list[Any], list[Any]]:
    table = stated.entry.table
    options, weights = table.get("of", table.get("values")), table.get("weights")
    if "of" in table and isinstance(options, dict) and all(isinstance(own, list) for own in options.values()):
        if len(stated.per) != 1 or not isinstance(weights or {}, dict) or set(weights or {}) - set(options):
            raise InputError("options by level need `per` with one column, and any weights by the same levels.")
        options, weights = _by_level(options, weights or {})
    if ("of" in table) == ("values" in table) or not isinstance(options, list) or len(options) < 2:
        raise InputError('a choice needs two or more options: values = [0, 1], or of = ["hr_trial", "hr_registry"].')
    if weights is not None and (not isinstance(weights, list) or len(weights) != len(options)):
        raise InputError(f"weights should list {len(options)} numbers, one for each option.")
    if "of" in table and not all(isinstance(name, str) for name in options):
        raise InputError("`of` names other parameters, in quotes. For numbers, write `values`.")
    if "values" in table and any(isinstance(value, str) and value not in stated.strata for value in options):
        raise InputError("values are numbers or columns. For words, write values = [0, 1] and give them as `labels`.")
    return options, weights or [1] * len(options)


def choice(blank: Parameter, stated: StatedNumbers, lookup: Callable[[str], Parameter]) -> Parameter:
    table = stated.entry.table
    stated.only("dist", "values", "of", "weights", "labels", "per", "independent", *["base"] * ("of" not in table))
    options, weights = _options_and_weights(stated)
    among = tuple(map(lookup, options)) if "of" in table else ()
    if any(option.spans is not None or np.asarray(option.base).dtype.kind != "f" for option in among):
        raise InputError("a choice is among parameters that are numbers. Choose among vectors inside the model.")
    labels = table.get("labels", [f"{option:g}" if is_number(option) else option for option in options])
    if not isinstance(labels, list) or len(labels) != len(options) or not all(isinstance(t, str) for t in labels):
        raise InputError(f"labels should be {len(options)} texts, one for each option.")
    numbers = {f"weight {i}": stated.by_row(f"weight {i}", weight) for i, weight in enumerate(weights, 1)}
    numbers |= {f"value {i}": stated.by_row(f"value {i}", i - 1 if among else v) for i, v in enumerate(options, 1)}
    grouping = stated.grouping(numbers)
    shares, values = np.split(np.column_stack(list(stated.by_unit(numbers, grouping).values())), 2, axis=1)
    if (shares < 0).any() or (shares.sum(axis=1) == 0).any():
        raise InputError("weights cannot be negative, or all 0.")
    if (shares.max() < 1) and (abs(shares.sum(axis=1) - 1) > 0.025).any():
        stated.notes.append(f"{stated.entry.where}: the weights do not add up to 1, so they are scaled to. Check them.")
    distribution = Choice(values, np.nan_to_num(shares, nan=1), labels)
    if not among:
        return stated.drawn(blank, distribution, grouping)
    # Even with one option in each level, the variable says which that is.
    distribution.fixed, fixed = np.zeros_like(distribution.fixed), distribution.fixed
    made = replace(stated.drawn(blank, distribution, grouping), options=among)
    distribution.fixed = fixed
    return replace(made, base=made.value(at_base)[()])


def at_base(variable: Variable, units: Any) -> Any:
    return variable.distribution.base[units]
