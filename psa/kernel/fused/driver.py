"""The loop over blocks of draws and over rows. It is the same for every model."""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from psa.arrays import Array, Floats, Ints
from psa.kernel.cache import once_compiled
from psa.kernel.streams import fill
from psa.kernel.vector import LANES

# Steps that are no compiled section: one draws uniform numbers, and one copies values that were fed in.
UNIFORM, FEED = 0, 1


class Plan(NamedTuple):
    """A linked program as arrays. Rows are in running order, and a place is an offset into the work space.

    A partition divides the rows into classes that give a step the same operands. The step runs once for each.
    """

    # (steps, 3): the section's address or one of the two above, where its operands start, and its partition.
    steps: Ints
    # How many of the first steps serve every row.
    shared_steps: int
    # Each step's operands end to end: (place, partition) for a vector, (offset, row stride) for a constant.
    operands: Ints
    # (rows, partitions): how far past a value's place this row's class keeps it.
    class_offsets: Ints
    # (rows, partitions): whether this row must compute its class's values, or finds them there.
    must_compute: Array
    # Numbers and columns, end to end.
    constants: Floats
    # The keys of the random streams, Sobol' direction numbers, and which fed series each row takes.
    stream_keys: Array
    # (sums, 3): the running sum's place, its first series in the result, and how many groupings it goes to.
    sums: Ints
    # (rows, groupings): the level that the row belongs to.
    levels: Ints
    # (rows): whether the next row has other levels, so that the running sums must be added to the result.
    last_of_levels: Array


@intrinsic
def call_section(typing: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        args = [builder.extract_value(values[1], i) for i in range(len(arguments))]
        kind = ir.FunctionType(ir.VoidType(), [arg.type for arg in args])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), args)
        return context.get_dummy_value()

    return types.void(address, arguments), generate


_I, _F, _B = types.int64, types.float64, types.bool_
_FIELDS = (_I[:, ::1], _I, _I[::1], _I[:, ::1], _B[:, ::1], _F[::1], types.uint64[::1], _I[:, ::1], _I[:, ::1], _B[::1])


@once_compiled(types.void(types.NamedTuple(_FIELDS, Plan), _F[:, ::1], _F[::1], _F[:, ::1], _I, _I, _I))
def drive(plan: Plan, fed: Floats, work: Floats, result: Floats, start: int, draws: int, block: int) -> None:
    """Add draws `start` to `start + draws` into `result`, (series, draws), a block at a time."""
    steps, sums, constants = plan.steps, plan.sums, plan.constants.ctypes.data
    for done in range(0, draws, block):
        n = min(block, (draws - done + LANES - 1) // LANES * LANES)
        for row in range(len(plan.levels)):
            offsets = plan.class_offsets[row]
            for step in range(plan.shared_steps if row else 0, len(steps)):
                address, partition = steps[step, 0], steps[step, 2]
                if not plan.must_compute[row, partition]:
                    continue
                own = plan.operands[steps[step, 1] :]
                if address > FEED:
                    pointers = (own.ctypes.data, offsets.ctypes.data, constants, work.ctypes.data)
                    call_section(address, pointers + (row, n))  # type: ignore[call-arg]
                    continue
                # A source's operands are its place, the offset and row stride of its keys, then its settings.
                target = work[own[0] + offsets[partition] :][:n]
                keys = plan.stream_keys[own[1] + row * own[2] :]
                if address == UNIFORM:
                    fill(target, keys, plan.stream_keys[own[3] :], start + done, own[4:])
                else:
                    given = fed[own[3] + types.int64(keys[0]), done:]
                    for i in range(n):
                        target[i] = given[i]
            if plan.last_of_levels[row]:
                for s in range(len(sums)):
                    running = work[sums[s, 0] :][:n]
                    for grouping in range(sums[s, 2]):
                        level = result[sums[s, 1] + plan.levels[row, grouping], done:]
                        for i in range(n):
                            level[i] += running[i]
                    for i in range(n):
                        running[i] = 0.0
