"""Records a function that is written for one stratum, and makes sure that the recording is the function.

Strata that differ only in numbers that the function merely computes with share one recording. A column that it
indexes, counts or branches with must be a real number, so each of its values gets a recording of its own.
"""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from psa import limits
from psa.arrays import Floats, Ints, group_codes
from psa.errors import InputError
from psa.kernel.tape.player import Template, tapes
from psa.kernel.tape.recording import CODE, CONST, DRAWN, Recording
from psa.kernel.ufuncs import TraceError
from psa.tracing.arguments import StratumVectors, row_of
from psa.tracing.columns import agree, capture_trace_errors
from psa.tracing.model import Model, Output, Values
from psa.tracing.namespace import Namespace
from psa.tracing.tracers import RECORDING, ArrayTracer, ScalarTracer, as_tracer, from_cells, nodes_of, wrapped
from psa.tracing.transitions import DECLARED, Declared

MOST_BRANCHES = 32
FEW_STRATA, ROWS_CHECKED = 4, 6


@dataclass(frozen=True)
class Recorded:
    """`outputs` has each template's node for each output, or its nodes for a curve."""

    templates: list[Template]
    outputs: list[dict[str, Any]]

    def nodes(self, wanted: Sequence[Output]) -> list[Ints]:
        """Of each template."""
        return [
            np.array([own[name] if isinstance(name, str) else own[name[0]][name[1]] for name in wanted], np.int64)
            for own in self.outputs
        ]


@dataclass
class _Recorder:
    """`series` numbers each uncertain input's values: one, one for each stratum, or a vector's."""

    model: Model
    base: Values
    series: Mapping[str, Any]
    options: Mapping[str, Sequence[float]]

    def _leaves(self, name: Any, rows: Ints) -> Floats:
        """(rows, elements, 2)."""
        value, drawn = self.base[name], name in self.series
        numbers: Floats = np.asarray(self.series[name] if drawn else value, np.float64)
        if isinstance(value, StratumVectors):
            numbers = StratumVectors(numbers, value.spans).of_row(int(rows[0]))[None]
        else:
            numbers = np.reshape(numbers[rows] if numbers.ndim else numbers, (-1, 1))
        numbers = np.broadcast_to(numbers, (len(rows), numbers.shape[1]))
        return np.stack([np.full(numbers.shape, DRAWN if drawn else CONST), numbers], axis=2)

    def _call(self, values: dict[Any, Any]) -> dict[str, Any]:
        declared = Declared()
        token = DECLARED.set(declared)
        try:
            function = Namespace().traceable_copy(self.model.function)
            outputs = self.model.returned(function(**self.model.arguments_from(values, _given, as_tracer)))
        finally:
            DECLARED.reset(token)
        outputs = {name: as_tracer(value) for name, value in outputs.items()}
        outputs = {
            name: v[0] if v.shape == (1,) and not self.model.declared_per_stratum else v for name, v in outputs.items()
        }
        outputs = self.model.apply_formulas(values, outputs)
        if declared.extremes:
            # A faulty matrix makes every output NaN, which stops the run. The function itself then says why.
            poison = np.where(declared.sound(), 0.0, np.nan)
            outputs = {name: value + poison for name, value in outputs.items()}
        return outputs

    def record(
        self, rows: Ints, shared: Collection[Any], branching: Collection[str]
    ) -> tuple[Template, dict[str, Any]]:
        """With stand-ins for the `shared` columns. Each option of the `branching` choices is recorded in turn."""
        recording, values = Recording(), row_of(self.base, int(rows[0]))
        leaves: list[Floats] = [np.zeros((len(rows), 0, 2))]
        token = RECORDING.set(recording)
        try:
            for name in [*self.series, *shared]:
                first, own = sum(part.shape[1] for part in leaves), self._leaves(name, rows)
                nodes = recording.many(CODE["leaf"], first + np.arange(own.shape[1])) * 1j
                values[name] = from_cells(nodes if isinstance(self.base[name], StratumVectors) else nodes[0])
                leaves.append(own)
            outputs: dict[str, Any] = {}
            for picked in itertools.product(*(self.options[name] for name in branching)):
                with capture_trace_errors(self.model), np.errstate(all="ignore"):
                    made = self._call(values | dict(zip(branching, map(np.float64, picked), strict=True)))
                    taken = math.prod(1.0 * (values[n] == v) for n, v in zip(branching, picked, strict=True))
                    outputs = {name: np.where(taken, made[name], outputs[name]) for name in made} if outputs else made
            ends = {name: np.asarray(nodes_of(value), np.int64) for name, value in outputs.items()}
        finally:
            RECORDING.reset(token)
        return Template(recording.nodes, rows, np.concatenate(leaves, axis=1)), ends

    def works(self, row: Ints, shared: Collection[Any], branching: Collection[str]) -> bool:
        try:
            self.record(row, shared, branching)
        except TraceError:
            return False
        return True

    def branching(self, row: Ints) -> list[str]:
        """The choices that the function needs as real numbers, as in `if curve == 0`."""
        if not self.options or self.works(row, (), ()):
            return []
        needed = list(self.options)
        for name in self.options:
            others = [other for other in needed if other != name]
            if others and self._branches(others) <= MOST_BRANCHES and self.works(row, (), others):
                needed = others
        return needed if self._branches(needed) <= MOST_BRANCHES else []

    def _branches(self, names: Collection[str]) -> int:
        return math.prod(len(self.options[name]) for name in names)

    def groups(self, order: Ints, shared: Collection[Any]) -> list[Ints]:
        """The rows that agree in all that the function sees as it is."""
        columns = [
            value.spans[:, 0]
            for value in self.base.values()
            if isinstance(value, StratumVectors) and value.spans.ndim == 2
        ]
        columns += [
            np.asarray(v)
            for name, v in self.base.items()
            if np.ndim(v) and name not in self.series and name not in shared
        ]
        codes = group_codes([column[order] for column in columns], len(order))
        return np.split(order[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])

    def recorded(self, order: Ints, shared: Collection[Any], branching: Collection[str]) -> Recorded:
        made, size = [], 0
        for rows in self.groups(order, shared):
            made.append(self.record(rows, shared, branching))
            if (size := size + len(rows) * len(made[-1][0].recorded)) > limits.UNROLLED:
                raise TraceError(f"its strata take more than {limits.UNROLLED:,} operations in all")
        return Recorded([template for template, _ in made], [outputs for _, outputs in made])


