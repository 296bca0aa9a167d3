"""The tape and its interpreter, and `compile_tapes`, which takes recordings through the compiler's passes to make one.

Only the kinds of instruction are compiled, once for all models, so compiling takes no longer for more cycles. The
registers are reused, so memory does not grow with the cycles either.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import types

from psa.arrays import Array, Floats, Ints
from psa.kernel.cache import once_compiled
from psa.kernel.emit import compiled_instruction
from psa.kernel.memory import DOUBLE_BYTES, PADDING, aligned_zeros, call_address
from psa.kernel.signatures import FLOAT_1D, FLOAT_2D, INT32_2D, INT64_1D
from psa.kernel.tape.encoding import FIRST, OPCODE, RESULT, SECOND, THIRD, InstructionKind, encode
from psa.kernel.tape.linear import collect_like_terms
from psa.kernel.tape.merge import MergedGraph
from psa.kernel.tape.registers import allocate_registers
from psa.kernel.tape.schedule import count_uses, fuse_multiply_adds, schedule
from psa.kernel.tape.zero_products import finite_nodes
from psa.kernel.vector import LANES

# Strata are merged, and share their common subexpressions, up to this many nodes at a time.
MAX_MERGED_NODES = 2**21
# A block is shortened, within these limits, until the registers fit in this much of the processor's cache.
CACHE_BYTES = 2**17
MIN_BLOCK, MAX_BLOCK = 64, 256


class SharedRecording(NamedTuple):
    """One recording, and the strata that share it.

    `recorded` holds the recording's nodes, and `rows` the numbers of the strata. `leaves` has shape
    (strata, leaves, 2), and says what each leaf is in each stratum: CONST and a number, or DRAWN and a series of draws.
    """

    recorded: Floats
    rows: Ints
    leaves: Floats


@dataclass(frozen=True)
class Tape:
    """A compiled model. `encoding.py` describes its instructions and its work space.

    `series` and `registers` count the series of the result and the registers. `block` is the number of draws that each
    instruction handles at a time.
    """

    kinds: list[InstructionKind]
    instructions: Array
    consts: Floats
    series: int
    registers: int
    block: int

    def addresses(self) -> list[int]:
        """Compile or load each opcode's loop, and return their addresses. "drawn" needs no loop, and gets 0."""
        _play.prepare()
        return [0 if op == "drawn" else compiled_instruction(op, is_const).address for op, is_const in self.kinds]

    def add_to(self, result: Floats, drawn: Floats, places: Ints) -> None:
        """Run the tape, and add its sums to `result`, which has shape (series, draws).

        The tape reads its series of draws number i from ``drawn[places[i]]``, in whole vectors of LANES draws.
        """
        consts_start = (self.series + self.registers) * (self.block + PADDING)
        work = aligned_zeros(consts_start + len(self.consts))
        work[consts_start:] = self.consts
        _play(self.instructions, np.array(self.addresses()), drawn, places, work, result, self.block)


@once_compiled(types.void(INT32_2D, INT64_1D, FLOAT_2D, INT64_1D, FLOAT_1D, FLOAT_2D, types.int64))
def _play(
    instructions: Array, addresses: Ints, drawn: Floats, places: Ints, work: Floats, result: Floats, block: int
) -> None:
    """Interpret the tape: run every instruction on one block of draws, and then move on to the next block."""
    work_address = np.int64(work.ctypes.data)
    draws = result.shape[1]
    for block_start in range(0, draws, block):
        block_draws = min(block, draws - block_start)
        vector_count = (block_draws + LANES - 1) // LANES
        for i in range(len(instructions)):
            instruction = instructions[i]
            loop_address = addresses[instruction[OPCODE]]
            if loop_address:
                first = work_address + DOUBLE_BYTES * instruction[FIRST]
                second = work_address + DOUBLE_BYTES * instruction[SECOND]
                third = work_address + DOUBLE_BYTES * instruction[THIRD]
                destination = work_address + DOUBLE_BYTES * instruction[RESULT]
                call_address(loop_address, (first, second, third, destination, vector_count))  # type: ignore[call-arg]
            else:
                # A "drawn" instruction loads a block of draws into its register.
                source = drawn[places[instruction[FIRST]], block_start:]
                register = work[instruction[RESULT] :]
                for draw in range(vector_count * LANES):
                    register[draw] = source[draw]
        for series in range(len(result)):
            total = result[series, block_start:]
            block_sum = work[series * (block + PADDING) :]
            for draw in range(block_draws):
                total[draw] += block_sum[draw]
                block_sum[draw] = 0.0


