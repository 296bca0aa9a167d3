"""A choice among values, or among other parameters, for uncertainty about a model's structure or its sources."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError
from psa.sampling.discrete import Choice
from psa.sampling.score import Units
from psa.sampling.variables import Variable
from psa.scenario.parameters.entry import is_list_of_numbers, is_list_of_texts, is_number
from psa.scenario.parameters.numbers import EntryReader
from psa.scenario.parameters.parameter import Parameter


def _merge_levels(options: dict[str, list[str]], weights: dict[str, Any]) -> tuple[list[str], list[dict[str, float]]]:
    """Merge each level's list of options into one list, and give each option a weight in every level.

    An option has weight 0 in the levels that do not list it.
    """
    names = list(dict.fromkeys(name for level_options in options.values() for name in level_options))
    merged_weights: list[dict[str, float]] = [dict.fromkeys(options, 0.0) for _ in names]
    for level, level_options in options.items():
        level_weights = weights.get(level, [1] * len(level_options))
        if not is_list_of_numbers(level_weights) or len(level_weights) != len(level_options):
            raise InputError(f'weights for "{level}" should be {len(level_options)} numbers, one for each option.')
        for position, (name, weight) in enumerate(zip(level_options, level_weights, strict=True)):
            # Later options lose a sliver of weight, so that the level's first of equal options is its base case.
            merged_weights[names.index(name)][level] += weight * (1 - 1e-14 * position)
    return names, merged_weights


def _options_and_weights(reader: EntryReader) -> tuple[list[Any], list[Any]]:
    """Check the form of the options and their weights, and return them as two lists of the same length."""
    table = reader.entry.table
    options = table.get("of", table.get("values"))
    weights = table.get("weights")
    if "of" in table and isinstance(options, dict) and all(isinstance(names, list) for names in options.values()):
        weights = weights or {}
        if len(reader.per) != 1 or not isinstance(weights, dict) or set(weights) - set(options):
            raise InputError("options by level need `per` with one column, and any weights by the same levels.")
        options, weights = _merge_levels(options, weights)
    if ("of" in table) == ("values" in table) or not isinstance(options, list) or len(options) < 2:
        raise InputError('a choice needs two or more options: values = [0, 1], or of = ["hr_trial", "hr_registry"].')
    if weights is None:
        weights = [1] * len(options)
    if not isinstance(weights, list) or len(weights) != len(options):
        raise InputError(f"weights should list {len(options)} numbers, one for each option.")
    if "of" in table and not is_list_of_texts(options):
        raise InputError("`of` names other parameters, in quotes. For numbers, write `values`.")
    if "values" in table and any(isinstance(value, str) and value not in reader.strata for value in options):
        raise InputError("values are numbers or columns. For words, write values = [0, 1] and give them as `labels`.")
    return options, weights


def _labels(reader: EntryReader, options: list[Any]) -> list[str]:
    default = [f"{option:g}" if is_number(option) else option for option in options]
    labels = reader.entry.table.get("labels", default)
    if not is_list_of_texts(labels) or len(labels) != len(options):
        raise InputError(f"labels should be {len(options)} texts, one for each option.")
    return labels


def _check_weights(reader: EntryReader, weights: Floats) -> None:
    """`weights` has shape (units, options). They need not add up to 1, unless they look like probabilities."""
    totals = weights.sum(axis=1)
    if (weights < 0).any() or (totals == 0).any():
        raise InputError("weights cannot be negative, or all 0.")
    if weights.max() < 1 and (abs(totals - 1) > 0.025).any():
        reader.warn("rescaled-weights", "the weights do not add up to 1, so they are scaled to. Check them.")


def _base_values(variable: Variable, units: Units) -> Floats | np.floating:
    return variable.distribution.base[units]


def choice(template: Parameter, reader: EntryReader, lookup: Callable[[str], Parameter]) -> Parameter:
    """Resolve ``dist = "choice"``, among `values` or among the parameters in `of`, which `lookup` resolves."""
    among_parameters = "of" in reader.entry.table
    keys = ["dist", "values", "of", "weights", "labels", "per", "independent"]
    if not among_parameters:
        keys.append("base")
    reader.allow_keys(*keys)
    options, stated_weights = _options_and_weights(reader)
    parameters = tuple(map(lookup, options)) if among_parameters else ()
    if any(option.spans is not None or np.asarray(option.base).dtype.kind != "f" for option in parameters):
        raise InputError("a choice is among parameters that are numbers. Choose among vectors inside the model.")
    labels = _labels(reader, options)

    # Among parameters, the value that is drawn is the index of the chosen one.
    stated_values = list(range(len(options))) if among_parameters else options
    stated = {f"weight {number}": weight for number, weight in enumerate(stated_weights, 1)}
    stated |= {f"value {number}": value for number, value in enumerate(stated_values, 1)}
    by_row = {key: reader.by_row(key, value) for key, value in stated.items()}
    grouping = reader.grouping(by_row)
    by_unit = np.column_stack(list(reader.by_unit(by_row, grouping).values()))
    weights, values = np.split(by_unit, 2, axis=1)
    _check_weights(reader, weights)
    distribution = Choice(values, np.nan_to_num(weights, nan=1), labels)
    if not among_parameters:
        return reader.uncertain_parameter(template, distribution, grouping)

    # A parameter whose units are all fixed gets no variable. This one needs a variable even if each level has only
    # one option, since the variable says which option that is. So no unit counts as fixed while it is created.
    fixed = distribution.fixed
    distribution.fixed = np.zeros_like(fixed)
    parameter = replace(reader.uncertain_parameter(template, distribution, grouping), options=parameters)
    distribution.fixed = fixed
    # Indexing with () turns an array without axes into a number.
    return replace(parameter, base=parameter.value(_base_values)[()])
