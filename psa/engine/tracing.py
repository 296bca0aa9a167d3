"""Traces a model, and makes sure that the trace is the model."""

from typing import Any

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError
from psa.kernel.graph import Input, Node, Traced, Untraceable, as_node, in_order, interpret
from psa.scenario.case import Case
from psa.scenario.model import Model


def agree(a: Floats, b: Floats) -> bool:
    """Equal but for the rounding by which two orders of evaluation can differ."""
    scale = np.max(np.abs(b), where=np.isfinite(b), initial=0)
    return bool(np.allclose(a, b, rtol=1e-9, atol=1e-12 * scale, equal_nan=True))


def at_quantile(case: Case, q: float, variables: Any) -> dict[Any, Any]:
    """The case's values with these variables at their q-quantile, and the rest at base."""
    values = dict(case.values)
    for name, parameter in case.uncertain.items():
        if parameter.variable and parameter.variable.name in variables:
            values[name] = parameter.variable.distribution.ppf(q)[parameter.units]
    return values


def _trace(model: Model, case: Case, rows: int) -> dict[str, Node]:
    values = dict(case.values)
    for name, parameter in case.uncertain.items():
        values[name] = Traced(Node("input", value=Input(name, np.ndim(parameter.units) > 0)))
    try:
        outputs = {name: as_node(value) for name, value in model(values).items()}
    except Untraceable:
        raise
    except Exception as error:  # The function ran on numbers, so it is the stand-ins that it cannot take.
        raise Untraceable(f"it needs real arrays ({type(error).__name__}: {error})") from error
    for node in in_order(outputs.values()):
        if node.op == "const" and node.value.shape not in ((), (rows,)):
            raise Untraceable(f"it combines an uncertain value with an array of shape {node.value.shape}")
    return outputs


def trace(model: Model, case: Case, rows: int) -> dict[str, Node]:
    """Each output and step as a graph. Raises Untraceable, with the reason, if the model has none."""
    if model.function is None or model.built_in:
        return _trace(model, case, rows)
    once, again = (model.evaluate(case.values, rows) for _ in range(2))
    if not all(np.array_equal(once[name], again[name], equal_nan=True) for name in once):
        raise InputError(
            "The model gives different results for the same inputs. If it draws random numbers, make them "
            "parameters; if it keeps anything between calls, start afresh in each call."
        )
    outputs = _trace(model, case, rows)
    names = list(case.variables)
    for probe in (case.values, at_quantile(case, 0.3, names[::2]), at_quantile(case, 0.8, names[1::2])):
        expected = model.evaluate(probe, rows)
        with np.errstate(all="ignore"):
            traced = dict(zip(outputs, interpret(list(outputs.values()), probe), strict=True))
        if traced.keys() != expected.keys() or not all(agree(traced[name], expected[name]) for name in expected):
            raise Untraceable(

                    "it gives other results on arrays than on single values. CHECK THE RESULTS: often `x *= "
                    "y` has changed an array that is also known by another name"

            )
    return outputs
