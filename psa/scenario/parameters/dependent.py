"""Explains how to write a parameter whose distribution depends on another parameter, which an entry cannot state."""

from typing import NamedTuple

from psa.errors import InputError
from psa.scenario.parameters.entry import Entry, is_number

_UNIFORM = '{{ dist = "uniform", low = 0, high = 1 }}'
_NORMAL = '{{ dist = "normal", mean = 0, se = 1 }}'
_EXPONENTIAL = '{{ dist = "exponential", mean = 1 }}'
_GAMMA = '{{ dist = "gamma", shape = {shape}, scale = 1 }}'


class _Recipe(NamedTuple):
    """A `formula` that gives a family from a `standard` variable, which the formula calls {x}."""

    family: str
    keys: tuple[str, ...]
    standard: str
    formula: str
    is_exact: bool = True


_RECIPES = (
    _Recipe("uniform", ("low", "high"), _UNIFORM, "{low} + ({high} - {low}) * {x}"),
    _Recipe("loguniform", ("low", "high"), _UNIFORM, "{low} * ({high} / {low}) ** {x}"),
    _Recipe("normal", ("mean", "se"), _NORMAL, "{mean} + {se} * {x}"),
    _Recipe("lognormal", ("meanlog", "sdlog"), _NORMAL, "exp({meanlog} + {sdlog} * {x})"),
    _Recipe("lognormal", ("median", "sdlog"), _NORMAL, "{median} * exp({sdlog} * {x})"),
    _Recipe("exponential", ("mean",), _EXPONENTIAL, "{mean} * {x}"),
    _Recipe("exponential", ("rate",), _EXPONENTIAL, "{x} / {rate}"),
    _Recipe("weibull", ("shape", "scale"), _EXPONENTIAL, "{scale} * {x} ** (1 / {shape})"),
    _Recipe("gamma", ("shape", "scale"), _GAMMA, "{scale} * {x}"),
    _Recipe("gamma", ("shape", "rate"), _GAMMA, "{x} / {rate}"),
    _Recipe("poisson", ("mean",), _NORMAL, "{mean} + sqrt({mean}) * {x}", is_exact=False),
    _Recipe("binomial", ("n", "p"), _NORMAL, "{n} * {p} + sqrt({n} * {p} * (1 - {p})) * {x}", is_exact=False),
)
_IN_PYTHON = "a Python model can pass a uniform parameter to the distribution's quantile function (ppf in scipy.stats)"


def _recipe_for(entry: Entry) -> _Recipe | None:
    table = entry.table
    if "min" in table or "max" in table:
        return None
    for recipe in _RECIPES:
        has_keys = all(is_number(table.get(key)) or isinstance(table.get(key), str) for key in recipe.keys)
        # A gamma's shape stays in the standard variable, so it must be a number.
        is_standard_known = recipe.standard != _GAMMA or is_number(table.get("shape"))
        if table.get("dist") == recipe.family and has_keys and is_standard_known:
            return recipe
    return None


def parameter_as_argument_error(entry: Entry, key: str, other: str) -> InputError:
    """Return the error for an entry whose `key` names the parameter `other`, with the way to write it instead."""
    name = entry.name
    if "dist" not in entry.table:
        return InputError(f'"{other}" is another parameter. To copy it, write {name} = {{ same_as = "{other}" }}.')
    fault = f'{key} = "{other}" names another parameter, and a distribution\'s arguments must be numbers or columns.'
    recipe = _recipe_for(entry)
    if recipe is None:
        return InputError(
            f'{fault} Compute {name} in a formula instead, as in {name} = "{other} * ratio" under [formulas], where '
            f"the parameter ratio has the remaining uncertainty. Or {_IN_PYTHON}."
        )
    arguments = {key: entry.table[key] for key in recipe.keys}
    noise = f"{name}_noise"
    advice = (
        f"Write it as a formula: replace this parameter with {noise} = {recipe.standard.format(**arguments)}, and add "
        f'{name} = "{recipe.formula.format(x=noise, **arguments)}" at the end of [formulas].'
    )
    if not recipe.is_exact:
        advice += f" That has the right mean and variance, but is not a whole number. For exact counts, {_IN_PYTHON}."
    return InputError(f"{fault} {advice}")
