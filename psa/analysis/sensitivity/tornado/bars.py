"""Computes the bars of a tornado. A bar spans all that its measure does over the factor's range, not just the ends."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from psa.analysis.sensitivity.tornado.factors import BarPlan, InputValue
from psa.analysis.uncertainty.choices import HeldValue, options_of
from psa.arrays import Floats
from psa.engine.draws import Draws
from psa.engine.inputs import Variant, VariantBuilder
from psa.engine.simulator import Simulator
from psa.estimators.extremes import find_extremes
from psa.estimators.intervals import summarise
from psa.sampling.design import Design
from psa.sampling.discrete import Choice
from psa.sampling.variables import Variable
from psa.scenario.case import Case
from psa.scenario.problem import MAIN
from psa.settings import LOWER, UPPER

# The numbers that describe a bar: the two ends of the input's range, the measure at those ends, the length of the bar,
# its two ends, and whether the measure is unbounded (1 or 0). Arrays of bars are (measures, bars, BAR_FIELDS).
BAR_FIELDS = ("low_input", "high_input", "low", "high", "swing", "minimum", "maximum", "unbounded")
MAX_DRAWS = 16_384
_ENDS = np.array([LOWER, UPPER])


def _input_quantiles(variable: Variable, unit: int, probabilities: Floats) -> Floats:
    """Return one value's quantiles. A choice instead runs evenly through all its options, however unlikely they are."""
    distribution = variable.distribution
    if isinstance(distribution, Choice):
        options = np.unique(distribution.values[unit][distribution.weights[unit] > 0])
        share_of_range = (probabilities - LOWER) / (UPPER - LOWER)
        return options[np.rint(share_of_range * (len(options) - 1)).astype(int)]
    return distribution.ppf(probabilities[:, None]).reshape(len(probabilities), -1)[:, unit]


def _one_at_a_time(case: Case, values: Sequence[InputValue], probabilities: Floats) -> Variant:
    """Return inputs whose "draws" move each value in turn along its row of `probabilities`, from the base case."""
    points_per_value = probabilities.shape[1]
    points: dict[str, Floats] = {}
    for row, value in enumerate(values):
        location = value.locate(case)
        if location is None:
            continue
        variable, unit = location
        if variable.name not in points:
            points[variable.name] = np.repeat(variable.distribution.base[:, None], probabilities.size, axis=1)
        turn = slice(row * points_per_value, (row + 1) * points_per_value)
        points[variable.name][unit, turn] = _input_quantiles(variable, unit, probabilities[row])
    return VariantBuilder(case).at(points)


@dataclass
class Tornado:
    """Computes a tornado for each of several measures at once.

    Attributes
    ----------
    cases
        The cases to simulate, by label.
    measure
        Turns their outputs, (cases, outputs, points), into what the bars show, (measures, points).
    cases_of_measure
        For each measure, the cases that it depends on. A bar is NaN if none of them has its input. Otherwise it
        reports the input's range in the first of them that does.
    """

    sim: Simulator
    cases: Mapping[str, Case]
    measure: Callable[[Floats], Floats]
    cases_of_measure: list[list[Case]]

    def bars(self, plan: BarPlan) -> tuple[Floats, Floats]:
        """Return the bars of `plan.factors`, and those of `plan.single_values`."""
        moved = self._bars_by_quantiles([*plan.scalar_factors, *plan.single_values])
        scalar_bars, single_value_bars = np.split(moved, [len(plan.scalar_factors)], axis=1)
        factor_bars = np.concatenate([scalar_bars, self._bars_by_sampling(plan.sampled_factors)], axis=1)
        computed_order = [*(value.factor for value in plan.scalar_factors), *plan.sampled_factors]
        return factor_bars[:, [computed_order.index(factor) for factor in plan.factors]], single_value_bars

    def _empty_bars(self, count: int) -> Floats:
        return np.full((len(self.cases_of_measure), count, len(BAR_FIELDS)), np.nan)

    def _outputs(self, drawn: Draws) -> Floats:
        """Arrange the draws as (variants, outputs, draws)."""
        return np.stack([drawn.across_variants(output) for output in self.sim.problem.outputs], axis=1)

    def _measures_at(self, values: Sequence[InputValue], probabilities: Floats, *, strict: bool) -> Floats:
        """Move each value in turn along its row of `probabilities`, and return (measures, values, points)."""
        variants = {label: _one_at_a_time(case, values, probabilities) for label, case in self.cases.items()}
        with np.errstate(all="ignore"):
            drawn = self.sim.simulate("tornado", variants, probabilities.size, kept=False, strict=strict)
            return self.measure(self._outputs(drawn)).reshape(-1, *probabilities.shape)

    def _bars_by_quantiles(self, values: Sequence[InputValue]) -> Floats:
        """Move each value over its 95% range."""
        bars = self._empty_bars(len(values))
        if not values:
            return bars

        def evaluate(positions: Sequence[int], probabilities: Floats) -> Floats:
            return self._measures_at([values[i] for i in positions], probabilities, strict=False)

        at_ends = self._measures_at(values, np.tile(_ENDS, (len(values), 1)), strict=True)
        minimum, maximum, unbounded = find_extremes(evaluate, len(values), self.sim.problem.model.takes_rng)
        swing = np.where(unbounded, np.inf, maximum - minimum)
        minimum[unbounded] = maximum[unbounded] = np.nan
        response = np.dstack([at_ends, swing, minimum, maximum, unbounded])

        for row, cases in enumerate(self.cases_of_measure):
            for column, value in enumerate(values):
                location = next(filter(None, map(value.locate, cases)), None)
                if location:
                    bars[row, column] = [*_input_quantiles(*location, _ENDS), *response[row, column]]
        return bars

    def _bars_by_sampling(self, factors: Mapping[str, set[str]]) -> Floats:
        """Draw each factor alone, and take the measure's 95% interval.

        The bar of a choice also takes in the 95% interval under each of its options.
        """
        bars = self._empty_bars(len(factors))
        if not factors:
            return bars

        # Each factor is drawn freely, and then with each of its options held.
        options = sorted({option.held for case in self.cases.values() for option in options_of(case)})
        experiments: list[tuple[str, HeldValue | None]] = []
        for factor, names in factors.items():
            experiments.append((factor, None))
            experiments += [(factor, held) for held in options if held.variable in names]

        design = Design(self.sim.settings.seed)
        draws = min(self.sim.settings.draws, MAX_DRAWS)
        outputs_by_case = []
        for label, case in self.cases.items():
            inputs = VariantBuilder(case)
            variants = {
                (factor, held): inputs.drawn(design, only=factors[factor], held=held) for factor, held in experiments
            }
            task = "tornado" if label == MAIN else f"tornado of {label}"
            outputs_by_case.append(self._outputs(self.sim.simulate(f"{task}: {', '.join(factors)}", variants, draws)))

        def limits_in(experiment: int) -> list[tuple[float, float]]:
            measures = self.measure(np.array([outputs[experiment] for outputs in outputs_by_case]))
            return [(summary.lower, summary.upper) for summary in map(summarise, measures)]

        for column, (factor, names) in enumerate(factors.items()):
            limits = np.array([limits_in(i) for i, (name, _) in enumerate(experiments) if name == factor])
            for row, cases in enumerate(self.cases_of_measure):
                if any(names.intersection(case.variables) for case in cases):
                    lower, upper = limits[:, row].T
                    minimum, maximum = lower.min(), upper.max()
                    bars[row, column] = [np.nan, np.nan, lower[0], upper[0], maximum - minimum, minimum, maximum, 0]
        return bars
