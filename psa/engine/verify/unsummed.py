"""Runs a compiled model at given points, and keeps each stratum's outputs apart.

A job's program returns only sums, in which a wrong small stratum would be invisible. These programs are built from
the same trace by the same compiler, with a level for each stratum. A stratum is known here by its position in `rows`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from psa.arrays import Floats, Ints
from psa.engine.verify.points import CasePoints
from psa.engine.verify.rounding import Operation, RoundingEstimator, operand_count
from psa.kernel.fused.graph import Node, topological_order
from psa.kernel.fused.link import link
from psa.kernel.fused.program import Feed, LevelLayout
from psa.kernel.tape.player import SharedRecording, Tape, compile_tapes
from psa.kernel.tape.recording import CONST, DRAWN, LEAF, OPERATIONS
from psa.kernel.vector import LANES
from psa.tracing.model import Output
from psa.tracing.per_stratum import RecordedModel

# A tape needs a buffer for each of its results, so strata go on separate tapes once they have this many.
MAX_RESULTS_PER_TAPE = 2**13


def _as_draws(points: Floats) -> Floats:
    """Lay out points as (series, draws). The last point is repeated to fill a whole number of vectors."""
    padding = -len(points) % LANES
    # A spare series keeps the array from being empty if no input is uncertain.
    return np.ascontiguousarray(np.pad(np.pad(points.T, ((0, 1), (0, 0))), ((0, 0), (0, padding)), mode="edge"))


def _for_rows(roots: Sequence[Node], rows: Ints) -> list[Node]:
    """Copy a graph, with each column of constants cut down to these rows."""
    copies: dict[Node, Node] = {}
    for node in topological_order(roots):
        is_column = node.op == "const" and node.value.ndim == 1
        value = node.value[rows] if is_column else node.value
        copies[node] = Node(node.op, tuple(copies[arg] for arg in node.args), value, node.origin)
    return [copies[root] for root in roots]


def _not_fed_yet(start: int, stop: int) -> Floats:
    raise RuntimeError("The program must be given its points before it runs.")


class UnsummedGraph:
    """The fused loops of a model of whole columns."""

    def __init__(self, graphs: dict[str, Node], outputs: Sequence[Output], rows: Ints, points: CasePoints) -> None:
        case = points.case
        self._roots = [graphs[name] for name in cast(Sequence[str], outputs)]
        if len(rows) < case.rows:
            self._roots = _for_rows(self._roots, rows)
        # Where each input's value is in a point, for each stratum.
        self._positions = {
            name: points.positions(np.broadcast_to(series, case.rows)[rows]) for name, series in case.series.items()
        }
        inputs = {}
        for name, positions in self._positions.items():
            by_row = np.ndim(case.series[name]) > 0
            feed = Feed(_not_fed_yet, len(points.base), positions if by_row else positions[:1], by_row)
            inputs[name] = Node("feed", value=feed)
        self._program = link([(self._roots, inputs)], LevelLayout.of(np.arange(len(rows))), [1] * len(outputs))

    def run(self, points: Floats) -> Floats:
        """Return the outputs at these points, with shape (points, strata, outputs)."""
        drawn = _as_draws(points)
        feeds = [replace(feed, make=lambda start, stop: drawn) for feed in self._program.feeds]
        results = replace(self._program, feeds=feeds).run(0, len(points))
        return results.reshape(len(self._roots), -1, len(points)).T

    def rounding(self, points: Floats, point_numbers: Ints, strata: Ints) -> Floats:
        """Return the allowance for rounding, as (pairs, outputs), for each pair of a point and a stratum."""
        nodes = topological_order(self._roots)
        position_of = {node: position for position, node in enumerate(nodes)}
        operations = []
        for node in nodes:
            # The kernel's power also takes two parts of a logarithm, which NumPy does not need.
            operands = node.args[:2] if node.op == "power" else node.args
            operations.append(Operation(node.op, [position_of[operand] for operand in operands]))

        def leaf_value(position: int) -> Floats | float:
            node = nodes[position]
            if node.op == "input":
                return points[point_numbers, self._positions[node.value.name][strata]]
            return node.value[strata] if node.value.ndim else float(node.value)

        estimator = RoundingEstimator(operations, [position_of[root] for root in self._roots])
        return estimator.allowance(leaf_value, len(strata))


def _operations(recorded: Floats) -> list[Operation]:
    """List the nodes of a recording as operations."""
    operations = []
    for code, *operands in recorded.tolist():
        name = OPERATIONS[int(code)]
        count = 0 if code in (CONST, LEAF) else operand_count(name)
        operations.append(Operation(name, tuple(map(int, operands[:count]))))
    return operations


def _recorded_leaf(recorded: Floats, leaves: Floats, position: int) -> Floats | float:
    """Return the value of a const or a leaf of a recording. `leaves` has shape (evaluations, leaves)."""
    code, value = recorded[position, :2].tolist()
    return value if code == CONST else leaves[:, int(value)]


class UnsummedTapes:
    """The tapes of a model that is written for one stratum."""

    def __init__(self, recorded: RecordedModel, outputs: Sequence[Output], rows: Ints, points: CasePoints) -> None:
        self._templates = recorded.templates
        self._output_nodes = recorded.output_nodes(outputs)
        self._output_count = len(outputs)
        self._estimators: dict[int, RoundingEstimator] = {}
        self._places = points.positions(np.arange(points.series_count))
        # Each stratum's template, and its position among the strata of that template.
        template_of_row = np.zeros(points.case.rows, np.int64)
        member_of_row = np.zeros(points.case.rows, np.int64)
        for number, template in enumerate(self._templates):
            template_of_row[template.rows] = number
            member_of_row[template.rows] = np.arange(len(template.rows))
        self._template_of = template_of_row[rows]
        self._member_of = member_of_row[rows]
        strata_per_tape = math.ceil(MAX_RESULTS_PER_TAPE / len(outputs))
        self._batches = np.split(np.arange(len(rows)), range(strata_per_tape, len(rows), strata_per_tape))
        self._tapes = [self._compile(batch) for batch in self._batches]

    def _compile(self, strata: Ints) -> list[Tape]:
        templates = []
        output_nodes = []
        for number in np.unique(self._template_of[strata]):
            template = self._templates[number]
            members = np.flatnonzero(self._template_of[strata] == number)
            templates.append(
                SharedRecording(template.recorded, members, template.leaves[self._member_of[strata[members]]])
            )
            output_nodes.append(self._output_nodes[number])
        targets = np.arange(len(strata) * self._output_count).reshape(len(strata), -1)
        return compile_tapes(templates, output_nodes, targets)

    def run(self, points: Floats) -> Floats:
        """Return the outputs at these points, with shape (points, strata, outputs)."""
        drawn = _as_draws(points)
        results = []
        for batch, tapes in zip(self._batches, self._tapes, strict=True):
            results.append(np.zeros((len(batch) * self._output_count, len(points))))
            for tape in tapes:
                tape.add_to(results[-1], drawn, self._places)
        return np.vstack(results).T.reshape(len(points), -1, self._output_count)

    def rounding(self, points: Floats, point_numbers: Ints, strata: Ints) -> Floats:
        """Return the allowance for rounding, as (pairs, outputs), for each pair of a point and a stratum."""
        allowance = np.zeros((len(strata), self._output_count))
        for number in np.unique(self._template_of[strata]):
            template = self._templates[number]
            pairs = np.flatnonzero(self._template_of[strata] == number)
            leaves = template.leaves[self._member_of[strata[pairs]]]
            # Each leaf is (kind, value). A drawn leaf holds its series' number, which is replaced by the point's value.
            values = leaves[:, :, 1].copy()
            pair, leaf = np.nonzero(leaves[:, :, 0] == DRAWN)
            values[pair, leaf] = points[point_numbers[pairs[pair]], self._places[values[pair, leaf].astype(int)]]
            if number not in self._estimators:
                outputs = self._output_nodes[number].tolist()
                self._estimators[number] = RoundingEstimator(_operations(template.recorded), outputs)
            leaf_value = partial(_recorded_leaf, template.recorded, values)
            allowance[pairs] = self._estimators[number].allowance(leaf_value, len(pairs))
        return allowance
