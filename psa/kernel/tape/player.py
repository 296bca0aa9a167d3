"""A tape: an unrolled model as a list of instructions, each a compiled loop over a block of draws.

Only the instructions are compiled, once for all models, so compiling takes no longer for more cycles. The
registers are reused, so memory does not grow with them either.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import types

from psa.arrays import Array, Floats, Ints
from psa.kernel.cache import once_compiled
from psa.kernel.emit import compiled_instruction
from psa.kernel.fused.driver import call_section
from psa.kernel.fused.program import PADDING, aligned_zeros
from psa.kernel.tape.recording import ACCUMULATE, ADD, CONST, DRAWN, OPERATIONS
from psa.kernel.tape.schedule import MergedGraph
from psa.kernel.vector import LANES

# Strata are merged, and share their common work, this many nodes at a time.
NODES_TOGETHER = 2**21
CACHE_BYTES = 2**17


class Template(NamedTuple):
    """One recording, and the strata that it serves.

    `leaves` is (strata, leaves, 2): whether each is a const or a series of draws, and which.
    """

    recorded: Floats
    rows: Ints
    leaves: Floats


@dataclass(frozen=True)
class Tape:
    """An instruction is its kind, and the places in the work space of three operands and its result.

    A kind is an operation and which of its operands are consts. The work space holds a block of draws for each
    series of the result and each register, then the consts.
    """

    kinds: list[tuple[str, tuple[bool, ...]]]
    instructions: Array
    consts: Floats
    series: int
    registers: int
    block: int

    def addresses(self) -> list[int]:
        _play.prepare()
        return [0 if op == "drawn" else compiled_instruction(op, consts).address for op, consts in self.kinds]

    def add_to(self, result: Floats, drawn: Floats, places: Ints) -> None:
        """`result` is (series, draws). The tape's series of draws number i is drawn[places[i]]."""
        blocks = (self.series + self.registers) * (self.block + PADDING)
        work = aligned_zeros(blocks + len(self.consts))
        work[blocks:] = self.consts
        _play(self.instructions, np.array(self.addresses()), drawn, places, work, result, self.block)


_I, _F = types.int64, types.float64


@once_compiled(types.void(types.int32[:, ::1], _I[::1], _F[:, ::1], _I[::1], _F[::1], _F[:, ::1], _I))
def _play(
    instructions: Array, addresses: Ints, drawn: Floats, places: Ints, work: Floats, result: Floats, block: int
) -> None:
    origin, draws = np.int64(work.ctypes.data), result.shape[1]
    for done in range(0, draws, block):
        n = min(block, draws - done)
        for i in range(len(instructions)):
            own = instructions[i]
            address = addresses[own[0]]
            if address:
                a, b, c = origin + 8 * own[1], origin + 8 * own[2], origin + 8 * own[3]
                call_section(address, (a, b, c, origin + 8 * own[4], (n + LANES - 1) // LANES))  # type: ignore[call-arg]
            else:
                source, target = drawn[places[own[1]], done:], work[own[4] :]
                for j in range((n + LANES - 1) // LANES * LANES):
                    target[j] = source[j]
        for series in range(len(result)):
            total, running = result[series, done:], work[series * (block + PADDING) :]
            for j in range(n):
                total[j] += running[j]
                running[j] = 0.0


def _tape(merged: MergedGraph, series: int) -> Tape:
    merged.shorten(series)
    order, register, registers = merged.scheduled()
    nodes, values = merged.nodes[: merged.size], merged.values[: merged.size]
    block = 256
    while block > 64 and 8 * block * registers > CACHE_BYTES:
        block //= 2
    ops, args, stride = nodes[order, 0], nodes[order, 1:], block + PADDING
    is_const = nodes[:, 0] == CONST
    needed = np.zeros(len(nodes), bool)
    needed[args] = True
    consts = np.flatnonzero(is_const & needed)
    place = (series + register) * stride
    place[consts] = (series + registers) * stride + np.arange(len(consts))
    instructions = np.column_stack([ops, place[args], place[order]]).astype(np.int32)
    # Accumulating is an addition whose result and second operand are a series of the result.
    adds, reads = ops == ACCUMULATE, ops == DRAWN
    instructions[adds, 2] = instructions[adds, 4] = values[order[adds]] * stride
    instructions[reads, 1] = values[order[reads]]
    # Each operand is absent, a register or a const.
    forms = (args > 0) * (1 + is_const[args])
    forms[adds, 1] = 1
    code = np.where(adds, ADD, ops) * 27 + forms @ [1, 3, 9]
    present = np.bincount(code) > 0
    instructions[:, 0] = (np.cumsum(present) - 1)[code]
    kinds = [
        (OPERATIONS[own // 27], tuple(form == 2 for form in (own % 3, own // 3 % 3, own // 9 % 3) if form))
        for own in np.flatnonzero(present).tolist()
    ]
    return Tape(kinds, instructions, values[consts], series, registers, block)


def _batches(templates: Sequence[Template], ends: int) -> Iterator[list[tuple[int, int]]]:
    """Each stratum as (template, place among its rows)."""
    batch: list[tuple[int, int]] = []
    size = 0
    for number, template in enumerate(templates):
        for place in range(len(template.rows)):
            if batch and size + len(template.recorded) + ends > NODES_TOGETHER:
                yield batch
                batch, size = [], 0
            batch.append((number, place))
            size += len(template.recorded) + ends
    yield batch


def tapes(templates: Sequence[Template], outputs: Sequence[Ints], series: Ints) -> list[Tape]:
    """Tapes whose results add up to the sums. `outputs` has each template's nodes to sum.

    `series` is (strata, those nodes) and says where each is added.
    """
    made = []
    for batch in _batches(templates, series.shape[1]):
        merged = MergedGraph(sum(len(templates[number].recorded) + series.shape[1] for number, _ in batch))
        for number, place in batch:
            recorded, rows, leaves = templates[number]
            merged.accumulate(merged.add(recorded, leaves[place], outputs[number]), series[rows[place]])
        made.append(_tape(merged, int(series.max()) + 1))
    return made
