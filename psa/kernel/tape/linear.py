"""Collects like terms in sums of known multiples of a few uncertain values, which are most of a life-table model.

The sum over strata and years of `cases * expected[year] * net[year]` needs only one term for each value of `net`.
Differences are left as they are written, since reassociating them would lose digits.
"""

from typing import NamedTuple

import numpy as np
from numba import types

from psa.arrays import Array, Floats
from psa.kernel.cache import once_compiled
from psa.kernel.signatures import BOOL_1D, FLOAT_1D, INT32_2D
from psa.kernel.tape.recording import ACCUMULATE, ADD, CONST, DIVIDE, MULTIPLY

# Finding the terms takes one step for each node and series. The pass is skipped if it would take this many.
MAX_STEPS = 2**25
# The rewritten sums have four nodes for each term: its coefficient, the product, the running sum and the accumulation.
_NODES_PER_TERM = 4
_COEFFICIENT, _PRODUCT, _RUNNING_SUM, _ACCUMULATION = range(_NODES_PER_TERM)


class _LinearCombination(NamedTuple):
    """One series of the result, as the sum of each coefficient times its term's node."""

    terms: Array
    coefficients: Floats


def collect_like_terms(nodes: Array, values: Floats, series_count: int) -> tuple[Array, Floats]:
    """Return a merged graph's nodes and values, with its sums rewritten if that saves most of their operations."""
    if series_count * len(nodes) >= MAX_STEPS:
        return nodes, values
    coefficients = np.zeros(len(nodes))
    expanded = np.zeros(len(nodes), bool)
    sums = []
    for series in range(series_count):
        _find_coefficients(nodes, values, series, coefficients, expanded)
        terms = np.flatnonzero(coefficients)
        sums.append(_LinearCombination(terms, coefficients[terms]))
        coefficients[terms] = 0
    new_node_count = _NODES_PER_TERM * sum(len(combination.terms) for combination in sums)
    if new_node_count >= expanded.sum():
        return nodes, values
    return _replace_sums(nodes, values, sums)


@once_compiled(types.void(INT32_2D, FLOAT_1D, types.int64, FLOAT_1D, BOOL_1D))
def _find_coefficients(nodes: Array, values: Floats, series: int, coefficients: Floats, expanded: Array) -> None:
    """Write each node's coefficient in one series' sum to `coefficients`, by a backward sweep over the graph.

    A linear node hands its coefficient on to its operands, and is marked in `expanded`. Any other node is a term.
    """
    for node in range(len(nodes) - 1, 0, -1):
        op, a, b = nodes[node, 0], nodes[node, 1], nodes[node, 2]
        coefficient = coefficients[node]
        if op == ACCUMULATE and values[node] == series:
            coefficients[a] += 1.0
        elif coefficient == 0:
            continue
        elif op == ADD:
            coefficients[a] += coefficient
            coefficients[b] += coefficient
        elif op == MULTIPLY and nodes[b, 0] == CONST and values[b] != 0:
            coefficients[a] += coefficient * values[b]
        elif op == DIVIDE and nodes[b, 0] == CONST:
            coefficients[a] += coefficient / values[b]
        else:
            continue
        coefficients[node] = 0.0
        expanded[node] = True


def _replace_sums(nodes: Array, values: Floats, sums: list[_LinearCombination]) -> tuple[Array, Floats]:
    """Return the graph with new nodes for each series' sum. The old sums become dead code."""
    nodes = nodes.copy()
    nodes[nodes[:, 0] == ACCUMULATE] = 0
    node_parts = [nodes]
    value_parts = [values]
    size = len(nodes)
    for series, (terms, coefficients) in enumerate(sums):
        if not len(terms):
            continue
        # A row that is left as zeros is an unused const: the first running sum, and every accumulation but the last.
        new_nodes = np.zeros((len(terms), _NODES_PER_TERM, 4), np.int32)
        new_values = np.zeros((len(terms), _NODES_PER_TERM))
        numbers = size + np.arange(new_values.size).reshape(new_values.shape)

        new_values[:, _COEFFICIENT] = coefficients
        new_nodes[:, _PRODUCT, 0] = MULTIPLY
        new_nodes[:, _PRODUCT, 1] = terms
        new_nodes[:, _PRODUCT, 2] = numbers[:, _COEFFICIENT]

        totals = np.append(numbers[0, _PRODUCT], numbers[1:, _RUNNING_SUM])
        new_nodes[1:, _RUNNING_SUM, 0] = ADD
        new_nodes[1:, _RUNNING_SUM, 1] = totals[:-1]
        new_nodes[1:, _RUNNING_SUM, 2] = numbers[1:, _PRODUCT]

        new_nodes[-1, _ACCUMULATION, :2] = (ACCUMULATE, totals[-1])
        new_values[-1, _ACCUMULATION] = series

        node_parts.append(new_nodes.reshape(-1, 4))
        value_parts.append(new_values.ravel())
        size += new_values.size
    return np.concatenate(node_parts), np.concatenate(value_parts)
