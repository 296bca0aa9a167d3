"""Merges the recordings of many strata into one graph, and simplifies each node as it is added.

The simplifications are constant folding, algebraic identities such as ``x * 1 = x``, and common subexpression
elimination by hash consing. They run in numba, since an unrolled model may have millions of nodes.
"""

import numpy as np
from numba import types
from numba.extending import register_jitable

from psa.arrays import Array, Floats
from psa.kernel.cache import once_compiled
from psa.kernel.signatures import BOOL_1D, FLOAT_1D, FLOAT_2D, INT32_1D, INT32_2D
from psa.kernel.streams import mix
from psa.kernel.tape.recording import (
    ACCUMULATE,
    ADD,
    CONST,
    DIVIDE,
    EQUAL,
    EXP,
    LEAF,
    LOG,
    MAXIMUM,
    MINIMUM,
    MULTIPLY,
    NEGATIVE,
    POWER,
    SUBTRACT,
    WHERE,
)


class MergedGraph:
    """The nodes of many strata, in which each distinct computation appears once.

    A row of `nodes` is an operation and the numbers of its three operands, which are always earlier rows. Row 0 stands
    for "no operand", and counts as a const. `values` holds the number of each const, and the series of each "drawn" or
    "accumulate" node. The later passes take the graph in this form.
    """

    def __init__(self, capacity: int) -> None:
        self._nodes: Array = np.zeros((capacity + 1, 4), np.int32)
        self._values: Floats = np.zeros(capacity + 1)
        self._size = 1
        # The table's length is a power of two, and it is never more than half full.
        self._hash_table = np.zeros(1 << (2 * capacity).bit_length(), np.int32)

    @property
    def nodes(self) -> Array:
        return self._nodes[: self._size]

    @property
    def values(self) -> Floats:
        return self._values[: self._size]

    def add(self, recorded: Floats, leaves: Floats, outputs: Array, keep: Array) -> tuple[Array, Array]:
        """Add one stratum, and return the numbers in this graph of the recording's nodes `outputs`.

        `leaves` has shape (leaves, 2), and gives each leaf's operation (CONST or DRAWN) and value in this stratum.
        A product ``x * 0`` becomes 0, unless `keep` marks its recorded node. The second result gives, for each recorded
        node, the `x` that was dropped in this way, or 0.
        """
        new_numbers = np.zeros(len(recorded), np.int32)
        dropped = np.zeros(len(recorded), np.int32)
        self._size = _merge(
            recorded, leaves, self._nodes, self._values, self._hash_table, new_numbers, keep, dropped, self._size
        )
        return new_numbers[outputs], dropped

    def accumulate(self, nodes: Array, series: Array) -> None:
        """Append the nodes that add each of `nodes` to the matching series of the result."""
        new = slice(self._size, self._size + len(nodes))
        self._nodes[new, 0] = ACCUMULATE
        self._nodes[new, 1] = nodes
        self._values[new] = series
        self._size = new.stop


@register_jitable
def _fold_constants(op: int, x: float, y: float) -> float:
    """Return the result of an operation on constants, or NaN if the operation is left until run time."""
    if op == ADD:
        return x + y
    if op == SUBTRACT:
        return x - y
    if op == MULTIPLY:
        return x * y
    if op == DIVIDE:
        return x / y
    if op == POWER:
        return x**y
    if op == NEGATIVE:
        return -x
    if op == EQUAL:
        return 1.0 if x == y else 0.0
    if op == EXP:
        return np.exp(x)
    if op == LOG:
        return np.log(x)
    return np.nan


@register_jitable
def _apply_identities(nodes: Array, values: Floats, op: int, a: int, b: int, c: int) -> int:
    """Return the operand that ``op(a, b, c)`` equals by an algebraic identity, or 0 if there is none."""
    if op == WHERE:
        if b == c:
            return b
        if nodes[a, 0] == CONST:
            return b if values[a] != 0 else c
    elif op in (MINIMUM, MAXIMUM):
        # min(x, x) is x, and min(min(x, y), y) is min(x, y).
        if a == b or (nodes[a, 0] == op and nodes[a, 2] == b):
            return a
    elif nodes[a, 0] != CONST and nodes[b, 0] == CONST:
        if values[b] == 0 and op in (ADD, SUBTRACT):
            return a
        if values[b] == 1 and op in (MULTIPLY, DIVIDE, POWER):
            return a
    return 0


@once_compiled(types.int64(FLOAT_2D, FLOAT_2D, INT32_2D, FLOAT_1D, INT32_1D, INT32_1D, BOOL_1D, INT32_1D, types.int64))
def _merge(
    recorded: Floats,
    leaves: Floats,
    nodes: Array,
    values: Floats,
    hash_table: Array,
    new_numbers: Array,
    keep: Array,
    dropped: Array,
    size: int,
) -> int:
    """Add one stratum's nodes to a graph of `size` nodes, and return the graph's new size.

    `new_numbers` receives each recorded node's number in the graph. `MergedGraph.add` describes `keep` and `dropped`.
    """
    value_bits = values.view(np.uint64)
    slot_mask = len(hash_table) - 1
    for i in range(1, len(recorded)):
        op = int(recorded[i, 0])
        value = 0.0
        a = b = c = 0
        if op == LEAF:
            leaf = int(recorded[i, 1])
            op = int(leaves[leaf, 0])
            value = leaves[leaf, 1]
        elif op == CONST:
            value = recorded[i, 1]
        else:
            a = new_numbers[int(recorded[i, 1])]
            b = new_numbers[int(recorded[i, 2])]
            c = new_numbers[int(recorded[i, 3])]
            # A commutative operation gets a canonical form: a const second, or else the older operand first.
            if op in (ADD, MULTIPLY) and (nodes[a, 0] == CONST or (nodes[b, 0] != CONST and a > b)):
                a, b = b, a
            equivalent = _apply_identities(nodes, values, op, a, b, c)
            is_zero_product = op == MULTIPLY and nodes[a, 0] != CONST and nodes[b, 0] == CONST and values[b] == 0
            if is_zero_product and not keep[i]:
                dropped[i] = a
                equivalent = b
            if equivalent:
                new_numbers[i] = equivalent
                continue
            if nodes[a, 0] == CONST and nodes[b, 0] == CONST:
                folded = _fold_constants(op, values[a], values[b])
                if not np.isnan(folded):
                    op = CONST
                    value = folded
                    a = b = 0

        # Hash consing: look for an equal node, by linear probing. The value goes in the next free row first, so that
        # its bits can be read.
        values[size] = value
        packed = np.uint64(op + (np.int64(a) << 6) + (np.int64(b) << 34))
        key = mix(packed ^ mix(value_bits[size] + np.uint64(c)))
        slot = np.int64(key >> np.uint64(1)) & slot_mask
        node = int(hash_table[slot])
        while node != 0:
            same_operands = nodes[node, 1] == a and nodes[node, 2] == b and nodes[node, 3] == c
            if same_operands and nodes[node, 0] == op and values[node] == value:
                break
            slot = (slot + 1) & slot_mask
            node = int(hash_table[slot])
        if node == 0:
            node = size
            size += 1
            hash_table[slot] = node
            nodes[node, 0], nodes[node, 1], nodes[node, 2], nodes[node, 3] = op, a, b, c
        new_numbers[i] = node
    return size
