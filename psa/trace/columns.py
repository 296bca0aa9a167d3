"""Traces a model, and makes sure that the trace is the model."""

from collections.abc import Collection, Iterable

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError
from psa.kernel.graph import Input, Node, Traced, Untraceable, as_node, in_order, interpret
from psa.trace.model import Model, Values


def agree(a: Floats, b: Floats) -> bool:
    """Equal but for the rounding by which two orders of evaluation can differ."""
    scale = np.max(np.abs(b), where=np.isfinite(b), initial=0)
    return bool(np.allclose(a, b, rtol=1e-9, atol=1e-12 * scale, equal_nan=True))


def _trace(model: Model, base: Values, uncertain: Collection[str], rows: int) -> dict[str, Node]:
    values = dict(base)
    for name in uncertain:
        by_row = np.ndim(base[name]) > 0
        values[name] = Traced(Node("input", value=Input(name, by_row)), is_array=by_row)
    objections: list[Untraceable] = []
    token = Untraceable.made.set(objections)
    try:
        outputs = {name: as_node(value) for name, value in model(values).items()}
    except Exception as error:  # The function ran on numbers, so it is the stand-ins that it cannot take.
        objections.append(Untraceable(f"it needs real arrays ({type(error).__name__}: {error})"))
    finally:
        Untraceable.made.reset(token)
    if objections:
        raise objections[0]
    for node in in_order(outputs.values()):
        if node.op == "const" and node.value.shape not in ((), (rows,)):
            raise Untraceable(f"it combines an uncertain value with an array of shape {node.value.shape}")
    return outputs


def trace(
    model: Model, base: Values, uncertain: Collection[str], rows: int, probes: Iterable[Values]
) -> dict[str, Node]:
    """Each output and step as a graph. Raises Untraceable, with the reason, if the model has none."""
    if model.function is None or model.published:
        return _trace(model, base, uncertain, rows)
    once, again = (model.evaluate(base, rows) for _ in range(2))
    if not all(np.array_equal(once[name], again[name], equal_nan=True) for name in once):
        raise InputError(
            "The model gives different results for the same inputs. If it draws random numbers, make them "
            "parameters; if it keeps anything between calls, start afresh in each call."
        )
    outputs = _trace(model, base, uncertain, rows)
    for probe in probes:
        try:
            expected = model.evaluate(probe, rows)
        except InputError as error:
            raise Untraceable(f"it fails for some inputs ({error})") from error
        with np.errstate(all="ignore"):
            traced = dict(zip(outputs, interpret(list(outputs.values()), probe), strict=True))
        if traced.keys() != expected.keys() or not all(agree(traced[name], expected[name]) for name in expected):
            raise Untraceable("it changes an array in place that it also knows by another name, or it mixes strata")
    return outputs
