"""Compiles a section, or one of a tape's instructions, into a vector loop over a block of draws."""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.extending import intrinsic

from psa.kernel.builder import counted_loop
from psa.kernel.cache import compile_function, compiling
from psa.kernel.fused.stage import Code
from psa.kernel.maths import elementary, normal, quantiles, scalar
from psa.kernel.vector import DOUBLE, DOUBLES, LANES, LONG, Vec, patch, splat

_LONGS, _DOUBLES = types.CPointer(types.int64), types.CPointer(types.float64)
# (operands, this row's class offsets, constants, work space, row, draws): see driver.Plan
SIGNATURE = types.void(_LONGS, _LONGS, _DOUBLES, _DOUBLES, types.int64, types.int64)


def _indicator(compare: Callable[[Vec, Vec], Vec]) -> Callable[[Vec, Vec], Vec]:
    return lambda a, b: compare(a, b).choose(1.0, 0.0)


def _scalar(symbol: str) -> Callable[..., Vec]:
    return lambda x, *others: patch(x, x.equals(x), symbol, x, *others)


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
    # A NaN in either operand must come through.
    "maximum": lambda a, b: b.differs(b).choose(b, (b > a).choose(b, a)),
    "minimum": lambda a, b: b.differs(b).choose(b, (b < a).choose(b, a)),
    "less": _indicator(operator.lt),
    "less_equal": _indicator(operator.le),
    "greater": _indicator(operator.gt),
    "greater_equal": _indicator(operator.ge),
    "equal": _indicator(Vec.equals),
    "not_equal": _indicator(Vec.differs),
    "where": lambda condition, yes, no: condition.differs(0.0).choose(yes, no),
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
    "arctan": _scalar("atan"),
    "ndtr": normal.ndtr,
    "log_ndtr": normal.log_ndtr,
    "erf": _scalar("erf"),
    "gammaln": _scalar("psa_gammaln"),
    "gammainc": _scalar("psa_gammainc"),
    "gammaincc": _scalar("psa_gammaincc"),
    "muladd": Vec.muladd,
    "binomial": quantiles.binomial,
    "ndtri": quantiles.ndtri,
    "beta": quantiles.beta,
    "gamma": quantiles.gamma,
    "poisson": quantiles.poisson,
    "lookup": quantiles.lookup,
}


def _write_loop(b: Any, code: Code, arguments: Any) -> None:
    operands, offsets, constants, work, row, draws = arguments
    stated = (b.load(b.gep(operands, [LONG(i)])) for i in range(2**31))

    def vector_address() -> Any:
        offset, partition = next(stated), next(stated)
        start = b.gep(work, [b.add(offset, b.load(b.gep(offsets, [partition])))])
        return b.bitcast(start, DOUBLES.as_pointer())

    def const() -> Vec:
        offset, stride = next(stated), next(stated)
        address = b.gep(constants, [b.add(offset, b.mul(row, stride))])
        return splat(b, b.load(address), address)

    inputs = [vector_address() for _ in range(code.vectors)]
    consts = [const() for _ in range(code.consts)]
    outputs = [vector_address() for _ in code.outputs]
    with counted_loop(b, b.udiv(draws, LONG(LANES))) as index:

        def load(start: Any) -> Vec:
            return Vec(b, b.load(b.gep(start, [index]), align=8))

        values = [*map(load, inputs), *consts]
        for op, args in code.instructions:
            values.append(OPERATIONS[op](*(values[arg] for arg in args)))
        for start, number in zip(outputs, code.outputs, strict=True):
            result = load(start) + values[number] if code.accumulate else values[number]
            b.store(result.value, b.gep(start, [index]), align=8)


def _loop(ops: list[str], write: Callable[[Any, Any], None]) -> Any:
    """An intrinsic that takes one tuple of arguments, and whose body `write` makes."""
    for function in (function for op in ops for function in scalar.NEEDED_BY.get(op, [])):
        scalar.provide(function)

    @intrinsic
    def loop(typing: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            write(builder, [builder.extract_value(values[0], i) for i in range(len(arguments))])
            return context.get_dummy_value()

        return types.void(arguments), generate

    return loop


@cache
def _compile(code: Code) -> Any:
    loop = _loop([op for op, _ in code.instructions], lambda builder, arguments: _write_loop(builder, code, arguments))

    def section(operands: Any, offsets: Any, constants: Any, work: Any, row: int, draws: int) -> None:
        loop((operands, offsets, constants, work, row, draws))

    return compile_function(section, SIGNATURE, repr(code))


def _write_instruction(b: Any, op: str, consts: tuple[bool, ...], arguments: Any) -> None:
    *places, result, vectors = arguments
    starts = [
        b.inttoptr(place, (DOUBLE if const else DOUBLES).as_pointer())
        for place, const in zip(places, consts, strict=False)
    ]
    fixed = [splat(b, b.load(start)) if const else None for start, const in zip(starts, consts, strict=True)]
    with counted_loop(b, vectors) as index:
        args = [own or Vec(b, b.load(b.gep(start, [index]), align=8)) for own, start in zip(fixed, starts, strict=True)]
        value = OPERATIONS[op](*args, *(elementary.log_parts(args[0]) if op == "power" else ()))
        b.store(value.value, b.gep(b.inttoptr(result, DOUBLES.as_pointer()), [index]), align=8)


@cache
def _compile_instruction(op: str, consts: tuple[bool, ...]) -> Any:
    loop = _loop([op], lambda builder, arguments: _write_instruction(builder, op, consts, arguments))

    def instruction(a: int, b: int, c: int, result: int, vectors: int) -> None:
        loop((a, b, c, result, vectors))

    return compile_function(instruction, types.void(*[types.int64] * 5), repr((op, consts)))


def compiled(code: Code) -> Any:
    """The section as a numba cfunc, which lives as long as the process."""
    with compiling():
        return _compile(code)


def compiled_instruction(op: str, consts: tuple[bool, ...]) -> Any:
    """It takes the addresses of three operands and of the result, and the number of vectors."""
    with compiling():
        return _compile_instruction(op, consts)
