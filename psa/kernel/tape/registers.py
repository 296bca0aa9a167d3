"""Register allocation for a tape, by a linear scan over the schedule.

A register is a buffer in memory that holds one value for a block of draws. There can be any number of them, so nothing
is ever spilled. The aim is to use so few that they all stay in the processor's cache.
"""

from typing import NamedTuple

import numpy as np
from numba import types

from psa.arrays import Array
from psa.kernel.cache import once_compiled
from psa.kernel.signatures import INT32_1D, INT32_2D
from psa.kernel.tape.recording import ACCUMULATE, CONST


class RegisterAllocation(NamedTuple):
    """The register that holds each node's value, and the number of registers in all."""

    register_of: Array
    register_count: int


def allocate_registers(nodes: Array, use_counts: Array, order: Array) -> RegisterAllocation:
    """Give a register to each node in the schedule `order`. A register is free again after its value's last use."""
    register_of = np.zeros(len(nodes), np.int32)
    free_stack = np.zeros(len(nodes), np.int32)
    register_count = _linear_scan(nodes, use_counts.copy(), order, register_of, free_stack)
    return RegisterAllocation(register_of, register_count)


@once_compiled(types.int64(INT32_2D, INT32_1D, INT32_1D, INT32_1D, INT32_1D))
def _linear_scan(nodes: Array, uses_left: Array, order: Array, register_of: Array, free_stack: Array) -> int:
    register_count = 0
    free_count = 0
    for node in order:
        # The operands are freed first, so an instruction may write its result over one of them.
        for column in range(1, 4):
            operand = nodes[node, column]
            uses_left[operand] -= 1
            if uses_left[operand] == 0 and nodes[operand, 0] != CONST:
                free_stack[free_count] = register_of[operand]
                free_count += 1
        if nodes[node, 0] == ACCUMULATE:
            continue
        if free_count:
            free_count -= 1
            register_of[node] = free_stack[free_count]
        else:
            register_of[node] = register_count
            register_count += 1
    return register_count
