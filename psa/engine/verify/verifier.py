"""Decides what to compare in each compiled job, and keeps count for the report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from psa.arrays import Floats
from psa.engine.compiler import Compiler, plain_program
from psa.engine.draws import Draws
from psa.engine.inputs import Variant, VariantBuilder
from psa.engine.job import Job, NotFinite
from psa.engine.verify.comparison import MAX_STRATA, CaseComparer, Mismatch, Trial
from psa.engine.verify.points import CasePoints
from psa.engine.verify.selection import RANDOM_DRAWS, ChosenDraw, DrawSelector
from psa.sampling.design import Design
from psa.scenario.case import Case
from psa.scenario.problem import Problem
from psa.strata.levels import Levels
from psa.tracing.model import Output
from psa.tracing.per_stratum import RecordedModel

# A function of one stratum costs a call for each stratum, so most draws are checked in a random sample of the strata,
# with at least this many.
MIN_CALLS_PER_DRAW = 8
# A thorough check takes larger samples, as long as its calls have no more recorded operations than this in all.
OPERATIONS_PER_JOB = 2**19
# Preparing one call costs about as much as this many operations.
OPERATIONS_PER_CALL = 150
# A job with at least this many draws, over all its variants, has its most extreme draw checked in every stratum,
# or in MAX_STRATA of them if the table has more.
LONG_JOB = 2**13
# A point on a discontinuity is moved this share of the way towards a random draw.
NUDGE = 1e-4
# An input is taken to be continuous if it has no repeated value in this many draws.
DRAWS_TO_FIND_CONTINUOUS = 64


@dataclass(frozen=True)
class Simulation:
    """A job, with what the verifier needs to know about it. Its draws are numbered from `first`."""

    task: str
    job: Job
    variants: Sequence[Variant]
    levels: Levels
    first: int

    def describe(self, variant: int, draw: int) -> str:
        return f"in draw {draw} of {self.variants[variant].case.name} ({self.task})"

    def sums(self, variant: int, draw: int) -> dict[Output, Floats]:
        """Run the job's program again for one draw, and return its sums in every level."""
        sums = self.job.program.run(draw, draw + 1).reshape(self.job.variants, -1)[variant]
        ends = np.cumsum(list(self.job.summed.values()))
        return dict(zip(self.job.summed, np.split(sums, ends[:-1]), strict=True))


