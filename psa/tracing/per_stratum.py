"""Records a function that is written for one stratum.

Strata share one recording if they differ only in numbers that the function does arithmetic with. Such a column is
*traced*: the function gets a tracer for it. A column that the function indexes, counts or branches with must stay a
plain number, so each of its values gets a separate recording.
"""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from psa import limits
from psa.arrays import Array, Floats, Ints, group_codes
from psa.kernel.tape.player import SharedRecording
from psa.kernel.tape.recording import CONST, DRAWN, OPERATION_CODES, Recording
from psa.kernel.ufuncs import TraceError
from psa.tracing.arguments import StratumVectors, row_of
from psa.tracing.columns import capture_trace_errors
from psa.tracing.model import Model, Output, Values
from psa.tracing.namespace import traceable_copy
from psa.tracing.tracers import RECORDING, ArrayTracer, as_tracer, from_cells, nodes_of, wrap_array
from psa.tracing.transitions import collect_transitions

# The most combinations of choices' options for which the function is called in one recording.
MAX_BRANCHES = 32
# Up to this many groups of strata are recorded separately, without trying to trace their columns.
MAX_SEPARATE_GROUPS = 4


@dataclass(frozen=True)
class RecordedModel:
    """A model's recordings. Each template is one recording, with the strata that share it.

    `outputs` has a dict for each template. It gives the node of each output, or an array of nodes for a curve.
    """

    templates: list[SharedRecording]
    outputs: list[dict[str, Ints]]

    def output_nodes(self, wanted: Sequence[Output]) -> list[Ints]:
        """Return, for each template, the nodes of the wanted outputs."""

        def node_of(output: Output, nodes: dict[str, Ints]) -> Ints:
            if isinstance(output, str):
                return nodes[output]
            curve, point = output
            return nodes[curve][point]

        return [np.array([node_of(output, nodes) for output in wanted], np.int64) for nodes in self.outputs]


