"""Python operators that write LLVM vector instructions, for use inside a numba intrinsic.

Explicit vectors make a loop vector code whatever its length, on any CPU: LLVM splits them into the
registers the target has. No fast-math flag is set, so NaN and infinity behave as in NumPy.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from psa.kernel.builder import counted_loop, declared_function, local_variable

# Several registers' worth, so that independent chains of a polynomial hide each other's latency.
LANES = 16
DOUBLE, LONG, INT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
DOUBLES, LONGS = ir.VectorType(DOUBLE, LANES), ir.VectorType(LONG, LANES)


def _binary(instruction: str, reflected: bool = False) -> Callable[["Vec", Any], "Vec"]:
    def method(self: "Vec", other: Any) -> "Vec":
        operands = (self.value, self.like(other).value)
        return Vec(self.b, getattr(self.b, instruction)(*operands[:: -1 if reflected else 1]))

    return method


def _comparison(symbol: str) -> Callable[["Vec", Any], "Vec"]:
    def method(self: "Vec", other: Any) -> "Vec":
        compare = self.b.fcmp_unordered if symbol == "!=" else self.b.fcmp_ordered
        return Vec(self.b, compare(symbol, self.value, self.like(other).value))

    return method


@dataclass(eq=False)
class Vec:
    """LANES doubles, their bits, or a mask. A const also knows its address, which a table needs."""

    b: Any
    value: Any
    address: Any = None

    __add__, __radd__ = _binary("fadd"), _binary("fadd", True)
    __sub__, __rsub__ = _binary("fsub"), _binary("fsub", True)
    __mul__, __rmul__ = _binary("fmul"), _binary("fmul", True)
    __truediv__, __rtruediv__ = _binary("fdiv"), _binary("fdiv", True)
    __and__, __or__, __xor__ = _binary("and_"), _binary("or_"), _binary("xor")
    __lshift__, __rshift__ = _binary("shl"), _binary("lshr")
    add_bits, subtract_bits = _binary("add"), _binary("sub")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    equals, differs = _comparison("=="), _comparison("!=")

    def like(self, other: Any) -> "Vec":
        return other if isinstance(other, Vec) else Vec(self.b, ir.Constant(self.value.type, [other] * LANES))

    def __neg__(self) -> "Vec":
        return Vec(self.b, self.b.fneg(self.value))

    def __invert__(self) -> "Vec":
        return self ^ 1

    def __abs__(self) -> "Vec":
        return self.intrinsic("fabs")

    def intrinsic(self, name: str, *others: Any) -> "Vec":
        args = [self.value, *(self.like(other).value for other in others)]
        kind = ir.FunctionType(DOUBLES, [DOUBLES] * len(args))
        function = declared_function(self.b, f"llvm.{name}.v{LANES}f64", kind)
        return Vec(self.b, self.b.call(function, args))

    def muladd(self, factor: Any, term: Any) -> "Vec":
        return self.intrinsic("fmuladd", factor, term)

    def bits(self) -> "Vec":
        return Vec(self.b, self.b.bitcast(self.value, LONGS))

    def doubles(self) -> "Vec":
        return Vec(self.b, self.b.bitcast(self.value, DOUBLES))

    def choose(self, yes: Any, no: Any) -> "Vec":
        """Lane by lane, `yes` where this mask is set and `no` elsewhere."""
        template = Vec(self.b, ir.Constant(DOUBLES, None))
        return Vec(self.b, self.b.select(self.value, template.like(yes).value, template.like(no).value))

    def pick(self, table: Sequence[float]) -> "Vec":
        """The entries that these bits point to, modulo the table's length: 1 or, if `can_pick`, 16."""
        if len(table) == 1:
            return Vec(self.b, ir.Constant(DOUBLES, list(table) * LANES))
        b, eight = self.b, ir.VectorType(DOUBLE, 8)
        kind = ir.FunctionType(eight, [eight, ir.VectorType(LONG, 8), eight])
        permute = declared_function(b, "llvm.x86.avx512.vpermi2var.pd.512", kind)
        low, high = ir.Constant(eight, list(table[:8])), ir.Constant(eight, list(table[8:]))

        def lanes(first: Any, second: Any, numbers: range) -> Any:
            return b.shuffle_vector(first, second, ir.Constant(ir.VectorType(INT, len(numbers)), list(numbers)))

        halves = [b.call(permute, [low, lanes(self.value, self.value, range(i, i + 8)), high]) for i in (0, 8)]
        return Vec(b, lanes(halves[0], halves[1], range(LANES)))

    def any(self) -> Any:
        packed = self.b.bitcast(self.value, ir.IntType(LANES))
        return self.b.icmp_unsigned("!=", packed, packed.type(0))

    def first(self) -> Any:
        return self.b.extract_element(self.value, INT(0))


def splat(b: Any, scalar: Any, address: Any = None) -> Vec:
    one = b.insert_element(ir.Constant(DOUBLES, ir.Undefined), scalar, INT(0))
    return Vec(b, b.shuffle_vector(one, one, ir.Constant(ir.VectorType(INT, LANES), None)), address)


class Cell:
    """A Vec that a loop or a branch can change."""

    def __init__(self, start: Vec) -> None:
        self.b = start.b
        self.address = local_variable(self.b, DOUBLES)
        self.set(start)

    def set(self, vec: Vec) -> None:
        self.b.store(vec.value, self.address)

    def get(self) -> Vec:
        return Vec(self.b, self.b.load(self.address))

    def lane(self, index: Any) -> Any:
        return self.b.gep(self.b.bitcast(self.address, DOUBLE.as_pointer()), [index])


def patch(fast: Vec, wrong: Vec, symbol: str, *args: Vec) -> Vec:
    """`fast`, but with a scalar C function's value in the lanes where the mask `wrong` is set."""
    b = fast.b
    result = Cell(fast)
    function = declared_function(b, symbol, ir.FunctionType(DOUBLE, [DOUBLE] * len(args)))
    with b.if_then(wrong.any(), likely=False):
        mended, flags, *inputs = (Cell(vec) for vec in (fast, wrong.choose(1.0, 0.0), *args))
        with counted_loop(b, LONG(LANES)) as index:
            flag = b.load(flags.lane(index))
            with b.if_then(b.fcmp_ordered("!=", flag, DOUBLE(0))):
                value = b.call(function, [b.load(cell.lane(index)) for cell in inputs])
                b.store(value, mended.lane(index))
        result.set(mended.get())
    return result.get()
