"""Runs a function that is written for one stratum from its tapes."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from psa.arrays import Floats, Ints
from psa.engine.inputs import Variant
from psa.engine.sampled import SampledInputs
from psa.kernel.tape.player import Tape, Template, tapes
from psa.kernel.tape.recording import CONST, DRAWN
from psa.kernel.vector import LANES
from psa.scenario.case import Case
from psa.tracing.model import Output
from psa.tracing.per_stratum import Recorded

# Tapes are kept for later jobs while they have fewer instructions than this in all.
KEPT_INSTRUCTIONS = 2**23
# A long model gets tapes of its own for each combination of its choices, if they are few.
MOST_BRANCHES, WORTH_BRANCHING = 8, 2000


class Branch(NamedTuple):
    """The tapes for those draws in which these series have these values."""

    taken: dict[int, float]
    tapes: list[Tape]

    def add_to(self, result: Floats, drawn: Floats, places: Ints) -> None:
        if not self.taken:
            for tape in self.tapes:
                tape.add_to(result, drawn, places)
            return
        chosen = np.all([drawn[places[series], : result.shape[1]] == v for series, v in self.taken.items()], axis=0)
        if len(draws := np.flatnonzero(chosen)):
            own, whole_vectors = np.zeros((len(result), len(draws))), np.resize(draws, -(-len(draws) // LANES) * LANES)
            Branch({}, self.tapes).add_to(
                own, np.ascontiguousarray(drawn[np.ix_(places, whole_vectors)]), np.arange(len(places))
            )
            result[:, draws] = own


@dataclass(frozen=True)
class TapedProgram:
    """Stands in for a Program. Each part serves the next few variants, from these places among the drawn series."""

    inputs: SampledInputs
    parts: list[tuple[list[Branch], Ints]]

    @property
    def _tapes(self) -> list[Tape]:
        return [tape for branches, _ in self.parts for branch in branches for tape in branch.tapes]

    def addresses(self) -> list[int]:
        distinct = {id(tape): tape for tape in self._tapes}.values()
        return [*self.inputs.addresses(), *(address for tape in distinct for address in tape.addresses())]

    @property
    def _sizes(self) -> list[int]:
        return [branches[0].tapes[0].series for branches, _ in self.parts]

    @property
    def values_per_draw(self) -> int:
        return sum(self._sizes) + 2 * self.inputs.values_per_draw

    @property
    def effort(self) -> int:
        return sum(len(tape.instructions) for tape in self._tapes) // 20

    def run(self, start: int, stop: int) -> Floats:
        drawn, result = self.inputs.run(start, stop), np.zeros((sum(self._sizes), stop - start))
        for (branches, places), sums in zip(self.parts, np.split(result, np.cumsum(self._sizes)[:-1]), strict=True):
            for branch in branches:
                branch.add_to(sums, drawn, places)
        return result


def _choices(cases: Sequence[Case], numbers: Sequence[Ints]) -> dict[int, set[float]]:
    """The values that each choice can have, by its series, if all strata share it."""
    found: dict[int, set[float]] = {}
    for case, own in zip(cases, numbers, strict=True):
        for name, values in case.options.items():
            if not np.ndim(case.series[name]):
                found.setdefault(int(own[case.series[name]]), set()).update(values, [float(case.values[name])])
    return found if math.prod(map(len, found.values())) <= MOST_BRANCHES else {}


def _renumbered(template: Template, numbers: Ints, taken: dict[int, float], first_row: int) -> Template:
    leaves = template.leaves.copy()
    drawn = leaves[:, :, 0] == DRAWN
    leaves[drawn, 1] = numbers[leaves[drawn, 1].astype(int)]
    for place, value in [(drawn & (leaves[:, :, 1] == series), value) for series, value in taken.items()]:
        leaves[place] = CONST, value
    return Template(template.recorded, template.rows + first_row, leaves)


@dataclass
class TapeBuilder:
    """Makes tapes, and keeps them for later jobs. Strategies go on one tape, and so share what they have in common."""

    _kept: dict[Any, list[Branch]] = field(default_factory=dict)
    _instructions: int = 0

    def _branches(
        self, recorded: dict[Case, Recorded], numbers: list[Ints], wanted: list[Output], series: Ints
    ) -> list[Branch]:
        key = (*recorded, *(own.tobytes() for own in numbers), *wanted, series.tobytes())
        if key in self._kept:
            return self._kept[key]
        size = sum(len(own.recorded) * len(own.rows) for each in recorded.values() for own in each.templates)
        choices = _choices(list(recorded), numbers) if size > WORTH_BRANCHING else {}
        ends = [nodes for each in recorded.values() for nodes in each.nodes(wanted)]
        every = np.vstack([series + (series.max() + 1) * place for place in range(len(recorded))])
        made = []
        for picked in itertools.product(*map(sorted, choices.values())):
            taken = dict(zip(choices, picked, strict=True))
            templates = [
                _renumbered(template, numbers[place], taken, place * len(series))
                for place, each in enumerate(recorded.values())
                for template in each.templates
            ]
            made.append(Branch(taken, tapes(templates, ends, every)))
        if (
            count := sum(len(t.instructions) for own in made for t in own.tapes)
        ) + self._instructions < KEPT_INSTRUCTIONS:
            self._kept[key], self._instructions = made, self._instructions + count
        return made

    def program(
        self, variants: Sequence[Variant], recorded: dict[Case, Recorded], widths: dict[Output, int], levels: Ints
    ) -> TapedProgram:
        """`levels` is (strata, breakdowns), and `widths` is each output's number of levels: 1, or all."""
        wanted: list[Output] = []
        series, start = [], 0
        for name, width in widths.items():
            own = levels[:, : 1 if width == 1 else None]
            wanted += [name] * own.shape[1]
            series.append(own + start)
            start += width
        inputs, parts = SampledInputs.of(variants), []
        together = len(variants) if len(recorded) == len(variants) else 1
        for first in range(0, len(variants), together):
            placed = [placing.places for placing in inputs.placings[first : first + together]]
            places = np.array(list(dict.fromkeys(np.concatenate(placed).tolist())), np.int64)
            order = np.argsort(places)
            numbers = [order[np.searchsorted(places[order], own)] for own in placed]
            cases = {variant.case: recorded[variant.case] for variant in variants[first : first + together]}
            parts.append((self._branches(cases, numbers, wanted, np.hstack(series)), places))
        return TapedProgram(inputs, parts)