@dataclass
class _Recorder:
    """Makes the recordings of one case. `record` describes the fields.

    In the methods, `traced` names the columns that are given as tracers, and `branching` names the choices that are
    given as plain numbers, one option at a time.
    """

    model: Model
    base: Values
    series: Mapping[str, Ints]
    options: Mapping[str, Sequence[float]]

    def _leaves(self, name: str, rows: Ints) -> Floats:
        """Describe an input's elements in these strata, as an array of shape (rows, elements, 2).

        Each pair is either DRAWN and the number of a series, or CONST and a value.
        """
        value = self.base[name]
        is_drawn = name in self.series
        numbers: Floats = np.asarray(self.series[name] if is_drawn else value, np.float64)
        if isinstance(value, StratumVectors):
            numbers = StratumVectors(numbers, value.spans).of_row(int(rows[0]))[None]
        else:
            numbers = np.reshape(numbers[rows] if numbers.ndim else numbers, (-1, 1))
        numbers = np.broadcast_to(numbers, (len(rows), numbers.shape[1]))
        return np.stack([np.full(numbers.shape, DRAWN if is_drawn else CONST), numbers], axis=2)

    def _call(self, values: Values) -> dict[str, Any]:
        """Call the traceable copy of the function, and then the formulas, on values that include tracers."""
        must_be_finite: list[Any] = []
        with collect_transitions() as transitions:
            function = traceable_copy(self.model.function, must_be_finite)
            returned = function(**self.model.arguments_from(values, _traceable_argument, as_tracer))
        outputs = {}
        for name, value in self.model.require_dict(returned).items():
            tracer = as_tracer(value)
            is_single_number = tracer.shape == (1,) and not self.model.declared_per_stratum
            outputs[name] = tracer[0] if is_single_number else tracer
        outputs = self.model.apply_formulas(values, outputs)
        # An invalid matrix, or a draw in which `math.log` would raise, makes every output NaN, which stops the run.
        # The function is then called on that draw's numbers, and says what is wrong.
        nan_if_invalid = [0.0 * result for result in must_be_finite]
        if transitions.extremes:
            nan_if_invalid.append(np.where(transitions.all_valid(), 0.0, np.nan))
        if nan_if_invalid:
            zero_or_nan = sum(nan_if_invalid)
            outputs = {name: value + zero_or_nan for name, value in outputs.items()}
        return outputs

    def _call_each_branch(self, values: dict[str, Any], branching: Collection[str]) -> dict[str, Any]:
        """Call the model for each combination of options, and select the results by the options that are drawn."""
        outputs: dict[str, Any] = {}
        for combination in itertools.product(*(self.options[name] for name in branching)):
            options = dict(zip(branching, combination, strict=True))
            with capture_trace_errors(self.model), np.errstate(all="ignore"):
                branch = self._call(values | {name: np.float64(option) for name, option in options.items()})
                is_taken = math.prod(1.0 * (values[name] == option) for name, option in options.items())
                if outputs:
                    outputs = {name: np.where(is_taken, branch[name], outputs[name]) for name in branch}
                else:
                    outputs = branch
        return outputs

    def record_group(
        self, rows: Ints, traced: Collection[str], branching: Collection[str]
    ) -> tuple[SharedRecording, dict[str, Ints]]:
        """Make one recording for these strata, and return it with the nodes of its outputs."""
        recording = Recording()
        values = row_of(self.base, int(rows[0]))
        leaves: list[Floats] = [np.zeros((len(rows), 0, 2))]
        leaf_count = 0
        token = RECORDING.set(recording)
        try:
            for name in [*self.series, *traced]:
                leaves.append(self._leaves(name, rows))
                elements = leaves[-1].shape[1]
                cells = recording.append_many(OPERATION_CODES["leaf"], leaf_count + np.arange(elements)) * 1j
                values[name] = from_cells(cells if isinstance(self.base[name], StratumVectors) else cells[0])
                leaf_count += elements
            outputs = self._call_each_branch(values, branching)
            output_nodes = {name: np.asarray(nodes_of(value), np.int64) for name, value in outputs.items()}
        finally:
            RECORDING.reset(token)
        return SharedRecording(recording.nodes, rows, np.concatenate(leaves, axis=1)), output_nodes

    def can_record(self, rows: Ints, traced: Collection[str], branching: Collection[str]) -> bool:
        try:
            self.record_group(rows, traced, branching)
        except TraceError:
            return False
        return True

    def count_branches(self, choices: Collection[str]) -> int:
        return math.prod(len(self.options[name]) for name in choices)

    def find_branching_choices(self, rows: Ints) -> list[str]:
        """Find by trial the choices that the function needs as plain numbers, as in `if curve == 0`."""
        if not self.options or self.can_record(rows, (), ()):
            return []
        needed = list(self.options)
        for name in self.options:
            others = [other for other in needed if other != name]
            if others and self.count_branches(others) <= MAX_BRANCHES and self.can_record(rows, (), others):
                needed = others
        return needed if self.count_branches(needed) <= MAX_BRANCHES else []

    def find_traceable_columns(self, rows: Ints, branching: Collection[str]) -> list[str]:
        """Find by trial the numeric columns that the function accepts as tracers."""
        columns = [name for name, column in self._fixed_columns().items() if column.dtype.kind == "f"]
        if columns and self.can_record(rows, columns, branching):
            return columns
        traced: list[str] = []
        for name in columns:
            if self.can_record(rows, [*traced, name], branching):
                traced.append(name)
        return traced

    def _fixed_columns(self) -> dict[str, Array]:
        """Return the inputs that have a value for each stratum and are not uncertain."""
        return {name: value for name, value in self.base.items() if np.ndim(value) and name not in self.series}

    def group_strata(self, order: Ints, traced: Collection[str]) -> list[Ints]:
        """Group the strata that can share a recording: they agree in their vectors and in every untraced column."""
        vectors = [value for value in self.base.values() if isinstance(value, StratumVectors)]
        columns = [vector.spans[:, 0] for vector in vectors if vector.varies_by_stratum]
        columns += [np.asarray(column) for name, column in self._fixed_columns().items() if name not in traced]
        codes = group_codes([column[order] for column in columns], len(order))
        return np.split(order[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])

    def record_all(self, order: Ints, traced: Collection[str], branching: Collection[str]) -> RecordedModel:
        """Make a recording for each group of strata."""
        templates = []
        outputs = []
        operations = 0
        for rows in self.group_strata(order, traced):
            template, output_nodes = self.record_group(rows, traced, branching)
            templates.append(template)
            outputs.append(output_nodes)
            operations += len(rows) * len(template.recorded)
            if operations > limits.UNROLLED:
                raise TraceError(f"its strata take more than {limits.UNROLLED:,} operations in all")
        return RecordedModel(templates, outputs)


def _traceable_argument(value: object) -> object:
    """Give an array to the function as a new tracer, because the function may change it in place."""
    if isinstance(value, ArrayTracer):
        return ArrayTracer(value.cells.copy())
    return wrap_array(value)


def record(
    model: Model,
    base: Values,
    series: Mapping[str, Ints],
    options: Mapping[str, Sequence[float]],
    order: Ints,
) -> RecordedModel:
    """Record the model for every stratum, or raise TraceError with the reason why it cannot be recorded.

    `base` has the base value of every input. `series` numbers the values of each uncertain input, which has a single
    value, one for each stratum, or a vector of them. `options` lists the values that each choice can take. `order` is
    the order in which the strata are summed.
    """
    recorder = _Recorder(model, base, series, options)
    first_stratum = order[:1]
    branching = recorder.find_branching_choices(first_stratum)
    traced: list[str] = []
    if len(recorder.group_strata(order, ())) > MAX_SEPARATE_GROUPS:
        traced = recorder.find_traceable_columns(first_stratum, branching)
    try:
        return recorder.record_all(order, traced, branching)
    except TraceError:
        # Another stratum may take a path that needs more inputs as plain numbers. Try again with no column traced,
        # and with a branch for every choice if there are few enough.
        all_branching = list(options) if recorder.count_branches(options) <= MAX_BRANCHES else branching
        if not traced and all_branching == branching:
            raise
        return recorder.record_all(order, (), all_branching)
