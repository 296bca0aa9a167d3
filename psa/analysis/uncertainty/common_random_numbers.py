"""Warns where common random numbers may not be what the user means.

If an alternative gives a parameter another distribution, both cases still draw it at the same quantile. That is right
if the two distributions rest on the same evidence, and wrong if they do not. A small simulation checks whether it
makes any difference.
"""

from collections.abc import Iterator

import numpy as np

from psa.arrays import Floats
from psa.diagnostics import Diagnostic
from psa.engine.inputs import VariantBuilder
from psa.engine.simulator import Simulator
from psa.errors import listing
from psa.sampling.design import Design
from psa.sampling.variables import Variable
from psa.scenario.case import Case
from psa.scenario.problem import MAIN

# The check takes as many draws as the run does, within these limits.
MIN_DRAWS, MAX_DRAWS = 128, 2048
# How much wider or narrower a difference must be with separate draws.
NOTICEABLE_RATIO = 1.15


def _share_stream_but_differ(first: Variable, second: Variable) -> bool:
    """Return whether two versions of a variable use the same random numbers for different distributions."""
    if first is second or first.stream != second.stream:
        return False
    # Columns of one file of draws were made together, so their pairing is the user's choice.
    if first.joint_group == first.stream:
        return False
    _, first_units, second_units = np.intersect1d(first.keys, second.keys, return_indices=True)
    both_uncertain = ~first.distribution.fixed[first_units] & ~second.distribution.fixed[second_units]
    for probability in (0.05, 0.5, 0.9):
        first_quantiles = first.distribution.ppf(probability)[first_units[both_uncertain]]
        second_quantiles = second.distribution.ppf(probability)[second_units[both_uncertain]]
        if not np.allclose(first_quantiles, second_quantiles, rtol=1e-9, atol=0):
            return True
    return False


def _restated_variables(case: Case, comparator: Case) -> list[str]:
    """Name the variables with another distribution in each case, unless the user has said how to pair them."""
    settled = case.independence_stated | comparator.independence_stated
    shared = [name for name in case.variables if name in comparator.variables and name not in settled]
    return [name for name in shared if _share_stream_but_differ(case.variables[name], comparator.variables[name])]


def _mean_absolute_deviation(values: Floats) -> float:
    if not np.isfinite(values).any():
        return 0.0
    return float(np.nanmean(abs(values - np.nanmean(values))))


def _pairing_matters(sim: Simulator, label: str, case: Case, comparator: Case, names: list[str]) -> bool:
    """Return whether drawing these variables separately changes the spread of any output's difference."""
    common = Design(sim.settings.seed)
    separate = Design(sim.settings.seed, "apart")
    inputs = VariantBuilder(case)
    variants = {
        "earlier": VariantBuilder(comparator).drawn(common),
        "together": inputs.drawn(common),
        "apart": inputs.drawn(common, separate, names),
    }
    draws = max(MIN_DRAWS, min(sim.settings.draws, MAX_DRAWS))
    drawn = sim.simulate(f"checking {label}", variants, draws)
    # The ratio of the spreads has a standard error of about 1 / sqrt(draws), so few draws need a larger ratio.
    noticeable_ratio = max(NOTICEABLE_RATIO, 1 + 4 / np.sqrt(draws))
    for output in sim.problem.outputs:
        baseline, together, apart = drawn.across_variants(output)
        spreads = [_mean_absolute_deviation(together - baseline), _mean_absolute_deviation(apart - baseline)]
        round_off = 1e-9 * np.nanmax(abs(baseline), initial=0)
        if max(spreads) > noticeable_ratio * min(spreads) + round_off:
            return True
    return False


def common_random_number_warnings(sim: Simulator) -> Iterator[str]:
    """Yield at most one warning for each alternative."""
    comparators = {MAIN: sim.problem.main}
    for label, case in sim.problem.alternatives.items():
        for other_label, comparator in comparators.items():
            names = _restated_variables(case, comparator)
            if names and _pairing_matters(sim, f"{label} against {other_label}", case, comparator, names):
                yield (
                    Diagnostic(
                        "restated-parameter",
                        case.name,
                        f'The alternative "{label}" gives {listing(names)} another distribution than {comparator.name} '
                        "does, and the two move in lockstep: high in one is high in the other, which shapes their "
                        "difference. If they rest on separate evidence, add `independent = true` to "
                        "the alternative; if on "
                        "the same, `independent = false`.",
                    )
                )
                break
        # In a decision, the alternatives are strategies and are also compared with each other.
        if sim.settings.wtp:
            comparators[label] = case