def compile_tapes(templates: Sequence[SharedRecording], outputs: Sequence[Ints], series: Ints) -> list[Tape]:
    """Compile recordings into tapes, one for each batch of strata. The tapes' results add up to the sums over strata.

    `outputs` lists, for each template, the recorded nodes to sum. `series` has shape (strata, outputs), and gives the
    series of the result that each stratum's output is added to.
    """
    output_count = series.shape[1]
    series_count = int(series.max()) + 1
    return [
        _tape(_merge_batch(templates, outputs, series, batch), series_count)
        for batch in _batches(templates, output_count)
    ]


def _merge_batch(
    templates: Sequence[SharedRecording], outputs: Sequence[Ints], series: Ints, batch: list[tuple[int, int]]
) -> MergedGraph:
    """Merge a batch of strata. If a product with 0 may have hidden a NaN, merge them again and keep that product."""

    def merge(keep: list[Array]) -> tuple[MergedGraph, list[Array]]:
        graph = MergedGraph(capacity=sum(len(templates[number].recorded) + series.shape[1] for number, _ in batch))
        dropped_by_stratum = []
        for (number, position), kept in zip(batch, keep, strict=True):
            template = templates[number]
            output_nodes, dropped = graph.add(template.recorded, template.leaves[position], outputs[number], kept)
            graph.accumulate(output_nodes, series[template.rows[position]])
            dropped_by_stratum.append(dropped)
        return graph, dropped_by_stratum

    graph, dropped_by_stratum = merge([np.zeros(len(templates[number].recorded), bool) for number, _ in batch])
    is_finite = finite_nodes(graph.nodes, graph.values)
    keep = [~is_finite[dropped] for dropped in dropped_by_stratum]
    if any(kept.any() for kept in keep):
        graph, _ = merge(keep)
    return graph


def _batches(templates: Sequence[SharedRecording], output_count: int) -> Iterator[list[tuple[int, int]]]:
    """Yield the strata to merge together. Each is its template's number and its position in that template's rows."""
    batch: list[tuple[int, int]] = []
    batch_nodes = 0
    for number, template in enumerate(templates):
        stratum_nodes = len(template.recorded) + output_count
        for position in range(len(template.rows)):
            if batch and batch_nodes + stratum_nodes > MAX_MERGED_NODES:
                yield batch
                batch = []
                batch_nodes = 0
            batch.append((number, position))
            batch_nodes += stratum_nodes
    yield batch


def _tape(graph: MergedGraph, series_count: int) -> Tape:
    """Take a merged graph through the remaining passes."""
    nodes, values = collect_like_terms(graph.nodes, graph.values, series_count)
    use_counts = count_uses(nodes)
    fuse_multiply_adds(nodes, use_counts)
    order = schedule(nodes, use_counts)
    allocation = allocate_registers(nodes, use_counts, order)
    block = MAX_BLOCK
    while block > MIN_BLOCK and DOUBLE_BYTES * block * allocation.register_count > CACHE_BYTES:
        block //= 2
    kinds, instructions, consts = encode(nodes, values, order, allocation, series_count, stride=block + PADDING)
    return Tape(kinds, instructions, consts, series_count, allocation.register_count, block)
