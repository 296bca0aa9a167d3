"""The Model class, which calls a user's function and formulas on one draw and checks what they return.

These calls on plain numbers define the right answer. Traces and recordings are checked against them.
"""

import inspect
import re
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from psa.arrays import Array, Floats
from psa.errors import InputError
from psa.kernel.fused.graph import GraphTracer
from psa.models import BUILT_IN
from psa.models.declare import BuiltInModel
from psa.tracing.arguments import ParameterVector, StratumVectors, Vector, row_of
from psa.tracing.formulas import OPERATIONS, Formula
from psa.tracing.outputs import split_outputs
from psa.tracing.rng import RNG, generator_for
from psa.tracing.transitions import collect_transitions
from psa.tracing.whole_numbers import WholeFloat, WholeInt, mark_if_whole, with_float_arrays

# One draw of everything that a model reads. Each key is a name, or a formula's LabelTest.
Values = Mapping[Any, Any]
# An output's name, or a curve's name and the index of one of its points.
Output = str | tuple[str, int]
PER_STRATUM = "If it is written for one stratum, put @psa.per_stratum above it."


class ZeroDivisions(NamedTuple):
    """Masks of where a total's formula divided by zero, and of where the numerator was also zero."""

    by_zero: Array
    zero_by_zero: Array


def place_of(error: BaseException, file: str) -> str:
    """Name the last line of the user's code that led to an exception, as in "model.py, line 12".

    The user's code is `file` and the other files in its folder.
    """
    user_frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename == file or (Path(frame.filename).parent == Path(file).parent and frame.filename[0] != "<")
    ]
    # A SyntaxError carries its line number itself.
    line = getattr(error, "lineno", None)
    if user_frames:
        file = user_frames[-1].filename
        line = line or user_frames[-1].lineno
    name = Path(file).name
    return f"{name}, line {line}" if line else name


def describe_exception(error: BaseException, file: str) -> str:
    """Describe an exception from the user's code in one line: its place, its type and its message."""
    return f"{place_of(error, file)}: {type(error).__name__}: {error}"


def _copy_argument(value: Any) -> Any:
    """Copy an array before the model gets it, because the model may change it in place."""
    return value.copy() if isinstance(value, np.ndarray | GraphTracer) else value


def _stack_parameters(parts: list[Any]) -> Array:
    """Join the values of a ParameterVector's parameters into one array."""
    if any(isinstance(part, GraphTracer) for part in parts):
        return np.array(parts, object)
    return np.array(parts).view(Vector)


