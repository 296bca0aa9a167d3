"""Repeats the decision at each value of a sweep and each point of the two-way grid, and finds the thresholds.

A swept value applies to every strategy that does not replace that parameter.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import xarray as xr

from psa.analysis.decision.strategies import objective_of, require_defined
from psa.analysis.decision.thresholds import Threshold, find_thresholds, find_whole_thresholds
from psa.analysis.definition import Analysis
from psa.analysis.shared_draws import Run
from psa.arrays import Floats
from psa.dataset.tables import column_variables, flat_table
from psa.diagnostics import Diagnostic
from psa.engine.cluster import ClusterError
from psa.engine.inputs import NodeCache, VariantBuilder
from psa.errors import InputError
from psa.estimators.cost_effectiveness import Acceptability, acceptability
from psa.scenario.case import Case
from psa.scenario.other_cases import with_call_mode

# One or two parameters, each with the value at which it is held.
Point = tuple[tuple[str, float], ...]


class _SweptDecisions:
    """Makes the decision at any point, on the run's random numbers, and remembers the results."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._decisions: dict[Point, Acceptability] = {}

    def _case(self, strategy: str, point: Point) -> Case:
        problem = self.run.problem
        builder = problem.strategy_builder
        unswept = problem.strategies[strategy]
        values = {name: value for name, value in point if not builder.replaces(strategy, name)}
        if not values:
            return unswept
        case = with_call_mode(builder.build(strategy, unswept.name, values), unswept, self.run.sim.notes)
        # A value that the model cannot take gets its clearest message from the base case.
        self.run.sim.base_results(case)
        return case

    def at(self, point: Point) -> Acceptability:
        if point not in self._decisions:
            run = self.run
            objective = objective_of(run.problem)
            node_cache: NodeCache = {}
            variants = {
                strategy: VariantBuilder(self._case(strategy, point), node_cache).drawn(run.design)
                for strategy in run.problem.strategies
            }
            task = "decision by " + " and ".join(name for name, _ in point)
            outputs = [objective.cost, objective.effect]
            drawn = run.sim.simulate(task, variants, run.settings.draws, outputs=outputs, kept=False)
            cost, effect = map(drawn.across_variants, outputs)
            require_defined(cost, effect, objective)
            self._decisions[point] = acceptability(cost, objective.oriented(effect), run.settings.wtp)
        return self._decisions[point]

    def warn(self, what: str, error: InputError) -> None:
        """Leave out one part with a warning, so that a value that one strategy cannot take does not cost the run."""
        if isinstance(error, ClusterError):
            raise error
        place = f"{self.run.problem.source.file}, [sweep]"
        message = f"{place}: the results leave out {what}, because the model failed. {error}"
        self.run.sim.notes.append(Diagnostic("decision-sweep-failed", place, message))

    def feasible(self, points: list[Point]) -> Iterator[Point]:
        """Yield the points at which every strategy can be run, and warn of the first at which one cannot."""
        failures = []
        for point in points:
            try:
                self.at(point)
            except ClusterError:
                raise
            except InputError as error:
                failures.append(error)
            else:
                yield point
        if failures:
            names = " and ".join(name for name, _ in points[0])
            self.warn(f"the decision at {len(failures)} of the {len(points)} values of {names}", failures[0])

    def thresholds(self, parameter: str, values: list[float], wtp_position: int) -> list[Threshold]:
        def net_benefits(value: float) -> Floats:
            return self.at(((parameter, value),)).net_benefit[wtp_position]

        # A model may refuse a fraction, as it does for a number of cycles. Whole numbers are then searched instead.
        are_whole = all(value.is_integer() for value in values)
        searches = [find_thresholds, find_whole_thresholds] if are_whole else [find_thresholds]
        for search in searches:
            try:
                return list(search(net_benefits, values))
            except InputError as error:
                if search is searches[-1]:
                    self.warn(f"the thresholds of {parameter}", error)
        return []


def _points_dataset(decisions: _SweptDecisions, points: list[Point]) -> xr.Dataset:
    second = [point[1] if len(point) == 2 else ("", np.nan) for point in points]
    dims = ("decision_point", "wtp", "strategy")
    return xr.Dataset(
        {
            "point_parameter": ("decision_point", [point[0][0] for point in points]),
            "point_value": ("decision_point", [point[0][1] for point in points]),
            "point_other_parameter": ("decision_point", [name for name, _ in second]),
            "point_other_value": ("decision_point", [value for _, value in second]),
            "point_net_benefit": (dims, [decisions.at(point).net_benefit for point in points]),
            "point_p_best": (dims, [decisions.at(point).p_best for point in points]),
        }
    )


def _thresholds_dataset(decisions: _SweptDecisions, swept: dict[str, list[float]]) -> xr.Dataset:
    run = decisions.run
    strategies = list(run.problem.strategies)
    rows = [
        (wtp, parameter, threshold)
        for position, wtp in enumerate(run.settings.wtp)
        for parameter, values in swept.items()
        for threshold in decisions.thresholds(parameter, values, position)
    ]
    columns = {
        "wtp": np.array([wtp for wtp, _, _ in rows], float),
        "parameter": np.array([parameter for _, parameter, _ in rows], str),
        "value": np.array([threshold.value for _, _, threshold in rows], float),
        "below": np.array([strategies[threshold.below] for _, _, threshold in rows], str),
        "above": np.array([strategies[threshold.above] for _, _, threshold in rows], str),
    }
    return xr.Dataset({f"threshold_{name}": ("threshold", values) for name, values in columns.items()})


def sweep_decision(run: Run) -> xr.Dataset:
    """The points of the sweeps, and then those of the grid, lie along the dimension "decision_point"."""
    problem = run.problem
    decisions = _SweptDecisions(run)
    stated = {name: sorted(set(map(float, values))) for name, values in problem.spec.sweep.items()}
    points: list[Point] = []
    swept: dict[str, list[float]] = {}
    for name, values in stated.items():
        for point in decisions.feasible([((name, value),) for value in values]):
            points.append(point)
            swept.setdefault(name, []).append(point[0][1])
    if grid := problem.spec.decision.grid:
        axes = [[(name, value) for value in stated[name]] for name in grid]
        points += decisions.feasible(list(product(*axes)))
    if not points:
        return xr.Dataset()

    dataset = _points_dataset(decisions, points).assign(_thresholds_dataset(decisions, swept).data_vars)
    replaces = [
        [problem.strategy_builder.replaces(strategy, name) for strategy in problem.strategies] for name in stated
    ]
    dataset["strategy_replaces"] = (("swept_parameter", "strategy"), np.array(replaces, np.int64))
    return dataset.assign_coords(swept_parameter=list(stated))


_POINT_COLUMNS = (
    column_variables(["parameter", "value", "other_parameter", "other_value"], "point_")
    | column_variables(["wtp", "strategy"])
    | column_variables(["net_benefit", "p_best"], "point_")
)
_THRESHOLD_COLUMNS = column_variables(["wtp", "parameter", "value", "below", "above"], "threshold_")
ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.wtp and problem.sweeps,
    compute=sweep_decision,
    tables={
        "decision_sweep": flat_table("point_net_benefit", _POINT_COLUMNS, "decision_point", "wtp", "strategy"),
        "thresholds": flat_table("threshold_value", _THRESHOLD_COLUMNS, "threshold"),
    },
)
