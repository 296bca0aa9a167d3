"""What a model can declare about itself: the public decorators, and the description of a built-in model."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

from psa.arrays import Array, Floats
from psa.errors import refuse, suggest

# A number, an array with one number for each stratum, or a tracer that records the operations on either.
Value: TypeAlias = Any
F = TypeVar("F", bound=Callable[..., object])


class StrataColumns(Protocol):
    """What a built-in model can do with the table of strata. `psa.strata.strata.Strata` provides it."""

    def __contains__(self, column: str) -> bool: ...
    def numbers(self, column: str) -> Floats: ...
    def derive(self, column: str, formula: str, values: Floats) -> None: ...
    def flag(self, rows: Array, column: str, message: str) -> None: ...
    def warn(self, rows: Array, column: str, code: str, message: str) -> None: ...


class InputOrigins(NamedTuple):
    """Where the inputs of one case came from."""

    # The inputs that have a distribution.
    drawn: Collection[str]
    # The inputs that --set, an alternative or a sweep has replaced.
    replaced: Collection[str]
    # The formula of each column that the model derived.
    derivations: Mapping[str, str]
    # Gives an input's base case as it was before anything replaced it.
    original: Callable[[str], Value]


@dataclass(frozen=True)
class BuiltInModel:
    """A model that ships with psa: its function, and optional steps that fit a user's inputs to it."""

    function: Callable[..., Mapping[str, Value]]
    # Columns that a scenario may describe even though its table lacks them.
    optional_columns: Collection[str] = ()
    # Adds derived columns to the strata, given the names of the scenario's parameters.
    complete_table: Callable[[StrataColumns, Collection[str]], None] = lambda strata, parameters: None
    # Adds inputs to a case's values, in place.
    complete_values: Callable[[dict[str, Value], InputOrigins], None] = lambda values, origins: None
    # Gives labels for the outputs, and remarks for the report.
    describe: Callable[[Mapping[str, Value]], tuple[dict[str, str], list[str]]] = lambda values: ({}, [])


def ranges(**limits: tuple[float, float]) -> Callable[[F], F]:
    """Declare the values that a model's inputs can take.

    psa refuses a base case outside a range, and warns if more than 0.1% of a distribution lies outside it.

    Parameters
    ----------
    **limits : tuple of (float, float)
        The lowest and highest possible value of each input, by the name of its argument.

    Returns
    -------
    callable
        A decorator for the model's function.

    Examples
    --------
    >>> import psa
    >>> @psa.ranges(survival=(0, 1))
    ... def model(cases, survival):
    ...     return {"deaths": cases * (1 - survival)}
    >>> psa.Scenario(model=model, parameters={"cases": 100, "survival": 63})
    Traceback (most recent call last):
    psa.errors.InputError: ... survival must be between 0 and 1, got 63. ...
    """

    def declare(function: F) -> F:
        known = inspect.signature(function).parameters
        if not any(argument.kind is argument.VAR_KEYWORD for argument in known.values()):
            unknown = [name for name in limits if name not in known]
            refuse(f'ranges: the model has no input "{name}". {suggest(name, known)}' for name in unknown)
        function.__dict__["input_ranges"] = limits
        return function

    return declare


FRACTION = (0.0, 1.0)
NOT_NEGATIVE = (0.0, float("inf"))


def per_stratum(function: F) -> F:
    """Declare that a model is written for one draw of one stratum.

    The function then receives each column as one number or one text, and each vector parameter as an array. It can
    use loops and arrays of its own, such as a cohort's states over time, and it can return curves.

    Parameters
    ----------
    function : callable
        The model. It takes its inputs by name, and returns a dict of outputs.

    Returns
    -------
    callable
        The same function, marked.

    Examples
    --------
    >>> import psa
    >>> @psa.per_stratum
    ... def model(cases, risk):
    ...     alive = [cases * (1 - risk) ** year for year in range(3)]
    ...     return {"life_years": sum(alive)}
    >>> scenario = psa.Scenario(model=model, strata={"cases": [100, 300]}, parameters={"risk": 0.5})
    >>> float(psa.run(scenario, only="intervals", draws=16).table("summary")["base"][0])
    700.0
    """
    function.__dict__["per_stratum"] = True
    return function
