"""Code generation: compiles a section, or one kind of tape instruction, into a SIMD loop over a block of draws.

The loop is written directly as LLVM vector instructions, because numba's own `exp` and `log` would stop a loop from
vectorising. It is wrapped in a numba intrinsic, so that numba has LLVM optimise it and turn it into machine code.
"""

import itertools
import operator
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from psa.kernel.builder import counted_loop
from psa.kernel.cache import CFunction, compile_function, compiling
from psa.kernel.fused.stage import SectionCode
from psa.kernel.maths import elementary, normal, quantiles, scalar
from psa.kernel.vector import DOUBLE, DOUBLES, LANES, LONG, Vec, splat, with_scalar_fallback

_INT_POINTER, _FLOAT_POINTER = types.CPointer(types.int64), types.CPointer(types.float64)
# A section takes its operands, this row's class offsets, the constants and the work space (see `driver.Plan`), and
# then the row and the number of draws.
SECTION_SIGNATURE = types.void(_INT_POINTER, _INT_POINTER, _FLOAT_POINTER, _FLOAT_POINTER, types.int64, types.int64)
# An instruction takes the addresses of three operands and of its result, and then the number of vectors.
INSTRUCTION_SIGNATURE = types.void(types.int64, types.int64, types.int64, types.int64, types.int64)


def _indicator(compare: Callable[[Vec, Vec], Vec]) -> Callable[[Vec, Vec], Vec]:
    """Make an operation that gives 1.0 where a comparison holds, and 0.0 elsewhere."""
    return lambda a, b: compare(a, b).select(1.0, 0.0)


def _lane_by_lane(symbol: str) -> Callable[..., Vec]:
    """Make an operation with no vector form. It calls a scalar C function for each lane whose `x` is not NaN."""
    return lambda x, *others: with_scalar_fallback(x, x.equals(x), symbol, x, *others)


# For each of the kernel's operations, the function that writes its vector instructions.
OPERATIONS: dict[str, Callable[..., Vec]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "absolute": abs,
    "sqrt": lambda x: x.intrinsic("sqrt"),
    "floor": lambda x: x.intrinsic("floor"),
    "ceil": lambda x: x.intrinsic("ceil"),
    "rint": lambda x: x.intrinsic("rint"),
    "trunc": lambda x: x.intrinsic("trunc"),
    # A NaN in either operand must propagate, as it does in NumPy.
    "maximum": lambda a, b: b.not_equals(b).select(b, (b > a).select(b, a)),
    "minimum": lambda a, b: b.not_equals(b).select(b, (b < a).select(b, a)),
    "less": _indicator(operator.lt),
    "less_equal": _indicator(operator.le),
    "greater": _indicator(operator.gt),
    "greater_equal": _indicator(operator.ge),
    "equal": _indicator(Vec.equals),
    "not_equal": _indicator(Vec.not_equals),
    "where": lambda condition, yes, no: condition.not_equals(0.0).select(yes, no),
    "exp": elementary.exp,
    "expm1": elementary.expm1,
    "log": elementary.natural_log,
    "log1p": elementary.log1p,
    # LLVM merges the work that these two share.
    "log_high": lambda x: elementary.log_parts(x)[0],
    "log_low": lambda x: elementary.log_parts(x)[1],
    "power": elementary.power,
    "sin": elementary.sin,
    "cos": elementary.cos,
    "tan": lambda x: elementary.sin(x) / elementary.cos(x),
    "tanh": elementary.tanh,
    "arctan": _lane_by_lane("atan"),
    "ndtr": normal.ndtr,
    "log_ndtr": normal.log_ndtr,
    "erf": _lane_by_lane("erf"),
    "gammaln": _lane_by_lane("psa_gammaln"),
    "gammainc": _lane_by_lane("psa_gammainc"),
    "gammaincc": _lane_by_lane("psa_gammaincc"),
    "muladd": Vec.muladd,
    "binomial": quantiles.binomial,
    "ndtri": quantiles.ndtri,
    "beta": quantiles.beta,
    "gamma": quantiles.gamma,
    "poisson": quantiles.poisson,
    "lookup": quantiles.lookup,
}


def compiled_section(code: SectionCode) -> CFunction:
    """Return a section's machine code, which lives as long as the process."""
    with compiling():
        return _compile_section(code)


def compiled_instruction(op: str, is_const: tuple[bool, ...]) -> CFunction:
    """Return the machine code for one kind of tape instruction. `is_const` says which operands are single numbers."""
    with compiling():
        return _compile_instruction(op, is_const)


