"""Recognises a column that was computed from the strategies' results, such as an increment or a net benefit.

Such a column is no input, and its EVPPI would mislead. A name is not enough evidence, since cSurgery can be an input.
The numbers are usually not enough either, since an input such as a price can equal a difference in cost. So a column
counts as a result only if its numbers reproduce what its name suggests.
"""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from psa import words
from psa.analysis.external.column_names import snake_case, strategy_in_name
from psa.analysis.external.layouts import COST, EFFECT, NET_BENEFIT, StrategyResults
from psa.arrays import Floats

# This many draws are enough to recognise an identity.
DRAWS_COMPARED = 200
# The mismatch that is allowed beyond the rounding of the cells, and the most that is ever allowed, in SDs of a column.
TOLERANCE = 0.1
MAX_MISMATCH = 0.5
# The relative mismatch that is allowed in each draw of a ratio, which has no useful SD.
RATIO_TOLERANCE = 0.01


def _rounding_step(values: Floats) -> float:
    """Return the last decimal place to which the values were written, such as 0.01, or 0 if they were not rounded."""
    for decimals in range(8):
        if np.allclose(values, values.round(decimals), rtol=1e-13, atol=0):
            return 10.0**-decimals
    return 0.0


def _agree(column: Floats, computed: Floats, rounding: float) -> bool:
    """Return whether a column equals `computed`, which may be out by `rounding` because its terms were rounded."""
    mismatch = np.sqrt(np.mean((column - computed) ** 2))
    allowed = TOLERANCE * column.std() + _rounding_step(column) + rounding
    return bool(mismatch <= min(allowed, MAX_MISMATCH * column.std()))


def _levels_and_differences(draws: Floats) -> Iterator[Floats]:
    """Yield each strategy's draws, and then each strategy's difference from each other one."""
    yield from draws
    for first, second in permutations(draws, 2):
        yield first - second


def _is_net_benefit(column: Floats, cost: Floats, effect: Floats, steps: dict[str, float]) -> bool:
    """Return whether the column is a net monetary or net health benefit, at any positive willingness to pay."""
    forms = [(-cost, effect, steps[COST], steps[EFFECT]), (effect, -cost, steps[EFFECT], steps[COST])]
    for fixed_term, scaled_term, fixed_step, scaled_step in forms:
        if not scaled_term.any():
            continue
        scale = (column - fixed_term) @ scaled_term / (scaled_term @ scaled_term)
        if scale > 0 and _agree(column, fixed_term + scale * scaled_term, fixed_step + scale * scaled_step):
            return True
    return False


def _is_ratio(column: Floats, cost: Floats, effect: Floats, effect_step: float) -> bool:
    """Return whether the column is cost divided by effect. The test multiplies, since an effect can be near 0."""
    allowed = RATIO_TOLERANCE * abs(cost) + abs(column) * effect_step
    return bool(cost.any() and np.mean(abs(abs(column * effect) - abs(cost)) <= allowed) > 0.9)


class DerivedResults:
    """Tests columns against the results of one table's strategies."""

    def __init__(self, results: StrategyResults) -> None:
        self._strategies = results.names
        measures = [measure for measure in (COST, EFFECT, NET_BENEFIT) if results.columns_of(measure)]
        draws = {measure: results.draws_of(measure)[:, :DRAWS_COMPARED] for measure in measures}
        self._steps = {measure: _rounding_step(values) for measure, values in draws.items()}
        self._series = {measure: list(_levels_and_differences(values)) for measure, values in draws.items()}

    def is_named_as_result(self, column: str) -> bool:
        """Return whether a name suggests a result, as ICER, inc_cost and LY_surgery do, and cSurgery does not."""
        name = snake_case(column)
        if words.DERIVED_RESULT_NAME.search(name):
            return True
        if words.DIFFERENCE_NAME.search(name):
            return bool(words.RESULT_NAME.search(name))
        strategy = strategy_in_name(column, words.RESULT_WORDS)
        return strategy is not None and snake_case(strategy) in map(snake_case, self._strategies)

    def explain(self, name: str, values: Floats) -> str | None:
        """Say what kind of result a column is, or return None if the data do not show it to be one."""
        column = values[:DRAWS_COMPARED]
        is_named = self.is_named_as_result(name) or words.POSSIBLE_RESULT_NAME.fullmatch(snake_case(name))
        if not is_named or not np.ptp(column):
            return None
        for measure, series in self._series.items():
            for position, computed in enumerate(series):
                if _agree(column, computed, self._steps[measure]):
                    is_level = position < len(self._strategies)
                    return f"matches a strategy's {measure}" if is_level else f"matches a difference in {measure}"
        for cost, effect in zip(self._series.get(COST, []), self._series.get(EFFECT, []), strict=True):
            if _is_net_benefit(column, cost, effect, self._steps):
                return "matches a net benefit"
            if _is_ratio(column, cost, effect, self._steps[EFFECT]):
                return "matches a ratio of cost to effect"
        return None
