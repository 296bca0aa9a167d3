"""Traces a model on whole columns, and makes sure that the trace is the model."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError
from psa.kernel.fused.graph import GraphTracer, Input, Node, as_node, in_order, interpret
from psa.kernel.ufuncs import TraceError
from psa.tracing.arguments import StratumVectors
from psa.tracing.model import Model, Values, place_of


def agree(a: Floats, b: Floats, within: float = 1e-9, size: float = 0.0) -> bool:
    """Equal but for the rounding by which two orders of evaluation can differ. `size` is that of the terms."""
    scale = np.max(np.abs(b), where=np.isfinite(b), initial=size)
    return bool(np.allclose(a, b, rtol=within, atol=within / 1000 * scale, equal_nan=True))


@contextmanager
def capture_trace_errors(model: Model) -> Iterator[None]:
    """Raises the first objection to what the block does with stand-ins, with its line, even if the model caught it."""
    objections: list[TraceError] = []
    token = TraceError.made.set(objections)
    try:
        yield
    except TraceError:
        pass
    except Exception as error:  # The function ran on numbers, so it is the stand-ins that it cannot take.
        TraceError(f"it needs real numbers ({type(error).__name__}: {error})").with_traceback(error.__traceback__)
    finally:
        TraceError.made.reset(token)
    if objections:
        raise TraceError(f"{place_of(objections[0], model.file)}: {objections[0]}")


def _trace(model: Model, base: Values, uncertain: Collection[str], rows: int) -> dict[str, Node]:
    values = dict(base)
    for name in uncertain:
        if isinstance(base[name], StratumVectors):
            raise TraceError(f"{name} is an uncertain vector")
        by_row = np.ndim(base[name]) > 0
        values[name] = GraphTracer(Node("input", value=Input(name, by_row)), is_array=by_row)
    with capture_trace_errors(model):
        outputs = {name: as_node(value) for name, value in model(values).items()}
    for node in in_order(outputs.values()):
        if node.op == "const" and node.value.shape not in ((), (rows,)):
            raise TraceError(f"it combines an uncertain value with an array of shape {node.value.shape}")
    return outputs


def trace(
    model: Model, base: Values, uncertain: Collection[str], rows: int, probes: Iterable[Values]
) -> dict[str, Node]:
    """Each output and step as a graph. Raises Untraceable, with the reason, if the model has none."""
    outputs = _trace(model, base, uncertain, rows)
    for probe in probes if model.function and not model.published else ():
        try:
            expected = model.evaluate(probe, rows)
        except InputError as error:
            raise TraceError(f"it fails for some inputs ({error})") from error
        with np.errstate(all="ignore"):
            traced = dict(zip(outputs, interpret(list(outputs.values()), probe), strict=True))
        if traced.keys() != expected.keys() or not all(agree(traced[name], expected[name]) for name in expected):
            raise TraceError("it changes an array in place that it also knows by another name, or it mixes strata")
    return outputs
