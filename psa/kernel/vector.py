"""Python operators that write LLVM vector instructions, for use inside a numba intrinsic.

For example, ``x * y + 1.0`` on two `Vec` objects computes nothing: it appends an fmul and an fadd to the function that
is being built.

Explicit vectors make a loop vector code whatever its length, on any CPU: LLVM splits them into the
registers the target has. No fast-math flag is set, so NaN and infinity behave as in NumPy.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from llvmlite import ir

from psa.kernel.builder import counted_loop, declared_function, local_variable

# The number of draws in a vector. It is several registers' worth, so that independent chains of a polynomial
# hide each other's latency.
LANES = 16
DOUBLE, LONG, INT = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
DOUBLES, LONGS = ir.VectorType(DOUBLE, LANES), ir.VectorType(LONG, LANES)


def _binary(instruction: str, reflected: bool = False) -> Callable[["Vec", "Vec | float"], "Vec"]:
    """Make the method for a binary operator. `instruction` names the IRBuilder method that writes it."""

    def method(self: "Vec", other: "Vec | float") -> "Vec":
        left, right = self.value, self.like(other).value
        if reflected:
            left, right = right, left
        return Vec(self.builder, getattr(self.builder, instruction)(left, right))

    return method


def _comparison(symbol: str) -> Callable[["Vec", "Vec | float"], "Vec"]:
    """Make the method for a comparison, which gives a mask. As in NumPy, only "!=" is true of a NaN."""

    def method(self: "Vec", other: "Vec | float") -> "Vec":
        compare = self.builder.fcmp_unordered if symbol == "!=" else self.builder.fcmp_ordered
        return Vec(self.builder, compare(symbol, self.value, self.like(other).value))

    return method


@dataclass(eq=False)
class Vec:
    """An LLVM vector of LANES doubles, of their bits as 64-bit integers, or of mask bits.

    Arithmetic and comparisons are for doubles. Shifts, `add_bits` and `subtract_bits` are for integers, and the logical
    operators are for integers and masks. A vector that was broadcast from one of a section's consts also has the
    const's `address`, through which the rest of a table can be read.
    """

    builder: ir.IRBuilder
    value: ir.Value
    address: ir.Value | None = None

    __add__, __radd__ = _binary("fadd"), _binary("fadd", reflected=True)
    __sub__, __rsub__ = _binary("fsub"), _binary("fsub", reflected=True)
    __mul__, __rmul__ = _binary("fmul"), _binary("fmul", reflected=True)
    __truediv__, __rtruediv__ = _binary("fdiv"), _binary("fdiv", reflected=True)
    __and__, __or__, __xor__ = _binary("and_"), _binary("or_"), _binary("xor")
    __lshift__, __rshift__ = _binary("shl"), _binary("lshr")
    add_bits, subtract_bits = _binary("add"), _binary("sub")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    equals, not_equals = _comparison("=="), _comparison("!=")

    def like(self, other: "Vec | float") -> "Vec":
        """Return `other` as a vector. A number becomes a constant of this vector's type."""
        return other if isinstance(other, Vec) else Vec(self.builder, ir.Constant(self.value.type, [other] * LANES))

    def __neg__(self) -> "Vec":
        return Vec(self.builder, self.builder.fneg(self.value))

    def __invert__(self) -> "Vec":
        return self ^ 1

    def __abs__(self) -> "Vec":
        return self.intrinsic("fabs")

    def intrinsic(self, name: str, *others: "Vec | float") -> "Vec":
        """Call the LLVM intrinsic `name`, such as "sqrt", on this vector of doubles and any others."""
        args = [self.value, *(self.like(other).value for other in others)]
        kind = ir.FunctionType(DOUBLES, [DOUBLES] * len(args))
        function = declared_function(self.builder, f"llvm.{name}.v{LANES}f64", kind)
        return Vec(self.builder, self.builder.call(function, args))

    def muladd(self, factor: "Vec | float", term: "Vec | float") -> "Vec":
        """Return ``self * factor + term``, as a fused multiply-add if the processor has one."""
        return self.intrinsic("fmuladd", factor, term)

    def bits(self) -> "Vec":
        """Reinterpret doubles as 64-bit integers."""
        return Vec(self.builder, self.builder.bitcast(self.value, LONGS))

    def doubles(self) -> "Vec":
        """Reinterpret 64-bit integers as doubles."""
        return Vec(self.builder, self.builder.bitcast(self.value, DOUBLES))

    def select(self, yes: "Vec | float", no: "Vec | float") -> "Vec":
        """Return `yes` in the lanes where this mask is set, and `no` in the others."""
        template = Vec(self.builder, ir.Constant(DOUBLES, None))
        return Vec(self.builder, self.builder.select(self.value, template.like(yes).value, template.like(no).value))

    def permute_from(self, table: Sequence[float]) -> "Vec":
        """Look up each lane's integer, modulo the table's length, in a table that is held in registers.

        The table has 1 entry, or 16 if `processor.has_table_permute()`.
        """
        if len(table) == 1:
            return Vec(self.builder, ir.Constant(DOUBLES, list(table) * LANES))
        # The AVX-512 instruction takes 8 lanes at a time, and the table as two registers of 8 entries.
        builder = self.builder
        register = ir.VectorType(DOUBLE, 8)
        kind = ir.FunctionType(register, [register, ir.VectorType(LONG, 8), register])
        permute = declared_function(builder, "llvm.x86.avx512.vpermi2var.pd.512", kind)
        table_low = ir.Constant(register, list(table[:8]))
        table_high = ir.Constant(register, list(table[8:]))

        def shuffle(first: ir.Value, second: ir.Value, lanes: range) -> ir.Value:
            return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(INT, len(lanes)), list(lanes)))

        halves = []
        for first_lane in (0, 8):
            indices = shuffle(self.value, self.value, range(first_lane, first_lane + 8))
            halves.append(builder.call(permute, [table_low, indices, table_high]))
        return Vec(builder, shuffle(halves[0], halves[1], range(LANES)))

    def any(self) -> ir.Value:
        """Return a scalar condition: whether this mask is set in any lane."""
        packed = self.builder.bitcast(self.value, ir.IntType(LANES))
        return self.builder.icmp_unsigned("!=", packed, packed.type(0))

    def first(self) -> ir.Value:
        """Return the scalar in lane 0."""
        return self.builder.extract_element(self.value, INT(0))