@dataclass(frozen=True)
class Model:
    """A function, formulas, or both, with the totals that are computed from their sums.

    `function` and then `formulas` give each stratum's outputs. `totals` are formulas of those outputs' sums over the
    strata. If `by_stratum` is true, the function is called for each stratum in turn, and not once on whole columns.
    `integers` names the inputs whose whole values the function needs as integers. `takes_rng` says whether psa
    supplies its argument `rng`, in which case it always takes one stratum at a time.
    """

    function: Callable[..., Any] | None
    formulas: Mapping[str, Formula]
    totals: Mapping[str, Formula]
    by_stratum: bool = False
    integers: frozenset[str] = frozenset()
    takes_rng: bool = False

    @cached_property
    def _signature(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.function).parameters.values()) if self.function else []

    @cached_property
    def arguments(self) -> dict[str, bool]:
        """The function's named arguments, and whether each is required."""
        named = (p for p in self._signature if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL))
        return {p.name: p.default is p.empty for p in named}

    @cached_property
    def accepts_any_keyword(self) -> bool:
        """Whether the function has `**kwargs`, and so receives every input."""
        return any(p.kind is p.VAR_KEYWORD for p in self._signature)

    @property
    def built_in(self) -> BuiltInModel | None:
        """The built-in model that this function belongs to, or None if the function is the user's."""
        return next((model for model in BUILT_IN.values() if model.function is self.function), None)

    @cached_property
    def _unwrapped_function(self) -> Any:
        """The function that the user wrote, without any `functools.partial` or decorators around it."""
        function: Any = self.function
        return inspect.unwrap(getattr(function, "func", function)) if function else None

    @property
    def declared_per_stratum(self) -> bool:
        """Whether the function, or the one inside a `functools.partial`, has `@psa.per_stratum` or takes `rng`."""
        candidates = (self.function, getattr(self.function, "func", None))
        return self.takes_rng or any(getattr(candidate, "per_stratum", False) for candidate in candidates)

    @property
    def file(self) -> str:
        """The path of the file that defines the function, or "the model" if there is none."""
        return str(getattr(getattr(self._unwrapped_function, "__code__", None), "co_filename", "the model"))

    def arguments_from(
        self,
        values: Values,
        prepare: Callable[[Any], Any] = _copy_argument,
        stack: Callable[[list[Any]], Any] = _stack_parameters,
    ) -> dict[str, Any]:
        """Build the function's keyword arguments.

        `prepare` is applied to each value, and `stack` joins the parameters of a ParameterVector into an array.
        """

        def argument(name: str) -> Any:
            value = values[name]
            if isinstance(value, ParameterVector):
                return stack([values[part] for part in value.names])
            if isinstance(value, StratumVectors):
                value = value.of_row(0).view(Vector)
            value = mark_if_whole(prepare(value))
            return WholeInt(value) if name in self.integers and isinstance(value, WholeFloat) else value

        names = [
            name for name in values if isinstance(name, str) and (self.accepts_any_keyword or name in self.arguments)
        ]
        arguments = {name: argument(name) for name in names}
        if self.takes_rng:
            arguments[RNG] = generator_for(values[RNG])
        return arguments

    def require_dict(self, outputs: object) -> dict[str, Any]:
        """Return the function's outputs, with one for each curve. Raise InputError unless they are a dict by name."""
        if not isinstance(outputs, Mapping) or not all(isinstance(name, str) for name in outputs):
            kind = type(outputs).__name__
            raise InputError(f'The model should return a dict of outputs, as in {{"deaths": deaths}}; got {kind}.')
        return split_outputs(outputs, split_columns=self.by_stratum)

    def call_function(self, values: Values, prepare: Callable[[Any], Any] = _copy_argument) -> dict[str, Any]:
        """Call the function once. Its exceptions pass through, and its outputs' shapes are not checked."""
        if self.function is None:
            return {}
        function = with_float_arrays(self.function) if self.integers else self.function
        with collect_transitions(), np.errstate(all="ignore"):
            return self.require_dict(function(**self.arguments_from(values, prepare)))

    def __call__(self, values: Values) -> dict[str, Any]:
        """Compute every output and intermediate step from whole columns, which may hold numbers or tracers."""
        return self.apply_formulas(values, self.call_function(values))

    def apply_formulas(self, values: Values, outputs: dict[str, Any]) -> dict[str, Any]:
        """Add the result of each formula to `outputs`, which holds the function's results, and return it."""
        known = {**values, **outputs}
        with np.errstate(all="ignore"):
            for name, formula in self.formulas.items():
                known[name] = outputs[name] = formula(known)
        return outputs

    @contextmanager
    def explain_errors(self, values: Values, advice: str = "") -> Iterator[None]:
        """Turn whatever the user's code raises inside the block into an InputError that names its line."""
        try:
            yield
        except InputError as error:
            place = place_of(error, self.file)
            if self.built_in or ", line" not in place:
                raise
            raise InputError(f"{place}: {error}") from error
        except (Exception, SystemExit) as error:
            # A misspelt column's name reaches the model as text, so point that out if the error is about text.
            about_text = isinstance(error, TypeError | ValueError) and re.search(r"\bstr|<U|sequence|ufunc", str(error))
            texts = [
                f'{name} is the text "{value}", as no column has that name.'
                for name, value in values.items()
                if about_text and type(value) is str
            ]
            if re.search("used as indices|are valid indices|non-integer key|indices must be integers", str(error)):
                advice = f"Numbers arrive as floats, so use int() on an index, or .astype(int) on an array. {advice}"
            sentences = [f"The model failed. {describe_exception(error, self.file).rstrip('. ')}.", *texts, advice]
            raise InputError(" ".join(sentences).strip()) from error

    def _call_for_stratum(self, values: Values, allow_curves: bool) -> dict[str, Floats]:
        """Call the function on one stratum's values, and check that each output is a number or an allowed curve."""
        max_axes = 1 if allow_curves else 0
        outputs = {name: np.asarray(value) for name, value in self.call_function(values).items()}
        for name, array in outputs.items():
            if array.shape == (1,) and not self.declared_per_stratum:
                outputs[name] = array = array[0]
            if array.dtype.kind not in "biuf" or array.ndim > max_axes or not array.size:
                wanted = "a number, a curve, or a table of curves" if allow_curves else "one number in each stratum"
                advice = "" if allow_curves else f" {PER_STRATUM} It can then return curves."
                raise InputError(
                    f'The model\'s output "{name}" should be {wanted}; got {array.dtype.name} of shape '
                    f"{array.shape}.{advice}"
                )
        return {name: np.array(array, np.float64) for name, array in outputs.items()}

    def evaluate_row(self, values: Values, row: int) -> dict[str, Floats]:
        """Compute every output and step for one draw of one stratum. The function must be one that takes a stratum."""
        stratum = row_of(values, row)
        with self.explain_errors(values):
            return self.apply_formulas(stratum, self._call_for_stratum(stratum, allow_curves=True))

    def function_outputs(self, values: Values, rows: int) -> dict[str, Floats]:
        """Run the function on one draw. Each output has shape (rows,), or (rows, points) if it is a curve."""
        if not self.by_stratum:
            with self.explain_errors(values):
                outputs = self.call_function(values)
            return {name: _as_column(name, value, rows) for name, value in outputs.items()}
        allow_curves = self.declared_per_stratum or rows == 1
        by_row: list[dict[str, Floats]] = []
        try:
            with self.explain_errors(values):
                for row in range(rows):
                    by_row.append(self._call_for_stratum(row_of(values, row), allow_curves))
        except InputError as error:
            error.row = len(by_row)
            raise
        for name in {name for stratum in by_row for name in stratum}:
            shapes = {stratum[name].shape if name in stratum else "nothing" for stratum in by_row}
            if len(shapes) > 1:
                sizes = " and ".join(sorted(map(str, shapes))[:2])
                raise InputError(
                    f'The model\'s output "{name}" has other shapes in other strata ({sizes}), so it cannot be summed. '
                    "Give it one length."
                )
        return {name: np.array([stratum[name] for stratum in by_row]) for name in by_row[0]}

    def evaluate(self, values: Values, rows: int) -> dict[str, Floats]:
        """Compute every output and intermediate step for one draw on plain NumPy, with a value for each row."""
        outputs = self.apply_formulas(values, self.function_outputs(values, rows))
        return outputs | {name: _as_column(name, outputs[name], rows) for name in self.formulas}

    def sources(self, outputs: Iterable[Any]) -> list[Any]:
        """List these outputs, followed by the totals, sums and parameters that they are computed from."""
        needed = dict.fromkeys(outputs)
        for name, formula in reversed(list(self.totals.items())):
            if name in needed:
                needed |= dict.fromkeys(formula.names)
        return list(needed)

    def add_totals(self, sums: dict[str, Any], wanted: Iterable[str]) -> dict[str, ZeroDivisions]:
        """Compute the wanted totals, and the totals that they use, and add them to `sums`.

        The result says where each total involved a division by zero, in its formula or in a total that it uses.
        """
        needed = set(self.sources(wanted))
        divisions: dict[str, ZeroDivisions] = {}
        for name, formula in self.totals.items():
            if name in needed:
                inherited = [divisions[other] for other in formula.names if other in divisions]
                sums[name], divisions[name] = _evaluate_total(formula, sums, inherited)
        return divisions


