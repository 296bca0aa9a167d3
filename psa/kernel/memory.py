"""Raw memory for both compilers' run-time loops: aligned work spaces, and calls to machine code by its address."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from psa.arrays import Floats

DOUBLE_BYTES = 8
CACHE_LINE_BYTES = 64
# This many doubles follow each block of draws, which keeps successive blocks out of the same cache sets.
PADDING = 8


def aligned_zeros(size: int) -> Floats:
    """Return an array of zeros that begins at the start of a cache line."""
    memory = np.zeros(size + CACHE_LINE_BYTES // DOUBLE_BYTES)
    start = (-memory.ctypes.data % CACHE_LINE_BYTES) // DOUBLE_BYTES
    return memory[start : start + size]


@intrinsic
def call_address(typing_context: object, address: Any, arguments: Any) -> Any:
    """In numba code, ``call_address(address, arguments)`` calls a void C function with a tuple of arguments.

    As with every numba intrinsic, this Python function receives the types of the arguments, and not their values.
    """

    def generate(context: Any, builder: ir.IRBuilder, signature: object, values: list[ir.Value]) -> ir.Value:
        address_value, argument_tuple = values
        args = [builder.extract_value(argument_tuple, i) for i in range(len(arguments))]
        function_type = ir.FunctionType(ir.VoidType(), [arg.type for arg in args])
        builder.call(builder.inttoptr(address_value, function_type.as_pointer()), args)
        return context.get_dummy_value()

    return types.void(address, arguments), generate
