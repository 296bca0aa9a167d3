"""Traces a model of whole columns into a graph for each output."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from psa.arrays import Floats
from psa.kernel.fused.graph import OVERWRITTEN, GraphTracer, Input, Node, as_node, topological_order
from psa.kernel.ufuncs import TraceError
from psa.tracing.arguments import StratumVectors
from psa.tracing.in_place import forwarding, with_forwarding_arrays
from psa.tracing.model import Model, Values, place_of


def agree(a: Floats, b: Floats, within: float = 1e-9, size: float = 0.0) -> bool:
    """Say whether two arrays are equal, apart from the rounding by which two orders of evaluation can differ.

    `within` is the relative tolerance. Values near zero are judged against the largest finite value in `b`, or
    against `size` if that is larger. Pass the size of the terms as `size` when `b` may be their small difference.
    """
    scale = np.max(np.abs(b), where=np.isfinite(b), initial=size)
    return bool(np.allclose(a, b, rtol=within, atol=within / 1000 * scale, equal_nan=True))


@contextmanager
def capture_trace_errors(model: Model) -> Iterator[None]:
    """Raise the first TraceError that was created inside the block, with the line of the model that led to it.

    The error is raised even if the model caught it with an `except` clause.
    """
    errors: list[TraceError] = []
    token = TraceError.raised_during_trace.set(errors)
    try:
        yield
    except TraceError:
        pass
    except Exception as error:
        # The function has already run on numbers, so the tracers must be what it cannot take. Creating a TraceError
        # is enough to add it to `errors`.
        TraceError(f"it needs real numbers ({type(error).__name__}: {error})").with_traceback(error.__traceback__)
    finally:
        TraceError.raised_during_trace.reset(token)
    if errors:
        raise TraceError(f"{place_of(errors[0], model.file)}: {errors[0]}")


def _call_with_tracers(model: Model, values: Values) -> tuple[dict[str, Node], bool]:
    """Return each output's graph, and whether the model stored uncertain values in a plain array."""
    token = OVERWRITTEN.set({})
    try:
        with capture_trace_errors(model):
            graphs = {name: as_node(value) for name, value in model(values).items()}
        return graphs, bool(OVERWRITTEN.get())
    finally:
        OVERWRITTEN.reset(token)


def trace(model: Model, base: Values, uncertain: Collection[str], rows: int) -> dict[str, Node]:
    """Return a graph for each output and intermediate step, or raise TraceError with the reason why there is none.

    The model is called with a tracer for each uncertain input, and the base value of every other input.
    """
    values = dict(base)
    for name in uncertain:
        if isinstance(base[name], StratumVectors):
            raise TraceError(f"{name} is an uncertain vector")
        by_row = np.ndim(base[name]) > 0
        values[name] = GraphTracer(Node("input", value=Input(name, by_row)), is_array=by_row)
    graphs, overwrote_array = _call_with_tracers(model, values)
    if overwrote_array and model.function and not model.built_in:
        # The model may have read that array again under another name, where no tracer could see it.
        with capture_trace_errors(model):
            forwarding_model = replace(model, function=with_forwarding_arrays(model.function))
        graphs, _ = _call_with_tracers(forwarding_model, {name: forwarding(value) for name, value in values.items()})
    for node in topological_order(graphs.values()):
        if node.op == "const" and node.value.shape not in ((), (rows,)):
            raise TraceError(f"it combines an uncertain value with an array of shape {node.value.shape}")
    return graphs
