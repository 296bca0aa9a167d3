"""The driver: the compiled loop over blocks of draws, rows and steps. It is the same for every model."""

from typing import NamedTuple

from numba import types

from psa.arrays import Array, Floats, Ints
from psa.kernel.cache import once_compiled
from psa.kernel.memory import call_address
from psa.kernel.signatures import BOOL_1D, BOOL_2D, FLOAT_1D, FLOAT_2D, INT64_1D, INT64_2D, UINT64_1D
from psa.kernel.streams import fill_uniform
from psa.kernel.vector import LANES

# A source is a step with no compiled section, and has one of these numbers in place of an address.
# UNIFORM generates uniform numbers, and FEED copies values that were computed outside the kernel.
UNIFORM, FEED = 0, 1


class Plan(NamedTuple):
    """A linked program as arrays. The rows are in running order.

    The work space is one array of doubles, with a block of draws for each value that a step computes. A partition
    divides the rows into classes that give a step the same operands, so that the step need run only once for each.
    """

    # Shape (steps, 3): the section's address (or UNIFORM or FEED), where its operands start, and its partition.
    steps: Ints
    # The number of steps, at the start, that are the same for every row and so run only for the first.
    shared_steps: int
    # All steps' operands, end to end. A section has a pair of numbers for each input vector, constant and output:
    # (offset in the work space, partition) for a vector, and (offset in `constants`, row stride) for a constant.
    # A source has its output's offset, the offset and row stride of its keys in `stream_keys`, and then its settings.
    operands: Ints
    # Shape (rows, partitions): what to add to a value's offset to reach the copy that belongs to this row's class.
    class_offsets: Ints
    # Shape (rows, partitions): whether this row must compute its class's values, or an earlier row has left them.
    must_compute: Array
    # The model's numbers, columns and tables, end to end.
    constants: Floats
    # The keys of the random streams, the Sobol' direction numbers, and the fed series that each row takes.
    stream_keys: Array
    # Shape (sums, 3): a running sum's offset, its first series in the result, and how many groupings it is added to.
    sums: Ints
    # Shape (rows, groupings): the level that the row belongs to in each grouping.
    levels: Ints
    # Shape (rows,): whether the next row has other levels, so that the running sums must now be added to the result.
    last_of_levels: Array


_PLAN_TYPE = types.NamedTuple(
    (INT64_2D, types.int64, INT64_1D, INT64_2D, BOOL_2D, FLOAT_1D, UINT64_1D, INT64_2D, INT64_2D, BOOL_1D), Plan
)


@once_compiled(types.void(_PLAN_TYPE, FLOAT_2D, FLOAT_1D, FLOAT_2D, types.int64, types.int64, types.int64))
def drive(plan: Plan, fed: Floats, work: Floats, result: Floats, start: int, draws: int, block: int) -> None:
    """Evaluate draws `start` to `start + draws`, a block at a time, and add their sums to `result`.

    `result` and `fed`, which holds the feeds' values, have shape (series, draws), padded to whole vectors.
    """
    steps = plan.steps
    sums = plan.sums
    constants = plan.constants.ctypes.data
    for block_start in range(0, draws, block):
        block_draws = min(block, (draws - block_start + LANES - 1) // LANES * LANES)
        for row in range(len(plan.levels)):
            class_offsets = plan.class_offsets[row]
            first_step = plan.shared_steps if row else 0
            for step in range(first_step, len(steps)):
                address = steps[step, 0]
                partition = steps[step, 2]
                if not plan.must_compute[row, partition]:
                    continue
                operands = plan.operands[steps[step, 1] :]
                if address > FEED:
                    pointers = (operands.ctypes.data, class_offsets.ctypes.data, constants, work.ctypes.data)
                    call_address(address, pointers + (row, block_draws))  # type: ignore[call-arg]
                    continue
                target = work[operands[0] + class_offsets[partition] :][:block_draws]
                keys = plan.stream_keys[operands[1] + row * operands[2] :]
                if address == UNIFORM:
                    directions = plan.stream_keys[operands[3] :]
                    fill_uniform(target, keys, directions, start + block_start, operands[4:])
                else:
                    # A feed's setting is its first series in `fed`, and the row's key counts on from there.
                    source = fed[operands[3] + types.int64(keys[0]), block_start:]
                    for draw in range(block_draws):
                        target[draw] = source[draw]
            if plan.last_of_levels[row]:
                for i in range(len(sums)):
                    running_sum = work[sums[i, 0] :][:block_draws]
                    for grouping in range(sums[i, 2]):
                        level_total = result[sums[i, 1] + plan.levels[row, grouping], block_start:]
                        for draw in range(block_draws):
                            level_total[draw] += running_sum[draw]
                    for draw in range(block_draws):
                        running_sum[draw] = 0.0
