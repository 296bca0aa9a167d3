"""Chooses which of a job's draws to check. The choice depends on the seed and the results, never on time or threads.

The main case and each alternative are checked thoroughly in their first job, and again in any job with more draws.
A point of a sweep, and every other job, such as one step of the tornado's search, get only a few checks. There can be
hundreds of those, and they run the same code.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from psa.arrays import Floats
from psa.engine.draws import Draws
from psa.engine.inputs import Variant
from psa.engine.verify.points import InputSampler
from psa.kernel.fused.graph import Node
from psa.scenario.case import Case
from psa.tracing.model import Output

# The number of draws that a thorough check takes at random.
RANDOM_DRAWS = 8
# An input counts as shared if it has at most this many values in a draw, such as one for each sex or age band.
MAX_SHARED_VALUES = 8
# The extremes of the shared inputs are sought in this many of a job's first draws, since they must be drawn again.
MAX_DRAWS_SEARCHED = 2**16


class ChosenDraw(NamedTuple):
    """One of a job's draws: the position of its variant, and its position among that variant's draws."""

    variant: int
    draw: int


def _output_extremes(drawn: Draws, output: Output, variants: Sequence[int]) -> list[ChosenDraw]:
    """Find the draws with the largest and the smallest total among these variants, and one that is not finite."""
    names = list(drawn.variants)
    largest = []
    smallest = []
    not_finite = []
    for variant in variants:
        totals = drawn.variant(names[variant]).of(cast(str, output))
        is_finite = np.isfinite(totals)
        if not is_finite.all():
            not_finite.append(ChosenDraw(variant, int(is_finite.argmin())))
            totals = np.where(is_finite, totals, totals[is_finite.argmax()] if is_finite.any() else 0.0)
        largest.append((-totals.max(), ChosenDraw(variant, int(totals.argmax()))))
        smallest.append((totals.min(), ChosenDraw(variant, int(totals.argmin()))))
    return [min(largest)[1], min(smallest)[1], *not_finite[:1]]


def _outputs_to_search(outputs: Sequence[Output]) -> list[Output]:
    """Return the outputs that are numbers, and the middle and the last of the points of each curve."""
    curves: dict[str, list[Output]] = {}
    for output in outputs:
        if not isinstance(output, str):
            curves.setdefault(output[0], []).append(output)
    numbers: list[Output] = [output for output in outputs if isinstance(output, str)]
    return numbers + [point for points in curves.values() for point in (points[len(points) // 2], points[-1])]


def _extreme_draws(values: Floats) -> list[int]:
    """Return the draws that have the smallest and the largest of `values`, whose shape is (values, draws)."""
    return [int(values.min(axis=0).argmin()), int(values.max(axis=0).argmax())]


class DrawSelector:
    """Chooses draws job by job, and remembers which of the `thorough` cases have had their thorough check."""

    def __init__(self, seed: int, thorough: Collection[Case]) -> None:
        self._random = np.random.default_rng(seed)
        self._thorough = thorough
        # The most draws among which each output of each case has been searched. None stands for the case's inputs.
        self._searched: dict[tuple[Case, Output | None], int] = {}

    def _record_if_most_draws(self, case: Case, output: Output | None, draws: int) -> bool:
        """Say whether this job has more draws than any earlier search, and remember it if so."""
        if draws <= self._searched.get((case, output), 0):
            return False
        self._searched[case, output] = draws
        return True

    def _at_random(self, variants: Sequence[int], draws: int, count: int) -> list[ChosenDraw]:
        return [ChosenDraw(int(self._random.choice(variants)), int(self._random.integers(draws))) for _ in range(count)]

    @staticmethod
    def _input_extremes(variant: Variant, first: int, draws: int, known: dict[Node, list[int]]) -> Iterator[int]:
        """Yield the draws with the extremes of each shared input. `known` keeps them for variants with that input."""
        shared = {}
        for name, parameter in variant.case.uncertain.items():
            size = np.size(parameter.distinct[0].base)
            if size <= MAX_SHARED_VALUES:
                shared[name] = (variant.node(name, distinct=True), size)
        unknown = {name: (node, size) for name, (node, size) in shared.items() if node not in known}
        for name, values in InputSampler(unknown).run(first, first + min(draws, MAX_DRAWS_SEARCHED)).items():
            known[unknown[name][0]] = _extreme_draws(values)
        for node, _ in shared.values():
            yield from known[node]

    def choose(self, variants: Sequence[Variant], drawn: Draws, first: int, draws: int) -> dict[Case, list[ChosenDraw]]:
        """Return the draws to check for each case, with the extremes of the first output at the front."""
        outputs = _outputs_to_search(list(drawn.widths))
        positions: dict[Case, list[int]] = {}
        for position, variant in enumerate(variants):
            positions.setdefault(variant.case, []).append(position)

        chosen: list[ChosenDraw] = []
        known_extremes: dict[Node, list[int]] = {}
        for case, members in positions.items():
            for output in outputs if case in self._thorough else outputs[:1]:
                if self._record_if_most_draws(case, output, draws):
                    chosen += _output_extremes(drawn, output, members)
            if case in self._thorough and self._record_if_most_draws(case, None, draws):
                chosen += self._at_random(members, draws, RANDOM_DRAWS)
                extremes = self._input_extremes(variants[members[0]], first, draws, known_extremes)
                chosen += [ChosenDraw(members[0], draw) for draw in extremes]
        every_variant = range(len(variants))
        chosen += _output_extremes(drawn, outputs[0], every_variant)
        chosen += self._at_random(every_variant, draws, 1)

        by_case: dict[Case, list[ChosenDraw]] = {}
        for each in dict.fromkeys(chosen):
            by_case.setdefault(variants[each.variant].case, []).append(each)
        return by_case
