"""Compares one case's compiled outputs with the model's own, stratum by stratum and then as sums."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from psa.arrays import Array, Floats, Ints
from psa.engine import diagnose
from psa.engine.compiler import Trace
from psa.engine.verify.points import CasePoints
from psa.engine.verify.unsummed import UnsummedGraph, UnsummedTapes
from psa.errors import InputError
from psa.scenario.case import Case
from psa.scenario.problem import Problem
from psa.strata.levels import Levels
from psa.tracing.model import Output

# Two values agree if they differ by less than this share of the model's value. A larger difference still passes if
# `rounding` finds that the value cannot be computed more exactly.
RELATIVE_TOLERANCE = 1e-9
# Numbers below this have lost digits by underflow.
SMALLEST_COMPARED = 1e-290
# A table with more strata than this is checked on a sample of this many.
MAX_STRATA = 10_000
# The sample is smaller still if the strata have more outputs and points of curves than this in all.
MAX_VALUES_PER_POINT = 2**19
# Rounding is estimated for this many strata at a time, so that a real mismatch is found without doing them all.
ROUNDING_BATCH = 2048


class Mismatch(Exception):
    """Compiled code and the model disagree. `place` names the stratum or the level.

    `compiled` is what compiled code gave, and `expected` says what the model does, as in "gives 240".
    """

    def __init__(self, output: Output, place: str, when: str, compiled: str, expected: str) -> None:
        name = f'"{output}"' if isinstance(output, str) else f'point {output[1]} of "{output[0]}"'
        super().__init__(f"Compiled code gave {compiled} for {name} {when}, in {place}, but the model {expected}.")
        self.place = place


@dataclass
class Trial:
    """One point at which to compare.

    `when` describes the point, as in "in draw 3 of the main case". `max_calls` limits the strata in which a function
    of one stratum is called. `sums` holds each output's compiled total, followed by its subtotals in `levels` if they
    are known. If `strict` is false, the model may fail,
    provided that the compiled outputs are not finite either.
    """

    point: Floats
    when: str
    max_calls: int = MAX_STRATA
    strict: bool = True
    sums: dict[Output, Floats] = field(default_factory=dict)
    levels: Levels | None = None


@dataclass
class _Expected:
    """The model's outputs at one point, as (strata, outputs). They are NaN where it failed or was not `called`."""

    values: Floats
    called: Array
    # The model's error, by the stratum in which it failed.
    failures: dict[int, str] = field(default_factory=dict)


@np.errstate(invalid="ignore", over="ignore")
def _differ(compiled: Floats, expected: Floats, allowance: Floats | float = 0.0) -> Array:
    """Mark the values that disagree. Two values that are not finite agree, since either of them stops a run."""
    tolerance = RELATIVE_TOLERANCE * np.abs(expected) + allowance + SMALLEST_COMPARED
    is_finite = np.isfinite(expected)
    return (np.isfinite(compiled) != is_finite) | (is_finite & (np.abs(compiled - expected) > tolerance))


def _summed_outputs(problem: Problem) -> list[Output]:
    """List everything that a job can sum over the strata. The order is a job's, so both use the same machine code."""
    names = [name for output in (*problem.outputs, *problem.curves) for name in problem.model.sources([output])]
    outputs: list[Output] = []
    for name in dict.fromkeys(names):
        if name in problem.summed:
            outputs.append(name)
        elif name in problem.main.base_outputs:
            outputs += [(name, point) for point in range(problem.main.base_outputs[name].shape[1])]
    return outputs or [problem.summed[0]]


