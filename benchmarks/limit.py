"""Whether the hot loops are vector code, and how near they come to the multiply units' limit. x86 only.

This reads psa's internals, and needs sections that this process compiled rather than loaded.
"""

import re
from functools import partial

import numpy as np

from benchmarks import workloads
from benchmarks.timing import in_turn
from psa.engine.inputs import Inputs
from psa.engine.tracing import trace
from psa.kernel.emit import compiled
from psa.kernel.graph import Input, Node, Traced
from psa.kernel.link import link
from psa.kernel.program import Layout, Program
from psa.kernel.vector import LANES
from psa.sampling.design import Design

DRAWS = 4096


def _counts(program: Program) -> np.ndarray:
    """Vector and scalar multiplies (fused or not) that one draw executes, in instructions."""
    fresh, total = program.tables[2], np.zeros(2)
    for number, _, partition in program.steps:
        if not isinstance(code := program.codes[number], int):
            assembly = compiled(code)._library.get_asm_str()
            found = [len(re.findall(rf"\bv?(mul|fn?m(add|sub)\d+){kind}d\b", assembly)) for kind in "ps"]
            total += np.array(found) * fresh[:, partition].sum() / LANES
    return total


def _nothing_but_multiplies() -> Program:
    x = Traced(Node("input", value=Input("x", by_row=True)))
    chains = [x, x * x, x * x * x]
    for _ in range(50):
        chains = [chain * np.float64(1.000001) for chain in chains]
    return link(
        [([sum(chains[1:], chains[0]).node], {"x": Design(0).uniform("x", np.uint64(0)).node})],
        Layout.of(np.zeros(462, int)),
        [1],
    )


def arithmetic() -> list[dict]:
    built = workloads.surgery(workloads.surgery_table(), per_row=False)._built
    graph, inputs = trace(built.model, built.main, 462), Inputs(built.main).drawn(Design(0))
    surgery = link([([graph[name] for name in built.outputs], inputs.nodes)], built.levels.layout, [1, 1])
    programs = {"nothing but multiplies": _nothing_but_multiplies(), "surgery, shared parameters": surgery}
    timings = in_turn({name: partial(program.run, 0, DRAWS) for name, program in programs.items()}, 40)
    rows = []
    for name, program in programs.items():
        (vector, scalar), seconds = _counts(program), min(timings[name].seconds)
        if vector:
            rates = {
                "ns_per_stratum_draw": 1e9 * seconds / DRAWS / 462,
                "G_multiply_instructions_per_s": vector * DRAWS / seconds / 1e9,
            }
            rows.append({"kernel, one thread": name, "share_in_vector_form": vector / (vector + scalar), **rates})
    return rows
