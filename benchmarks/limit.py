"""Whether the hot loops are vector code, and how near they come to the multiply units' limit. x86 only.

This reads psa's internals, and needs sections that this process compiled rather than loaded.
"""

import re
from functools import partial, reduce

import numba
import numpy as np
from numba.extending import intrinsic

from benchmarks import workloads
from benchmarks.timing import in_turn
from psa.engine.inputs import VariantBuilder
from psa.kernel.builder import counted_loop
from psa.kernel.emit import compiled_section
from psa.kernel.fused.link import link
from psa.kernel.fused.program import Program
from psa.kernel.vector import INT, LANES, VectorVariable, splat
from psa.loading import problem_of
from psa.sampling.design import Design
from psa.tracing.columns import trace

DRAWS = 4096
WIDTHS = {"x": 2, "y": 4, "z": 8}


def _counts(program: Program) -> np.ndarray:
    """Vector and scalar multiplies (fused or not) that one draw executes, counted in doubles."""
    computed, total = program.plan.must_compute, np.zeros(2)
    for number, _, partition in program.plan.steps:
        if not isinstance(code := program.codes[number], int):
            assembly = compiled_section(code)._library.get_asm_str()
            found = re.findall(r"\bv?(?:mul|fn?m(?:add|sub)\d+)([ps])d\b.*%([xyz])mm", assembly)
            found = [sum(WIDTHS[size] for kind, size in found if kind == "p"), sum(kind == "s" for kind, _ in found)]
            total += np.array(found) * computed[:, partition].sum() / LANES
    return total


@intrinsic
def _twelve_chains(typing, rounds, start):
    """Fused multiply-adds on values that stay in registers, with enough in flight to fill both units."""

    def generate(context, builder, signature, values):
        x = splat(builder, values[1])
        cells = [VectorVariable(x + float(i)) for i in range(3)]
        with counted_loop(builder, values[0]):
            for cell in cells:
                cell.set(cell.get().muladd(x, x))
        total = (cells[0].get() + cells[1].get() + cells[2].get()).value
        return reduce(builder.fadd, [builder.extract_element(total, INT(lane)) for lane in range(LANES)])

    return numba.float64(rounds, start), generate


@numba.njit
def _peak(rounds, start):
    return _twelve_chains(rounds, start)


def arithmetic() -> list[dict]:
    problem = problem_of(workloads.surgery(workloads.surgery_table(), per_row=False))
    graph, inputs = (
        trace(problem.model, problem.main.values, problem.main.uncertain, 462),
        VariantBuilder(problem.main).drawn(Design(0)),
    )
    program = link([([graph[name] for name in problem.outputs], inputs.nodes)], problem.levels.layout, [1, 1])
    rounds = 2_000_000
    timings = in_turn({"peak": partial(_peak, rounds, 0.5), "kernel": partial(program.run, 0, DRAWS)}, 60)
    peak, kernel = (min(timing.seconds) for timing in timings.values())
    (vector, scalar), limit = _counts(program), 3 * LANES * rounds / peak
    if not vector:
        return []
    rate = vector * DRAWS / kernel
    return [
        {
            "ns_per_stratum_draw": 1e9 * kernel / DRAWS / 462,
            "multiplies_per_stratum_draw": vector / 462,
            "share_in_vector_form": vector / (vector + scalar),
            "G_multiplies_per_s": rate / 1e9,
            "limit_G_per_s": limit / 1e9,
            "share_of_limit": rate / limit,
        }
    ]
