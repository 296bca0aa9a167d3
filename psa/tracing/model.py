"""A model: a function, formulas, or both, and the totals computed from their sums."""

import inspect
import re
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from psa.arrays import Array, Floats
from psa.errors import InputError
from psa.kernel.fused.graph import GraphTracer
from psa.models import BUILT_IN
from psa.models.declare import BuiltInModel
from psa.tracing.arguments import ParameterVector, StratumVectors, Vector, row_of, whole_if_it_is
from psa.tracing.formulas import OPERATIONS, Formula
from psa.tracing.transitions import DECLARED, Declared

# One draw of all that a model reads, by name.
Values = Mapping[Any, Any]
# An output's name, or a curve's name and one of its indices.
Output = str | tuple[str, int]
PER_STRATUM = "If it is written for one stratum, put @psa.per_stratum above it."


def place_of(error: BaseException, file: str) -> str:
    """The last line of the user's own code that led to an exception."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [
        f
        for f in frames
        if f.filename == file or (Path(f.filename).parent == Path(file).parent and f.filename[0] != "<")
    ]
    line = getattr(error, "lineno", None) or (own[-1].lineno if own else None)
    return f"{Path(own[-1].filename if own else file).name}{f', line {line}' if line else ''}"


def explain(error: BaseException, file: str) -> str:
    return f"{place_of(error, file)}: {type(error).__name__}: {error}"


def _copied(value: Any) -> Any:
    """Since a model may work in place."""
    return value.copy() if isinstance(value, np.ndarray | GraphTracer) else value


def _stacked(parts: list[Any]) -> Array:
    return (
        np.array(parts, object)
        if any(isinstance(part, GraphTracer) for part in parts)
        else np.array(parts).view(Vector)
    )


@dataclass(frozen=True)
class Model:
    """`by_stratum` says that the function is called for each stratum in turn, and not on whole columns."""

    function: Callable[..., Any] | None
    formulas: Mapping[str, Formula]
    totals: Mapping[str, Formula]
    by_stratum: bool = False

    @cached_property
    def _signature(self) -> list[inspect.Parameter]:
        return list(inspect.signature(self.function).parameters.values()) if self.function else []

    @cached_property
    def arguments(self) -> dict[str, bool]:
        """The function's named arguments, and whether each is required."""
        named = (p for p in self._signature if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL))
        return {p.name: p.default is p.empty for p in named}

    @cached_property
    def takes_everything(self) -> bool:
        return any(p.kind is p.VAR_KEYWORD for p in self._signature)

    @property
    def published(self) -> BuiltInModel | None:
        return next((model for model in BUILT_IN.values() if model.function is self.function), None)

    @cached_property
    def _innermost(self) -> Any:
        function: Any = self.function
        return inspect.unwrap(getattr(function, "func", function)) if function else None

    @property
    def declared_per_stratum(self) -> bool:
        return any(getattr(own, "per_stratum", False) for own in (self.function, getattr(self.function, "func", None)))

    @property
    def file(self) -> str:
        return str(getattr(getattr(self._innermost, "__code__", None), "co_filename", "the model"))

    def arguments_from(
        self, values: Values, given: Callable[[Any], Any] = _copied, stack: Callable[[list[Any]], Any] = _stacked
    ) -> dict[str, Any]:
        def argument(value: Any) -> Any:
            if isinstance(value, ParameterVector):
                return stack([values[name] for name in value.names])
            return whole_if_it_is(given(value.of_row(0).view(Vector) if isinstance(value, StratumVectors) else value))

        names = [n for n in values if isinstance(n, str) and (self.takes_everything or n in self.arguments)]
        return {name: argument(values[name]) for name in names}

    @staticmethod
    def returned(outputs: Any) -> dict[str, Any]:
        if not isinstance(outputs, Mapping) or not all(isinstance(name, str) for name in outputs):
            kind = type(outputs).__name__
            raise InputError(f'The model should return a dict of outputs, as in {{"deaths": deaths}}; got {kind}.')
        return dict(outputs)

    def call_function(self, values: Values, given: Callable[[Any], Any] = _copied) -> dict[str, Any]:
        if self.function is None:
            return {}
        token = DECLARED.set(Declared())
        try:
            with np.errstate(all="ignore"):
                return self.returned(self.function(**self.arguments_from(values, given)))
        finally:
            DECLARED.reset(token)

    def __call__(self, values: Values) -> dict[str, Any]:
        """Every per-stratum output and step, from whole columns of numbers or traced values."""
        return self.apply_formulas(values, self.call_function(values))

    def apply_formulas(self, values: Values, outputs: dict[str, Any]) -> dict[str, Any]:
        known = {**values, **outputs}
        with np.errstate(all="ignore"):
            for name, formula in self.formulas.items():
                known[name] = outputs[name] = formula(known)
        return outputs

    @contextmanager
    def failing(self, values: Values, advice: str = "") -> Iterator[None]:
        """Turns whatever the user's code raises into an error that names its line."""
        try:
            yield
        except InputError as error:
            if self.published or ", line" not in (place := place_of(error, self.file)):
                raise
            raise InputError(f"{place}: {error}") from error
        except (Exception, SystemExit) as error:
            about_text = isinstance(error, TypeError | ValueError) and re.search(r"\bstr|<U|sequence|ufunc", str(error))
            texts = [
                f'{name} is the text "{value}", as no column has that name.'
                for name, value in values.items()
                if about_text and type(value) is str
            ]
            if "used as indices" in str(error):
                advice = f"Numbers arrive as floats, so add .astype(int) to an array of indices. {advice}"
            said = [f"The model failed. {explain(error, self.file).rstrip('. ')}.", *texts, advice]
            raise InputError(" ".join(said).strip()) from error

    def _one_stratum(self, values: Values, curves: bool) -> dict[str, Floats]:
        outputs = {name: np.asarray(value) for name, value in self.call_function(values).items()}
        for name, array in outputs.items():
            if array.shape == (1,) and not self.declared_per_stratum:
                outputs[name] = array = array[0]
            if array.dtype.kind not in "biuf" or array.ndim > curves or not array.size:
                wanted = "a number, or a curve with one axis" if curves else "one number in each stratum"
                advice = "" if curves else f" {PER_STRATUM} It can then return curves."
                raise InputError(
                    f'The model\'s output "{name}" should be {wanted}; got {array.dtype.name} of shape '
                    f"{array.shape}.{advice}"
                )
        return {name: np.array(array, np.float64) for name, array in outputs.items()}

    def evaluate_row(self, values: Values, row: int) -> dict[str, Floats]:
        """One draw of one stratum, for a function that is called by stratum."""
        own = row_of(values, row)
        with self.failing(values):
            return self.apply_formulas(own, self._one_stratum(own, curves=True))

    def function_outputs(self, values: Values, rows: int) -> dict[str, Floats]:
        """The function on one draw. An output is (rows), or (rows, points) if it is a curve."""
        if not self.by_stratum:
            with self.failing(values):
                outputs = self.call_function(values)
            return {name: _column(name, value, rows) for name, value in outputs.items()}
        each: list[dict[str, Floats]] = []
        try:
            with self.failing(values):
                each.extend(
                    self._one_stratum(row_of(values, row), self.declared_per_stratum or rows == 1)
                    for row in range(rows)
                )
        except InputError as error:
            error.row = len(each)
            raise
        for name in {name for own in each for name in own}:
            if len(shapes := {own[name].shape if name in own else "nothing" for own in each}) > 1:
                sizes = " and ".join(sorted(map(str, shapes))[:2])
                raise InputError(
                    f'The model\'s output "{name}" has other shapes in other strata ({sizes}), so it cannot be summed. '
                    "Give it one length."
                )
        return {name: np.array([own[name] for own in each]) for name in each[0]}

    def evaluate(self, values: Values, rows: int) -> dict[str, Floats]:
        """One draw on plain NumPy: each output and step, for each row."""
        outputs = self.apply_formulas(values, self.function_outputs(values, rows))
        return outputs | {name: _column(name, outputs[name], rows) for name in self.formulas}

    def sources(self, outputs: Iterable[Any]) -> list[Any]:
        """The sums and parameters that these outputs are, or are computed from."""
        needed = dict.fromkeys(outputs)
        for name, formula in reversed(list(self.totals.items())):
            if name in needed:
                needed |= dict.fromkeys(formula.names)
        return list(needed)

    def add_totals(self, sums: dict[str, Any], wanted: Iterable[str]) -> dict[str, tuple[Array, Array]]:
        """Compute the wanted totals into `sums`. Returns, for each, where it met x / 0 and where 0 / 0."""
        needed = set(self.sources(wanted))
        divided: dict[str, tuple[Array, Array]] = {}
        for name, formula in self.totals.items():
            if name not in needed:
                continue
            met = [divided[other] for other in formula.names if other in divided]

            def divide(a: Any, b: Any, met: list[Any] = met) -> Any:
                met.append((np.equal(b, 0), np.equal(b, 0) & np.equal(a, 0)))
                return np.divide(a, b)

            with np.errstate(all="ignore"):
                sums[name] = formula(sums, {**OPERATIONS, "/": divide})
            by_zero, empty = np.zeros((), bool), np.zeros((), bool)
            for one, both in met:
                by_zero, empty = by_zero | one, empty | both
            divided[name] = (np.asarray(by_zero), np.asarray(empty))
        return divided


def _column(name: str, value: Any, rows: int) -> Floats:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or array.shape not in ((), (1,), (rows,)):
        raise InputError(
            f'The model\'s output "{name}" should be one real number for each of the {rows} strata; '
            f"got {array.dtype.name} of shape {array.shape}. {PER_STRATUM}"
        )
    return np.broadcast_to(array.astype(np.float64), rows)