class Verifier:
    """Checks the compiled jobs of one run. Its methods raise Mismatch, or the InputError of a model that fails."""

    def __init__(self, problem: Problem, compiler: Compiler, seed: int) -> None:
        self._problem = problem
        self._compiler = compiler
        self._seed = seed
        self._thorough = {problem.main, *problem.alternatives.values()}
        self._selector = DrawSelector(seed, self._thorough)
        self._comparers: dict[Case, CaseComparer] = {}
        self._on_discontinuity: set[Case] = set()

    @property
    def comparisons(self) -> int:
        """The number of compiled values that have been compared with the model's."""
        return sum(comparer.comparisons for comparer in self._comparers.values())

    def check_base(self, case: Case) -> None:
        """Compare the base case, and each option of each choice, unless that is done or the case is not compiled."""
        trace = self._compiler.trace_of(case)
        if trace is None or case in self._comparers:
            return
        comparer = self._comparers[case] = CaseComparer(self._problem, case, trace, self._seed)
        when = f"with the base values of {case.name}"
        self._compare_allowing_thresholds(comparer, comparer.points.base, partial(comparer.compare_base, when))
        for option, point in comparer.points.options():
            self._compare_allowing_thresholds(
                comparer, point, partial(comparer.compare, [Trial(point, f"{when} and {option}")])
            )

    def _compare_allowing_thresholds(self, comparer: CaseComparer, point: Floats, compare: Callable[[], None]) -> None:
        """Call `compare`, but forgive a mismatch that vanishes when the continuous inputs move slightly.

        Base values are round numbers, so they may lie exactly on a threshold, where the last digit decides the side.
        A draw of a continuous input does not. Discrete inputs are not moved, because their draws do repeat such values.
        """
        try:
            compare()
        except Mismatch as mismatch:
            try:
                comparer.compare([Trial(self._nudge(comparer.points, point), "near the base values", strict=False)])
            except Mismatch:
                raise mismatch from None
            self._on_discontinuity.add(comparer.points.case)

    def _nudge(self, points: CasePoints, point: Floats) -> Floats:
        """Move the continuous inputs towards a random draw. That keeps them in range, and keeps shares summing to 1."""
        variant = VariantBuilder(points.case).drawn(Design(self._seed))
        draws = points.join(points.sampler(variant).run(0, DRAWS_TO_FIND_CONTINUOUS), DRAWS_TO_FIND_CONTINUOUS)
        is_continuous = np.diff(np.sort(draws, axis=0), axis=0).all(axis=0) & (draws % 1 != 0).any(axis=0)
        return np.where(is_continuous, point + NUDGE * (draws[0] - point), point)

    def allows_compiled(self, variant: Variant) -> bool:
        """Check the variant's base case, and say whether compiled code may run the variant.

        It may not if the base case lies on a discontinuity and the variant holds inputs there, as a tornado does.
        """
        self.check_base(variant.case)
        return not (variant.holds_base_values and variant.case in self._on_discontinuity)

    def check_draws(self, simulation: Simulation, drawn: Draws, draws: int) -> None:
        """Compare some of a finished job's draws. Draws that came from a checkpoint or a cluster are treated alike."""
        is_long = draws * len(simulation.variants) >= LONG_JOB
        chosen_by_case = self._selector.choose(simulation.variants, drawn, simulation.first, draws)
        for number, (case, chosen) in enumerate(chosen_by_case.items()):
            comparer = self._comparers[case]
            trials = self._trials(simulation, comparer.points, chosen)
            self._add_stored_totals(simulation, drawn, chosen, trials)
            if is_long:
                trials[0].max_calls = MAX_STRATA
            if number == 0:
                # The store has only the reported outputs, so one draw is run again for the other sums and the levels.
                sums = simulation.sums(chosen[0].variant, simulation.first + chosen[0].draw)
                for output, total in trials[0].sums.items():
                    sums[output][:1] = total
                trials[0].sums = sums
            comparer.compare(trials)

    def _calls_per_draw(self, case: Case, checked_draws: int) -> int:
        """Return the number of strata in which to call a function of one stratum, in each of this many chosen draws."""
        trace = self._compiler.trace_of(case)
        is_thorough = case in self._thorough and checked_draws >= RANDOM_DRAWS
        if not is_thorough or not isinstance(trace, RecordedModel):
            return MIN_CALLS_PER_DRAW
        per_call = OPERATIONS_PER_CALL + max(len(template.recorded) for template in trace.templates)
        return max(MIN_CALLS_PER_DRAW, OPERATIONS_PER_JOB // (per_call * checked_draws * len(self._thorough)))

    def _trials(self, simulation: Simulation, points: CasePoints, chosen: Sequence[ChosenDraw]) -> list[Trial]:
        samplers = {
            variant: points.sampler(simulation.variants[variant]) for variant in {each.variant for each in chosen}
        }
        calls = self._calls_per_draw(points.case, len(chosen))
        trials = []
        for variant, position in chosen:
            draw = simulation.first + position
            (point,) = points.join(samplers[variant].run(draw, draw + 1), 1)
            when = simulation.describe(variant, draw)
            trials.append(Trial(point, when, calls, simulation.job.strict, levels=simulation.levels))
        return trials

    @staticmethod
    def _add_stored_totals(
        simulation: Simulation, drawn: Draws, chosen: Sequence[ChosenDraw], trials: list[Trial]
    ) -> None:
        """Give each trial the totals that the job stored for its draw, which are the numbers that get reported."""
        names = list(drawn.variants)
        for variant in {each.variant for each in chosen}:
            of_variant = drawn.variant(names[variant])
            for output in drawn.widths:
                if output in simulation.job.summed:
                    totals = of_variant.of(output)
                    for each, trial in zip(chosen, trials, strict=True):
                        if each.variant == variant:
                            trial.sums[output] = totals[[each.draw]]

    def check_failed_draw(self, simulation: Simulation, error: NotFinite) -> None:
        """Raise Mismatch if the model itself is fine in a draw whose compiled outputs are not finite."""
        variant, draw = error.variant, error.draw
        comparer = self._comparers[simulation.variants[variant].case]
        comparer.compare(self._trials(simulation, comparer.points, [ChosenDraw(variant, draw - simulation.first)]))

        # The fault may be in a stratum outside the sample, or in a sum. The job is therefore run on NumPy too.
        job = simulation.job
        summed = cast(dict[Output, int], job.summed)
        try:
            replace(job, program=plain_program(simulation.variants, summed, simulation.levels)).run(draw, draw + 1)
        except NotFinite as plain_error:
            if plain_error.variant == variant:
                return
        place = f'level "{simulation.levels.names[error.level]}"'
        when = simulation.describe(variant, draw)
        raise Mismatch(error.output, place, when, compiled="no finite value", expected="gives one")
