"""A model: a function, formulas, or both, and the totals computed from their sums."""

import inspect
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from psa.arrays import Array, Floats
from psa.errors import InputError
from psa.kernel.graph import Traced
from psa.models import BUILT_IN
from psa.models.declare import Published
from psa.trace.arguments import whole_if_it_is
from psa.trace.formulas import OPERATIONS, Formula

# One draw of all that a model reads, by name.
Values = Mapping[Any, Any]


def explain(error: BaseException, file: str) -> str:
    """An exception from the user's code, with the line that raised it."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    line = getattr(error, "lineno", None) or (frames[-1].lineno if frames else None)
    return f"{Path(file).name}{f', line {line}' if line else ''}: {type(error).__name__}: {error}"


@dataclass(frozen=True)
class Model:
    function: Callable[..., Any] | None
    formulas: Mapping[str, Formula]
    totals: Mapping[str, Formula]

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
    def published(self) -> Published | None:
        return next((model for model in BUILT_IN.values() if model.function is self.function), None)

    def call_function(self, values: Mapping[Any, Any], copy: bool = True) -> dict[str, Any]:
        if self.function is None:
            return {}
        names = [n for n in values if isinstance(n, str) and (self.takes_everything or n in self.arguments)]
        # Copies, since a model may work in place.
        given = {
            n: v.copy() if isinstance(v := values[n], np.ndarray | Traced) and copy else whole_if_it_is(v)
            for n in names
        }
        outputs = self.function(**given)
        if not isinstance(outputs, Mapping) or not all(isinstance(name, str) for name in outputs):
            kind = type(outputs).__name__
            raise InputError(f'The model should return a dict of outputs, as in {{"deaths": deaths}}; got {kind}.')
        return dict(outputs)

    def __call__(self, values: Mapping[Any, Any]) -> dict[str, Any]:
        """Every per-stratum output and step, from numbers, arrays or traced values."""
        with np.errstate(all="ignore"):
            return self.apply_formulas(values, self.call_function(values))

    def apply_formulas(self, values: Mapping[Any, Any], outputs: dict[str, Any]) -> dict[str, Any]:
        known = {**values, **outputs}
        for name, formula in self.formulas.items():
            known[name] = outputs[name] = formula(known)
        return outputs

    def function_outputs(self, values: Mapping[Any, Any], rows: int) -> dict[str, Floats]:
        """The function on one draw: on whole columns if it can take them, or else row by row."""
        try:
            with np.errstate(all="ignore"):
                try:
                    outputs = self.call_function(values)
                except InputError:
                    raise
                except (TypeError, ValueError):
                    each = [self.call_function(row_of(values, row)) for row in range(rows)]
                    outputs = {name: [one[name] for one in each] for name in each[0]}
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            file = getattr(getattr(self.function, "__code__", None), "co_filename", "the model")
            raise InputError(f"The model failed. {explain(error, file)}") from error
        return {name: _column(name, value, rows) for name, value in outputs.items()}

    def evaluate(self, values: Mapping[Any, Any], rows: int) -> dict[str, Floats]:
        """One draw on plain NumPy: each output and step, for each row."""
        with np.errstate(all="ignore"):
            outputs = self.apply_formulas(values, self.function_outputs(values, rows))
        return {name: _column(name, value, rows) for name, value in outputs.items()}

    def sources(self, outputs: Iterable[str]) -> list[str]:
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


def row_of(values: Mapping[Any, Any], row: int) -> dict[Any, Any]:
    return {name: value[row] if np.ndim(value) else value for name, value in values.items()}


def _column(name: str, value: Any, rows: int) -> Floats:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or array.shape not in ((), (1,), (rows,)):
        raise InputError(
            f'The model\'s output "{name}" should be one real number for each of the {rows} strata; '
            f"got {array.dtype.name} of shape {array.shape}."
        )
    return np.broadcast_to(array.astype(np.float64), rows)