def splat(builder: ir.IRBuilder, scalar: ir.Value, address: ir.Value | None = None) -> Vec:
    """Broadcast a scalar double to every lane."""
    in_first_lane = builder.insert_element(ir.Constant(DOUBLES, ir.Undefined), scalar, INT(0))
    return Vec(
        builder,
        builder.shuffle_vector(in_first_lane, in_first_lane, ir.Constant(ir.VectorType(INT, LANES), None)),
        address,
    )


class VectorVariable:
    """A mutable vector variable on the stack, for a value that a loop or a branch changes."""

    def __init__(self, start: Vec) -> None:
        self.builder = start.builder
        self.address = local_variable(self.builder, DOUBLES)
        self.set(start)

    def set(self, vec: Vec) -> None:
        self.builder.store(vec.value, self.address)

    def get(self) -> Vec:
        return Vec(self.builder, self.builder.load(self.address))

    def lane(self, index: ir.Value) -> ir.Value:
        """Return the address of one lane."""
        return self.builder.gep(self.builder.bitcast(self.address, DOUBLE.as_pointer()), [index])


def with_scalar_fallback(fast: Vec, mask: Vec, symbol: str, *args: Vec) -> Vec:
    """Return `fast`, except in the lanes where `mask` is set, which get the scalar C function ``symbol(*args)``.

    The mask is expected to be empty nearly always, and the cost is then one branch.
    """
    builder = fast.builder
    result = VectorVariable(fast)
    function = declared_function(builder, symbol, ir.FunctionType(DOUBLE, [DOUBLE] * len(args)))
    with builder.if_then(mask.any(), likely=False):
        mask_as_doubles = mask.select(1.0, 0.0)
        corrected = VectorVariable(fast)
        flags = VectorVariable(mask_as_doubles)
        inputs = [VectorVariable(arg) for arg in args]
        with counted_loop(builder, LONG(LANES)) as lane:
            flag = builder.load(flags.lane(lane))
            with builder.if_then(builder.fcmp_ordered("!=", flag, DOUBLE(0))):
                value = builder.call(function, [builder.load(cell.lane(lane)) for cell in inputs])
                builder.store(value, corrected.lane(lane))
        result.set(corrected.get())
    return result.get()