def _evaluate_total(formula: Formula, sums: Values, inherited: list[ZeroDivisions]) -> tuple[Floats, ZeroDivisions]:
    """Evaluate a total's formula, and combine its divisions by zero with those of the totals that it uses."""
    divisions = list(inherited)

    def divide(numerator: Floats, denominator: Floats) -> Floats:
        is_zero = np.equal(denominator, 0)
        divisions.append(ZeroDivisions(is_zero, is_zero & np.equal(numerator, 0)))
        return np.divide(numerator, denominator)

    with np.errstate(all="ignore"):
        total = formula(sums, {**OPERATIONS, "/": divide})
    by_zero: Array = np.zeros((), bool)
    zero_by_zero: Array = np.zeros((), bool)
    for division in divisions:
        by_zero = by_zero | division.by_zero
        zero_by_zero = zero_by_zero | division.zero_by_zero
    return total, ZeroDivisions(np.asarray(by_zero), np.asarray(zero_by_zero))


def _as_column(name: str, value: object, rows: int) -> Floats:
    """Broadcast an output to one float for each stratum, or raise InputError if it has another type or shape."""
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or array.shape not in ((), (1,), (rows,)):
        raise InputError(
            f'The model\'s output "{name}" should be one real number for each of the {rows} strata; '
            f"got {array.dtype.name} of shape {array.shape}. {PER_STRATUM}"
        )
    return np.broadcast_to(array.astype(np.float64), rows)