class CaseComparer:
    """Compares one case at any points, raises Mismatch at the first disagreement, and counts the `comparisons`."""

    def __init__(self, problem: Problem, case: Case, trace: Trace, seed: int) -> None:
        self._problem = problem
        self._case = case
        self._random = np.random.default_rng(seed)
        self._outputs = _summed_outputs(problem)
        self._columns = {output: column for column, output in enumerate(self._outputs)}
        size = min(case.rows, MAX_STRATA, max(1, MAX_VALUES_PER_POINT // len(self._outputs)))
        self.rows: Ints = np.sort(self._random.choice(case.rows, size, replace=False))
        self.points = CasePoints(case, self.rows)
        self.comparisons = 0
        self._compiled: UnsummedGraph | UnsummedTapes
        if isinstance(trace, dict):
            self._compiled = UnsummedGraph(trace, self._outputs, self.rows, self.points)
        else:
            self._compiled = UnsummedTapes(trace, self._outputs, self.rows, self.points)

    def _stack_outputs(self, outputs: Mapping[str, Floats], leading_axes: int) -> Floats:
        """Put the outputs along a last axis. One that is missing, or has another shape than at base, becomes NaN."""
        shape = (self._case.rows,) * leading_axes
        columns = []
        for output in self._outputs:
            if not isinstance(output, str) and output[1] > 0:
                continue
            name = output if isinstance(output, str) else output[0]
            curve_shape = self._problem.main.base_outputs[name].shape[1:]
            values = np.asarray(outputs.get(name, ()), np.float64)
            if values.shape != shape + curve_shape:
                values = np.full(shape + curve_shape, np.nan)
            columns.append(values.reshape(*shape, -1))
        return np.concatenate(columns, axis=-1)

    def _strata_to_call(self, compiled: Floats, count: int) -> Ints:
        """Choose strata at random, but first those whose compiled outputs are not finite."""
        if count >= len(self.rows):
            return np.arange(len(self.rows))
        is_finite = np.isfinite(compiled).all(axis=1)
        return np.sort(np.argsort(self._random.random(len(self.rows)) + is_finite)[:count])

    def _call_model(self, trial: Trial, compiled: Floats) -> _Expected:
        model = self._case.model
        values = self.points.model_values(trial.point)
        expected = _Expected(np.full(compiled.shape, np.nan), np.ones(len(self.rows), bool))
        with diagnose.add_location(self._problem, trial.when):
            if not model.by_stratum:
                try:
                    expected.values = self._stack_outputs(model.evaluate(values, self._case.rows), 1)[self.rows]
                except InputError as error:
                    if trial.strict:
                        raise
                    expected.failures = dict.fromkeys(range(len(self.rows)), str(error))
                return expected
            expected.called[:] = False
            for stratum in self._strata_to_call(compiled, trial.max_calls).tolist():
                expected.called[stratum] = True
                try:
                    expected.values[stratum] = self._stack_outputs(
                        model.evaluate_row(values, int(self.rows[stratum])), 0
                    )
                except InputError as error:
                    if trial.strict:
                        error.row = int(self.rows[stratum])
                        raise
                    expected.failures[stratum] = str(error)
        return expected

    def _compare_strata(self, trials: Sequence[Trial], compiled: Floats, expected: Sequence[_Expected]) -> None:
        points = np.array([trial.point for trial in trials])
        values = np.array([each.values for each in expected])
        called = np.array([each.called for each in expected])
        self.comparisons += int(called.sum()) * len(self._outputs)
        all_numbers, all_strata = np.nonzero(_differ(compiled, values).any(axis=2) & called)
        for start in range(0, len(all_strata), ROUNDING_BATCH):
            numbers = all_numbers[start : start + ROUNDING_BATCH]
            strata = all_strata[start : start + ROUNDING_BATCH]
            allowance = self._compiled.rounding(points, numbers, strata)
            wrong = np.argwhere(_differ(compiled[numbers, strata], values[numbers, strata], allowance))
            if len(wrong):
                pair, column = wrong[0]
                number, stratum = numbers[pair], strata[pair]
                failure = expected[number].failures.get(stratum, "").rstrip(".")
                raise Mismatch(
                    self._outputs[column],
                    self._problem.strata.locate(int(self.rows[stratum])),
                    trials[number].when,
                    f"{compiled[number, stratum, column]:.12g}",
                    f"raises an error ({failure})" if failure else f"gives {values[number, stratum, column]:.12g}",
                )

    @np.errstate(invalid="ignore", over="ignore")
    def _compare_sums(self, trial: Trial, levels: Levels, expected: Floats) -> None:
        """Compare a job's sums with the sums of `expected`, which has every stratum."""
        sums = levels.sum(expected.T)
        # Strata of opposite signs may cancel, so the tolerance of a sum is the sum of their tolerances.
        allowance = levels.sum(RELATIVE_TOLERANCE * np.abs(expected.T))
        has_rounding = False
        for output, compiled in trial.sums.items():
            wanted = (self._columns[output], slice(len(compiled)))
            self.comparisons += len(compiled)
            if not has_rounding and _differ(compiled, sums[wanted], allowance[wanted]).any():
                strata = np.arange(len(self.rows))
                allowance += levels.sum(self._compiled.rounding(trial.point[None], np.zeros_like(strata), strata).T)
                has_rounding = True
            wrong = np.flatnonzero(_differ(compiled, sums[wanted], allowance[wanted]))
            if len(wrong):
                level = wrong[0]
                place = f'level "{levels.names[level]}"'
                raise Mismatch(
                    output, place, trial.when, f"{compiled[level]:.12g}", f"gives {sums[wanted][level]:.12g}"
                )

    def compare_base(self, when: str) -> None:
        """Compare the base case, whose outputs on plain NumPy the case already has."""
        trial = Trial(self.points.base, when)
        with diagnose.add_location(self._problem, when):
            values = self._stack_outputs(self._case.base_outputs, 1)[self.rows]
        expected = _Expected(values, np.ones(len(self.rows), bool))
        self._compare_strata([trial], self._compiled.run(trial.point[None]), [expected])

    def compare(self, trials: Sequence[Trial]) -> None:
        """Compare each trial's strata and, if the model was called in all of them, its sums."""
        batch_size = max(16, 8 * MAX_VALUES_PER_POINT // (len(self.rows) * len(self._outputs)))
        for start in range(0, len(trials), batch_size):
            batch = trials[start : start + batch_size]
            compiled = self._compiled.run(np.array([trial.point for trial in batch]))
            expected = [self._call_model(trial, outputs) for trial, outputs in zip(batch, compiled, strict=True)]
            self._compare_strata(batch, compiled, expected)
            for trial, each in zip(batch, expected, strict=True):
                if trial.levels and each.called.sum() == self._case.rows:
                    self._compare_sums(trial, trial.levels, each.values)