def _given(value: Any) -> Any:
    """Copies, since a function may work in place."""
    return (
        ArrayTracer(value.cells.copy())
        if isinstance(value, ArrayTracer)
        else value
        if type(value) is ScalarTracer
        else wrapped(value)
    )


def _check(recorded: Recorded, recorder: _Recorder, probes: Sequence[Values]) -> None:
    """Against the function itself, on some strata of some recordings."""
    count = 1 + max((int(np.max(own)) for own in recorder.series.values()), default=0)
    drawn = np.zeros((count, 16 * -(-len(probes) // 16)))
    for column, probe in enumerate(probes):
        for name, own in recorder.series.items():
            drawn[own, column] = probe[name].flat if isinstance(probe[name], StratumVectors) else probe[name]
    for number in np.unique(np.linspace(0, len(recorded.templates) - 1, ROWS_CHECKED).astype(int)):
        (nodes, rows, leaves), outputs = recorded.templates[number], recorded.outputs[number]
        # The recording was made on its first stratum, so its last is the better test.
        ends = np.hstack(list(outputs.values()))
        (tape,) = tapes([Template(nodes, np.zeros(1, np.int64), leaves[-1:])], [ends], np.arange(len(ends))[None])
        tape.add_to(result := np.zeros((len(ends), len(probes))), drawn, np.arange(count))
        parts = dict(zip(outputs, np.split(result, np.cumsum([*map(np.size, outputs.values())])[:-1]), strict=True))
        for column, probe in enumerate(probes):
            try:
                expected = recorder.model.evaluate_row(probe, int(rows[-1]))
            except InputError:
                # Rare inputs may be impossible. If a draw meets them, its outputs are not finite, and the run stops.
                continue
            # An output may be the small difference of two large ones.
            size = max(float(np.max(abs(own), where=np.isfinite(own), initial=1)) for own in expected.values())
            for name, values in expected.items():
                own, finite = parts.get(name, np.full((1, len(probes)), np.nan))[:, column], np.isfinite(values).all()
                if finite and (own.size != np.size(values) or not agree(own, np.ravel(values), 1e-7, size)):
                    raise TraceError(
                        f'its recording gives another "{name}" than it does; it may change an array in place that it '
                        "also knows by another name"
                    )


def record(
    model: Model,
    base: Values,
    series: Mapping[str, Any],
    options: Mapping[str, Sequence[float]],
    order: Ints,
    probes: Sequence[Values],
) -> Recorded:
    """`options` are the values that each choice can take, and `order` is that in which the strata are summed."""
    recorder = _Recorder(model, base, series, options)
    branching = recorder.branching(order[:1])
    shared: list[Any] = []
    if len(recorder.groups(order, ())) > FEW_STRATA:
        columns = [n for n, v in base.items() if np.ndim(v) and n not in series and v.dtype.kind == "f"]
        if recorder.works(order[:1], columns, branching):
            shared = columns
        for name in columns if not shared else ():
            shared += [name] * recorder.works(order[:1], [*shared, name], branching)
    try:
        recorded = recorder.recorded(order, shared, branching)
        _check(recorded, recorder, probes)
    except TraceError:
        # Another stratum may take a path that needs more as real numbers.
        branching, before = list(options) if recorder._branches(options) <= MOST_BRANCHES else branching, branching
        if not shared and branching == before:
            raise
        recorded = recorder.recorded(order, (), branching)
        _check(recorded, recorder, probes)
    return recorded
