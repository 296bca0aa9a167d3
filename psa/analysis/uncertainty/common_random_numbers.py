"""Warns where an alternative restates a parameter, and sharing its random numbers shapes the difference."""

from collections.abc import Iterator

import numpy as np

from psa.engine.inputs import Inputs
from psa.engine.simulator import Simulator
from psa.errors import listing
from psa.sampling.design import Design
from psa.sampling.variables import Variable
from psa.scenario.case import Case
from psa.scenario.problem import MAIN

DRAWS = 2048
# How much wider or narrower a difference must be with separate draws. Chance moves it by about 3%.
NOTICEABLE = 1.15


def _differ(a: Variable, b: Variable) -> bool:
    """Columns of one file of draws were made together, so their pairing is the user's own."""
    if a is b or a.stream != b.stream or a.tie == a.stream:
        return False
    _, mine, theirs = np.intersect1d(a.keys, b.keys, return_indices=True)
    both = ~a.distribution.fixed[mine] & ~b.distribution.fixed[theirs]
    mine, theirs = mine[both], theirs[both]
    return any(
        not np.allclose(a.distribution.ppf(q)[mine], b.distribution.ppf(q)[theirs], 1e-9, 0) for q in (0.05, 0.5, 0.9)
    )


def _restated(case: Case, earlier: Case) -> list[str]:
    unsettled = (
        name for name in case.variables if name in earlier.variables and name not in case.settled | earlier.settled
    )
    return [name for name in unsettled if _differ(case.variables[name], earlier.variables[name])]


def _matters(sim: Simulator, label: str, case: Case, earlier: Case, names: list[str]) -> bool:
    same, other, inputs = Design(sim.settings.seed), Design(sim.settings.seed, "apart"), Inputs(case)
    variants = {
        "earlier": Inputs(earlier).drawn(same),
        "together": inputs.drawn(same),
        "apart": inputs.drawn(same, other, names),
    }
    drawn = sim.simulate(f"checking {label}", variants, DRAWS)
    for output in sim.problem.outputs:
        first, *later = drawn.across_variants(output)
        spreads = [
            np.nanmean(abs(own - first - np.nanmean(own - first))) if np.isfinite(own - first).any() else 0
            for own in later
        ]
        if max(spreads) > NOTICEABLE * min(spreads) + 1e-9 * np.nanmax(abs(first), initial=0):
            return True
    return False


def common_random_number_warnings(sim: Simulator) -> Iterator[str]:
    """Alternatives are compared with the main case, and as strategies also with each other."""
    cases = {MAIN: sim.problem.main, **sim.problem.alternatives}
    for place, (label, case) in enumerate(cases.items()):
        for before, earlier in [*cases.items()][: place if sim.settings.wtp else min(place, 1)]:
            if (names := _restated(case, earlier)) and _matters(sim, f"{label} against {before}", case, earlier, names):
                yield (
                    f'The alternative "{label}" gives {listing(names)} another distribution than {earlier.name} does, '
                    "and the two move in lockstep: high in one is high in the other, which shapes their difference. "
                    "If they rest on separate evidence, add `independent = true` to the alternative; if on the same, "
                    "`independent = false`."
                )
                break
