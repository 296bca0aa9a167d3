"""Instruction scheduling: puts the live nodes of a merged graph in an order that keeps few values live at a time.

The schedule is a depth-first walk from the sums, with one addition: once a value is computed, its users run as soon
as they can, while it is still in the cache. Without that, every cycle of a cohort model would be computed for the
costs, and then kept until the effects were summed.

`nodes` is laid out as `merge.MergedGraph` describes. Compiled functions cannot allocate, so they are handed their
working arrays.
"""

import numpy as np
from numba import types
from numba.extending import register_jitable

from psa.arrays import Array
from psa.kernel.cache import once_compiled
from psa.kernel.signatures import BOOL_1D, INT32_1D, INT32_2D
from psa.kernel.tape.recording import ACCUMULATE, ADD, CONST, MULADD, MULTIPLY

# A value with more users than this, such as a parameter, is live throughout. Running its users early gains nothing.
FEW_USERS = 8
# A value with many users is computed first, if it is no more than this many operations from the inputs.
SHALLOW_DEPTH = 12


def count_uses(nodes: Array) -> Array:
    """Return how often each node is an operand of a node that the result needs. Dead code has a count of 0."""
    use_counts = np.zeros(len(nodes), np.int32)
    _count_uses(nodes, use_counts)
    return use_counts


@once_compiled(types.void(INT32_2D, INT32_1D))
def _count_uses(nodes: Array, use_counts: Array) -> None:
    for node in range(len(nodes) - 1, 0, -1):
        if use_counts[node] or nodes[node, 0] == ACCUMULATE:
            for column in range(1, 4):
                use_counts[nodes[node, column]] += 1


@once_compiled(types.void(INT32_2D, INT32_1D))
def fuse_multiply_adds(nodes: Array, use_counts: Array) -> None:
    """Rewrite ``a * b + c`` in place as one instruction, wherever nothing else uses the product."""
    for node in range(1, len(nodes)):
        if not use_counts[node] or nodes[node, 0] != ADD:
            continue
        for column in range(2, 0, -1):
            product = nodes[node, column]
            if nodes[product, 0] == MULTIPLY and use_counts[product] == 1:
                addend = nodes[node, 3 - column]
                nodes[node, 0] = MULADD
                nodes[node, 1] = nodes[product, 1]
                nodes[node, 2] = nodes[product, 2]
                nodes[node, 3] = addend
                use_counts[product] = 0
                break


def schedule(nodes: Array, use_counts: Array) -> Array:
    """Return the numbers of the nodes to run, in order. Consts and dead code are left out."""
    size = len(nodes)
    users = np.zeros((size, FEW_USERS), np.int32)
    depth = np.zeros(size, np.int32)
    _find_users_and_depths(nodes, use_counts, users, depth)

    done = nodes[:, 0] == CONST
    queued = np.zeros(size, bool)
    queue = np.zeros(size, np.int32)
    # Each node is queued once at most, and then waits for no more than SHALLOW_DEPTH others.
    stack = np.zeros((SHALLOW_DEPTH + 2) * size, np.int32)
    order = np.zeros(size, np.int32)
    count = _schedule(nodes, use_counts, users, depth, done, queued, queue, stack, order)
    return order[:count]


@once_compiled(types.void(INT32_2D, INT32_1D, INT32_2D, INT32_1D))
def _find_users_and_depths(nodes: Array, use_counts: Array, users: Array, depth: Array) -> None:
    """Fill in the users of each node that has few, padded with 0, and each node's longest path from an input."""
    for node in range(1, len(nodes)):
        is_live = use_counts[node] > 0 or nodes[node, 0] == ACCUMULATE
        for column in range(1, 4):
            operand = nodes[node, column]
            depth[node] = max(depth[node], depth[operand] + 1)
            if is_live and use_counts[operand] <= FEW_USERS:
                for slot in range(FEW_USERS):
                    if users[operand, slot] == 0:
                        users[operand, slot] = node
                        break


@register_jitable
def _next_operand(nodes: Array, done: Array, node: int) -> int:
    """Return the operand of `node` to compute next, or 0 if all are computed.

    This is the first one that is missing, except that a running total goes before its next term. The running total is
    the addend of a multiply-add, or else an operand that is itself an addition.
    """
    chosen = 0
    for column in range(1, 4):
        operand = nodes[node, column]
        if done[operand]:
            continue
        if chosen == 0 or column == 3 or (nodes[node, 0] != MULADD and nodes[operand, 0] == ADD):
            chosen = operand
    return chosen


@register_jitable
def _is_ready(nodes: Array, done: Array, depth: Array, user: int, just_computed: int) -> bool:
    """Whether `user` can run now, or lacks only operands that are a few operations from the inputs."""
    for column in range(1, 4):
        operand = nodes[user, column]
        # A short chain that starts from the inputs alone is not waited for, since nothing else would bring it forward.
        if not (done[operand] or depth[operand] < depth[just_computed] <= SHALLOW_DEPTH):
            return False
    return True


@once_compiled(types.int64(INT32_2D, INT32_1D, INT32_2D, INT32_1D, BOOL_1D, BOOL_1D, INT32_1D, INT32_1D, INT32_1D))
def _schedule(
    nodes: Array,
    use_counts: Array,
    users: Array,
    depth: Array,
    done: Array,
    queued: Array,
    queue: Array,
    stack: Array,
    order: Array,
) -> int:
    """Write the schedule to `order`, and return its length. `stack` is the walk's, and `queue` holds ready users."""
    count = 0
    queue_head = queue_tail = 0
    for sweep in range(2):
        for root in range(len(nodes)):
            # The first sweep computes the values that all cycles use, so that no cycle waits for them.
            if sweep == 0 and (use_counts[root] <= FEW_USERS or depth[root] > SHALLOW_DEPTH):
                continue
            # The second sweep computes the sums.
            if sweep == 1 and nodes[root, 0] != ACCUMULATE:
                continue
            top = 0
            stack[top] = root
            while top >= 0:
                node = stack[top]
                operand = _next_operand(nodes, done, node)
                if operand:
                    top += 1
                    stack[top] = operand
                    continue
                top -= 1
                if not done[node]:
                    done[node] = True
                    order[count] = node
                    count += 1
                    for user in users[node]:
                        if not done[user] and not queued[user] and _is_ready(nodes, done, depth, user, node):
                            queued[user] = True
                            queue[queue_tail] = user
                            queue_tail += 1
                # Ready users run first in, first out. Otherwise one chain would run through all cycles before the rest.
                if queue_head < queue_tail:
                    top += 1
                    stack[top] = queue[queue_head]
                    queue_head += 1
    return count
