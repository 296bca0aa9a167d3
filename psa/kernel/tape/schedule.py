"""From recordings to a list of instructions: simplify and merge, put in order, and assign registers.

These loops run in numba, since an unrolled model may have millions of nodes. A node is a row of `nodes`:
its operation and three arguments, with 0 for none. A leaf's or a sum's own number is in `values`.
"""

import numpy as np
from numba import types
from numba.extending import register_jitable

from psa.arrays import Array, Floats
from psa.kernel.cache import once_compiled
from psa.kernel.streams import mix
from psa.kernel.tape.linear import pass_down, with_terms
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
    MULADD,
    MULTIPLY,
    NEGATIVE,
    POWER,
    SUBTRACT,
    WHERE,
)

# A value with more users than this, such as a parameter, is in use throughout and hurries none of them.
FEW_USERS = 8
# Such a value is computed first, if it is no more than this many operations from the inputs.
SHALLOW = 12
LONG, NUMBERS, NODES = types.int64, types.int32[::1], types.int32[:, ::1]
VALUES, REALS = types.float64[::1], types.float64[:, ::1]
# Looking for shorter sums takes a step for each node and series.
MOST_STEPS = 2**25


@register_jitable
def _folded(op: int, x: float, y: float) -> float:
    """An operation on constants; NaN if it is left to the kernel."""
    if op in (ADD, SUBTRACT, NEGATIVE):
        return x + y if op == ADD else x - y if op == SUBTRACT else -x
    if op in (MULTIPLY, DIVIDE, POWER):
        return x * y if op == MULTIPLY else x / y if op == DIVIDE else x**y
    if op == EQUAL:
        return 1.0 * (x == y)
    return np.exp(x) if op == EXP else np.log(x) if op == LOG else np.nan


@once_compiled(LONG(REALS, REALS, NODES, VALUES, NUMBERS, NUMBERS, LONG))
def _merge(recorded: Floats, leaves: Floats, nodes: Array, values: Floats, table: Array, own: Array, size: int) -> int:
    """Adds one stratum's nodes, without those that exist already or that zeros and ones make needless.

    `leaves` has each leaf's operation and value in this stratum. `own` is told each recorded node's number.
    """
    bits = values.view(np.uint64)
    for i in range(1, len(recorded)):
        op, value, a, b, c = int(recorded[i, 0]), 0.0, 0, 0, 0
        if op == LEAF:
            op, value = int(leaves[int(recorded[i, 1]), 0]), leaves[int(recorded[i, 1]), 1]
        elif op == CONST:
            value = recorded[i, 1]
        else:
            a, b, c = own[int(recorded[i, 1])], own[int(recorded[i, 2])], own[int(recorded[i, 3])]
            if op in (ADD, MULTIPLY) and (nodes[a, 0] == CONST or (nodes[b, 0] != CONST and a > b)):
                a, b = b, a
            same = 0
            if op == WHERE:
                same = b if b == c else 0 if nodes[a, 0] != CONST else b if values[a] != 0 else c
            elif op in (MINIMUM, MAXIMUM) and (a == b or (nodes[a, 0] == op and nodes[a, 2] == b)):
                same = a
            elif nodes[a, 0] == CONST and nodes[b, 0] == CONST:
                folded = _folded(op, values[a], values[b])
                if not np.isnan(folded):
                    op, value, a, b = CONST, folded, 0, 0
            elif b and nodes[b, 0] == CONST and op <= POWER:
                same = a if values[b] == (op >= MULTIPLY) else b if op == MULTIPLY and values[b] == 0 else 0
            if same:
                own[i] = same
                continue
        values[size] = value
        key = mix(np.uint64(op + (np.int64(a) << 6) + (np.int64(b) << 34)) ^ mix(bits[size] + np.uint64(c)))
        place = np.int64(key >> np.uint64(1)) & (len(table) - 1)
        n = int(table[place])
        while n != 0:
            if nodes[n, 0] == op and nodes[n, 1] == a and nodes[n, 2] == b and nodes[n, 3] == c and values[n] == value:
                break
            place = (place + 1) & (len(table) - 1)
            n = int(table[place])
        if n == 0:
            n, size = size, size + 1
            table[place] = n
            nodes[n, 0], nodes[n, 1], nodes[n, 2], nodes[n, 3] = op, a, b, c
        own[i] = n
    return size


@once_compiled(types.void(NODES, NUMBERS))
def _count_and_fuse(nodes: Array, uses: Array) -> None:
    """Counts the users of each node that a sum needs. A product with one user, an addition, joins it."""
    for n in range(len(nodes) - 1, 0, -1):
        if uses[n] or nodes[n, 0] == ACCUMULATE:
            for k in range(1, 4):
                uses[nodes[n, k]] += 1
    for n in range(1, len(nodes)):
        for k in range(2, 0, -1):
            product = nodes[n, k]
            if uses[n] and nodes[n, 0] == ADD and nodes[product, 0] == MULTIPLY and uses[product] == 1:
                nodes[n, 3], uses[product] = nodes[n, 3 - k], 0
                nodes[n, 0], nodes[n, 1], nodes[n, 2] = MULADD, nodes[product, 1], nodes[product, 2]


