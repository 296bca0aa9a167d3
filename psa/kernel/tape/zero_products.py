"""Finds the products ``x * 0`` that must not be simplified to 0, because `x` may be NaN or infinite.

Most of a sparse transition matrix is such products, so keeping them all would be slow. A product can be dropped if
`x` is finite in every draw whose results are finite, since any other draw stops the run.
"""

import numpy as np
from numba import types

from psa.arrays import Array, Floats
from psa.kernel.cache import once_compiled
from psa.kernel.signatures import BOOL_1D, FLOAT_1D, INT32_2D
from psa.kernel.tape.recording import (
    ACCUMULATE,
    ADD,
    CONST,
    DIVIDE,
    DRAWN,
    MAXIMUM,
    MINIMUM,
    MULTIPLY,
    NEGATIVE,
    SUBTRACT,
    WHERE,
)


def finite_nodes(nodes: Array, values: Floats) -> Array:
    """Mark the nodes of a merged graph that are finite whenever its results are. Overflow in a sum is disregarded."""
    is_finite = np.zeros(len(nodes), bool)
    _mark_finite(nodes, values, is_finite)
    return is_finite


@once_compiled(types.void(INT32_2D, FLOAT_1D, BOOL_1D))
def _mark_finite(nodes: Array, values: Floats, is_finite: Array) -> None:
    # A finite sum or product has finite operands.
    for node in range(len(nodes) - 1, 0, -1):
        op, a, b = nodes[node, 0], nodes[node, 1], nodes[node, 2]
        if op == ACCUMULATE or (is_finite[node] and op in (NEGATIVE, DIVIDE)):
            is_finite[a] = True
        elif is_finite[node] and op in (ADD, SUBTRACT, MULTIPLY):
            is_finite[a] = True
            is_finite[b] = True
    # Finite operands give a finite sum, product or selection. Node 0, the absent operand, is the const 0.
    for node in range(len(nodes)):
        op, a, b, c = nodes[node, 0], nodes[node, 1], nodes[node, 2], nodes[node, 3]
        if op in (CONST, DRAWN):
            is_finite[node] = np.isfinite(values[node])
        elif op in (ADD, SUBTRACT, MULTIPLY, NEGATIVE, MINIMUM, MAXIMUM):
            is_finite[node] |= is_finite[a] and is_finite[b]
        elif op == WHERE:
            is_finite[node] |= is_finite[b] and is_finite[c]
        elif op == DIVIDE and nodes[b, 0] == CONST:
            is_finite[node] |= is_finite[a] and abs(values[b]) > 0
