"""The loop over blocks of draws and over rows. It is the same for every model."""

import threading
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from psa.kernel.cache import compile_callable
from psa.kernel.streams import fill
from psa.kernel.vector import LANES

# A step is (address of its section or one of these, start of its operands, its partition).
UNIFORM, FEED = 0, 1


@intrinsic
def _call(typing: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        args = [builder.extract_value(values[1], i) for i in range(len(arguments))]
        kind = ir.FunctionType(ir.VoidType(), [arg.type for arg in args])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), args)
        return context.get_dummy_value()

    return types.void(address, arguments), generate


def _drive(
    steps: Any,
    once: int,
    operands: Any,
    slots: Any,
    fresh: Any,
    pool: Any,
    words: Any,
    sums: Any,
    levels: Any,
    ends_cell: Any,
    feed: Any,
    work: Any,
    out: Any,
    start: int,
    draws: int,
    block: int,
) -> None:
    """Add draws `start` to `start + draws` into `out`. The first `once` steps serve every row."""
    for done in range(0, draws, block):
        n = min(block, (draws - done + LANES - 1) // LANES * LANES)
        for row in range(len(slots)):
            for step in range(once if row else 0, len(steps)):
                address, partition = steps[step, 0], steps[step, 2]
                if not fresh[row, partition]:
                    continue
                own = operands[steps[step, 1] :]
                if address > FEED:
                    pointers = (own.ctypes.data, slots[row].ctypes.data, pool.ctypes.data, work.ctypes.data)
                    _call(address, pointers + (row, n))  # type: ignore[call-arg]
                    continue
                target = work[own[0] + slots[row, partition] :][:n]
                source = words[own[1] + row * own[2] :]
                if address == UNIFORM:
                    fill(target, source, words[own[3] :], start + done, own[4:])
                else:
                    given = feed[own[3] + types.int64(source[0]), done:]
                    for i in range(n):
                        target[i] = given[i]
            if ends_cell[row]:
                for s in range(len(sums)):
                    cell = work[sums[s, 0] :][:n]
                    for grouping in range(sums[s, 2]):
                        level = out[sums[s, 1] + levels[row, grouping], done:]
                        for i in range(n):
                            level[i] += cell[i]
                    for i in range(n):
                        cell[i] = 0.0


@cache
def _compile() -> Any:
    i, f = types.int64, types.float64
    plan = (i[:, ::1], i, i[::1], i[:, ::1], types.bool_[:, ::1], f[::1], types.uint64[::1])
    layout = (i[:, ::1], i[:, ::1], types.bool_[::1])
    return compile_callable(_drive, types.void(*plan, *layout, f[:, ::1], f[::1], f[:, ::1], i, i, i))


_compiling = threading.Lock()


def driver() -> Any:
    with _compiling:
        return _compile()