@cache
def _compile_section(code: SectionCode) -> CFunction:
    _link_fallbacks([op for op, _ in code.instructions])
    loop = _as_intrinsic(lambda builder, arguments: _write_section(builder, code, arguments))

    def section(operands: object, offsets: object, constants: object, work: object, row: int, draws: int) -> None:
        loop((operands, offsets, constants, work, row, draws))

    return compile_function(section, SECTION_SIGNATURE, repr(code))


@cache
def _compile_instruction(op: str, is_const: tuple[bool, ...]) -> CFunction:
    _link_fallbacks([op])
    loop = _as_intrinsic(lambda builder, arguments: _write_instruction(builder, op, is_const, arguments))

    def instruction(first: int, second: int, third: int, result: int, vector_count: int) -> None:
        loop((first, second, third, result, vector_count))

    return compile_function(instruction, INSTRUCTION_SIGNATURE, repr((op, is_const)))


def _link_fallbacks(ops: list[str]) -> None:
    """Make sure that the linker can find the scalar functions that these operations fall back on."""
    for op in ops:
        for function in scalar.FALLBACKS.get(op, []):
            scalar.compile_and_register(function)


def _as_intrinsic(write_body: Callable[[ir.IRBuilder, list[ir.Value]], None]) -> Callable[..., None]:
    """Make a numba intrinsic that takes one tuple of arguments, and whose instructions `write_body` writes."""

    @intrinsic
    def loop(typing_context: object, arguments: Any) -> Any:
        def generate(context: Any, builder: ir.IRBuilder, signature: object, values: list[ir.Value]) -> ir.Value:
            write_body(builder, [builder.extract_value(values[0], i) for i in range(len(arguments))])
            return context.get_dummy_value()

        return types.void(arguments), generate

    return loop


def _load_vector(builder: ir.IRBuilder, start: ir.Value, index: ir.Value) -> Vec:
    return Vec(builder, builder.load(builder.gep(start, [index]), align=8))


def _write_section(builder: ir.IRBuilder, code: SectionCode, arguments: Sequence[ir.Value]) -> None:
    """Write a section: find its operands, and then run all its instructions in one loop over vectors of draws."""
    operands, class_offsets, constants, work, row, draws = arguments
    operand_positions = itertools.count()

    def next_operand() -> ir.Value:
        return builder.load(builder.gep(operands, [LONG(next(operand_positions))]))

    def next_vector_address() -> ir.Value:
        offset = next_operand()
        partition = next_operand()
        class_offset = builder.load(builder.gep(class_offsets, [partition]))
        start = builder.gep(work, [builder.add(offset, class_offset)])
        return builder.bitcast(start, DOUBLES.as_pointer())

    def next_const() -> Vec:
        offset = next_operand()
        row_stride = next_operand()
        address = builder.gep(constants, [builder.add(offset, builder.mul(row, row_stride))])
        return splat(builder, builder.load(address), address)

    inputs = [next_vector_address() for _ in range(code.vectors)]
    consts = [next_const() for _ in range(code.consts)]
    outputs = [next_vector_address() for _ in code.outputs]
    with counted_loop(builder, builder.udiv(draws, LONG(LANES))) as index:
        values = [_load_vector(builder, start, index) for start in inputs] + consts
        for op, args in code.instructions:
            values.append(OPERATIONS[op](*(values[arg] for arg in args)))
        for start, number in zip(outputs, code.outputs, strict=True):
            result = values[number]
            if code.accumulate:
                result = _load_vector(builder, start, index) + result
            builder.store(result.value, builder.gep(start, [index]), align=8)


def _write_instruction(
    builder: ir.IRBuilder, op: str, is_const: tuple[bool, ...], arguments: Sequence[ir.Value]
) -> None:
    """Write a tape instruction: a loop that applies one operation to each vector of draws."""
    *operand_addresses, result_address, vector_count = arguments
    pointers = [
        builder.inttoptr(address, (DOUBLE if const else DOUBLES).as_pointer())
        for address, const in zip(operand_addresses, is_const, strict=False)
    ]
    # Consts are broadcast once, before the loop.
    consts = {i: splat(builder, builder.load(pointer)) for i, pointer in enumerate(pointers) if is_const[i]}
    with counted_loop(builder, vector_count) as index:
        args = [consts[i] if is_const[i] else _load_vector(builder, start, index) for i, start in enumerate(pointers)]
        if op == "power":
            # A fused graph has nodes for the logarithm of the base, but a tape does not.
            args.extend(elementary.log_parts(args[0]))
        value = OPERATIONS[op](*args)
        result = builder.inttoptr(result_address, DOUBLES.as_pointer())
        builder.store(value.value, builder.gep(result, [index]), align=8)
