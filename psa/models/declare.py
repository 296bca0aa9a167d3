"""What a model's function can declare about its inputs."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

from psa.errors import refuse, suggest

# A number, one number for each stratum, or a traced stand-in for either.
Value: TypeAlias = Any
F = TypeVar("F", bound=Callable[..., Any])


class InputOrigins(NamedTuple):
    """How a case's inputs came about. `original` gives an input's base case before anything replaced it."""

    drawn: Collection[str]
    replaced: Collection[str]
    derivations: Mapping[str, str]
    original: Callable[[str], Value]


@dataclass(frozen=True)
class BuiltInModel:
    """A model that ships with psa. It may derive columns, fill in inputs, and give labels and remarks."""

    function: Callable[..., Mapping[str, Value]]
    optional_columns: Collection[str] = ()
    complete_table: Callable[[Any, Collection[str]], None] = lambda strata, parameters: None
    complete_values: Callable[[dict[str, Value], InputOrigins], None] = lambda values, stated: None
    describe: Callable[[Mapping[str, Value]], tuple[dict[str, str], list[str]]] = lambda values: ({}, [])


def ranges(**limits: tuple[float, float]) -> Callable[[F], F]:
    """Declare the possible values of a model's inputs, as ``@psa.ranges(survival=(0, 1))``.

    A base case outside a range is refused; a distribution with real mass outside it earns a warning.
    """

    def declare(function: F) -> F:
        known = inspect.signature(function).parameters
        if not any(argument.kind is argument.VAR_KEYWORD for argument in known.values()):
            refuse(f'ranges: the model has no input "{n}". {suggest(n, known)}' for n in limits if n not in known)
        function.__dict__["input_ranges"] = limits
        return function

    return declare


FRACTION = (0.0, 1.0)
NOT_NEGATIVE = (0.0, float("inf"))


def per_stratum(function: F) -> F:
    """Declare that a model is written for one draw of one stratum, so that every axis in it is its own.

    Columns arrive as numbers or text, and vector parameters as arrays. It may return curves.
    """
    function.__dict__["per_stratum"] = True
    return function
