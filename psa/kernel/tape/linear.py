"""Shortens sums of known multiples of a few uncertain values, which is most of a life-table model.

The sum over strata and years of `cases * expected[year] * net[year]` needs one term for each value of `net`.
Differences are left as they are written, since regrouping them would lose digits.
"""

import numpy as np
from numba import types

from psa.arrays import Array, Floats
from psa.kernel.cache import once_compiled
from psa.kernel.tape.recording import ACCUMULATE, ADD, CONST, DIVIDE, MULTIPLY


@once_compiled(types.void(types.int32[:, ::1], types.float64[::1], types.int64, types.float64[::1], types.bool_[::1]))
def pass_down(nodes: Array, values: Floats, series: int, weights: Floats, passed: Array) -> None:
    """Leaves in `weights` each node's multiple in one series' sum, and marks the nodes that were passed through."""
    for n in range(len(nodes) - 1, 0, -1):
        op, a, b, weight = nodes[n, 0], nodes[n, 1], nodes[n, 2], weights[n]
        if op == ACCUMULATE and values[n] == series:
            weights[a] += 1.0
        elif weight != 0 and op == ADD:
            weights[a] += weight
            weights[b] += weight
        elif weight != 0 and op in (MULTIPLY, DIVIDE) and nodes[b, 0] == CONST:
            weights[a] += weight * values[b] if op == MULTIPLY else weight / values[b]
        else:
            continue
        weights[n], passed[n] = 0.0, True


def with_terms(nodes: Array, values: Floats, terms: list[tuple[Array, Floats]]) -> tuple[Array, Floats]:
    """The nodes, with each series' sum made anew from its terms: their nodes and their multiples."""
    nodes = nodes.copy()
    nodes[nodes[:, 0] == ACCUMULATE] = 0
    more_nodes, more_values, size = [nodes], [values], len(nodes)
    for series, (used, weights) in enumerate(terms):
        # Four nodes a term: its multiple, the product, the running sum, and (for the last) the accumulation.
        new, numbers = np.zeros((len(used), 4, 4), np.int32), np.zeros((len(used), 4))
        if len(used):
            first = size + 4 * np.arange(len(used))
            new[:, 1, 0], new[:, 1, 1], new[:, 1, 2] = MULTIPLY, used, first
            total = np.append(first[0] + 1, first[1:] + 2)
            new[1:, 2, 0], new[1:, 2, 1], new[1:, 2, 2] = ADD, total[:-1], first[1:] + 1
            new[-1, 3, :2], numbers[:, 0], numbers[-1, 3] = (ACCUMULATE, total[-1]), weights, series
        more_nodes.append(new.reshape(-1, 4))
        more_values.append(numbers.ravel())
        size += 4 * len(used)
    return np.concatenate(more_nodes), np.concatenate(more_values)