@once_compiled(LONG(NODES, NUMBERS, NODES, types.bool_[:, ::1], NODES, NUMBERS, NUMBERS))
def _order(nodes: Array, uses: Array, users: Array, flags: Array, spare: Array, stack: Array, order: Array) -> int:
    """Depth first from the sums; but a value's few users run as soon as they can, while it is still in the cache.

    Without that, a cohort's every cycle would be kept for the costs and then again for the effects.
    """
    done, queued, depth, queue = flags[0], flags[1], spare[0], spare[1]
    count = first = last = 0
    for n in range(1, len(nodes)):
        done[n] = nodes[n, 0] == CONST
        for k in range(1, 4):
            arg = nodes[n, k]
            depth[n] = max(depth[n], depth[arg] + 1)
            if (uses[n] or nodes[n, 0] == ACCUMULATE) and uses[arg] <= FEW_USERS:
                for place in range(FEW_USERS):
                    if users[arg, place] == 0:
                        users[arg, place] = n
                        break
    done[0] = True
    for turn in range(2 * len(nodes)):
        # In a first round, what all cycles use, so that none of them waits for it.
        root = turn % len(nodes)
        wanted = nodes[root, 0] == ACCUMULATE if turn > root else uses[root] > FEW_USERS and depth[root] <= SHALLOW
        stack[0], top = root, 0 if wanted else -1
        while top >= 0:
            n, waiting = stack[top], 0
            for k in range(1, 4):
                # The newest argument last, so that a running total comes before its next term.
                if not done[nodes[n, k]] and (
                    waiting == 0 or k == 3 or nodes[n, 0] != MULADD and nodes[nodes[n, k], 0] == ADD
                ):
                    waiting = nodes[n, k]
            if waiting:
                stack[top + 1], top = waiting, top + 1
                continue
            top -= 1
            if not done[n]:
                done[n], order[count], count = True, n, count + 1
                for u in users[n]:
                    ready = not done[u] and not queued[u]
                    for k in range(1, 4):
                        # A chain that starts from the inputs alone has nothing else to hurry it.
                        ready &= done[nodes[u, k]] or depth[nodes[u, k]] < depth[n] <= SHALLOW
                    if ready:
                        queued[u], queue[last], last = True, u, last + 1
            # First come, first served, or one chain would run on through all cycles ahead of the rest.
            if first < last:
                stack[top + 1], top, first = queue[first], top + 1, first + 1
    return count


@once_compiled(LONG(NODES, NUMBERS, NUMBERS, NUMBERS, NUMBERS))
def _assign(nodes: Array, uses: Array, order: Array, register: Array, free: Array) -> int:
    """Gives each node a register, which is free again after its last use. Returns how many there are."""
    count, spare = 0, 0
    for n in order:
        for k in range(1, 4):
            arg = nodes[n, k]
            uses[arg] -= 1
            if uses[arg] == 0 and nodes[arg, 0] != CONST:
                free[spare], spare = register[arg], spare + 1
        if nodes[n, 0] != ACCUMULATE:
            register[n] = free[spare - 1] if spare else count
            spare, count = max(spare - 1, 0), count + (spare == 0)
    return count


class MergedGraph:
    """The nodes of many strata, each distinct one once."""

    def __init__(self, most: int) -> None:
        self.nodes: Array = np.zeros((most + 1, 4), np.int32)
        self.values: Floats = np.zeros(most + 1)
        self.size = 1
        self._table = np.zeros(1 << (2 * most).bit_length(), np.int32)

    def add(self, recorded: Floats, leaves: Floats, wanted: Array) -> Array:
        """Returns the numbers here of the `wanted` nodes."""
        own = np.zeros(len(recorded), np.int32)
        self.size = _merge(recorded, leaves, self.nodes, self.values, self._table, own, self.size)
        return own[wanted]

    def accumulate(self, nodes: Array, series: Array) -> None:
        new = slice(self.size, self.size + len(nodes))
        self.nodes[new, 0], self.nodes[new, 1], self.values[new], self.size = ACCUMULATE, nodes, series, new.stop

    def shorten(self, series: int) -> None:
        """Regroups the sums by their terms, if that saves most of their operations."""
        nodes, values = self.nodes[: self.size], self.values[: self.size]
        terms: list[tuple[Array, Floats]] = []
        weights, passed = np.zeros(self.size), np.zeros(self.size, bool)
        for own in range(series if series * self.size < MOST_STEPS else 0):
            pass_down(nodes, values, own, weights, passed)
            terms.append((used := np.flatnonzero(weights), weights[used]))
            weights[used] = 0
        if 4 * sum(len(used) for used, _ in terms) < passed.sum():
            self.nodes, self.values = with_terms(nodes, values, terms)
            self.size = len(self.nodes)

    def scheduled(self) -> tuple[Array, Array, int]:
        """The nodes in running order, each node's register, and the number of registers."""
        nodes, size = self.nodes[: self.size], self.size
        uses, order, register = np.zeros((3, size), np.int32)
        _count_and_fuse(nodes, uses)
        # Each node is queued once at most, and then waits on no more than SHALLOW others.
        users, stack = np.zeros((size, FEW_USERS), np.int32), np.zeros((SHALLOW + 2) * size, np.int32)
        flags, spare = np.zeros((2, size), bool), np.zeros((2, size), np.int32)
        order = order[: _order(nodes, uses, users, flags, spare, stack, order)]
        return order, register, _assign(nodes, uses, order, register, stack)
