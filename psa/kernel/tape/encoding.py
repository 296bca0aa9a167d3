"""Encodes a scheduled graph as a tape's instructions, and lays out the work space that they address.

The work space is one array of doubles. It holds a block of draws for each series of the result, then a block for each
register, and then the consts. An instruction is a row of five integers: its opcode, and the offsets in the work space
of three operands and of its result. A "drawn" instruction has the number of its series as its first operand.
"""

from typing import NamedTuple

import numpy as np

from psa.arrays import Array, Floats
from psa.kernel.tape.recording import ACCUMULATE, ADD, CONST, DRAWN, OPERATIONS
from psa.kernel.tape.registers import RegisterAllocation

# The columns of an instruction.
OPCODE, FIRST, SECOND, THIRD, RESULT = range(5)
# The addressing modes of an operand.
_ABSENT, _IN_REGISTER, _CONSTANT = range(3)


class InstructionKind(NamedTuple):
    """An operation, and whether each of its operands is a const. Each kind is compiled into a loop of its own."""

    op: str
    is_const: tuple[bool, ...]


def encode(
    nodes: Array, values: Floats, order: Array, allocation: RegisterAllocation, series_count: int, stride: int
) -> tuple[list[InstructionKind], Array, Floats]:
    """Return the kind that each opcode stands for, the instructions, and the consts that end the work space.

    `order` is the schedule, and `stride` is the distance from one block of the work space to the next.
    """
    ops = nodes[order, 0]
    operands = nodes[order, 1:]
    is_const = nodes[:, 0] == CONST
    is_operand = np.zeros(len(nodes), bool)
    is_operand[operands] = True
    consts = np.flatnonzero(is_const & is_operand)

    offsets = (series_count + allocation.register_of) * stride
    offsets[consts] = (series_count + allocation.register_count) * stride + np.arange(len(consts))
    instructions = np.column_stack([ops, offsets[operands], offsets[order]]).astype(np.int32)
    modes = np.where(is_const[operands], _CONSTANT, _IN_REGISTER)
    modes[operands == 0] = _ABSENT

    # An accumulation is an addition whose second operand and result are both a series of the result.
    accumulates = ops == ACCUMULATE
    series_offsets = values[order[accumulates]] * stride
    instructions[accumulates, SECOND] = series_offsets
    instructions[accumulates, RESULT] = series_offsets
    modes[accumulates, 1] = _IN_REGISTER
    ops[accumulates] = ADD

    loads = ops == DRAWN
    instructions[loads, FIRST] = values[order[loads]]

    kinds, opcodes = _assign_opcodes(ops, modes)
    instructions[:, OPCODE] = opcodes
    return kinds, instructions, values[consts]


def _assign_opcodes(ops: Array, modes: Array) -> tuple[list[InstructionKind], Array]:
    """Return the distinct kinds of instruction, and each instruction's position among them."""
    # A key has the three modes as its low digits in base 3. Counting keys is quicker than sorting millions of rows.
    keys = ops * 27 + modes @ [1, 3, 9]
    is_present = np.bincount(keys) > 0
    kinds = []
    for key in np.flatnonzero(is_present).tolist():
        key_modes = (key % 3, key // 3 % 3, key // 9 % 3)
        is_const = tuple(mode == _CONSTANT for mode in key_modes if mode != _ABSENT)
        kinds.append(InstructionKind(OPERATIONS[key // 27], is_const))
    opcode_of_key = np.cumsum(is_present) - 1
    return kinds, opcode_of_key[keys]
