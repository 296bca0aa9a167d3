"""Turns the recordings of a model that is written for one stratum into tapes, and plays them on drawn inputs."""

import itertools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from psa.arrays import Floats, Ints
from psa.engine.inputs import Variant
from psa.engine.sampled import SampledInputs
from psa.kernel.tape.player import SharedRecording, Tape, compile_tapes
from psa.kernel.tape.recording import CONST, DRAWN
from psa.kernel.vector import LANES
from psa.scenario.case import Case
from psa.tracing.model import Output
from psa.tracing.per_stratum import RecordedModel

# Tapes are cached for later jobs as long as they have fewer instructions than this in all.
MAX_CACHED_INSTRUCTIONS = 2**23
# A model with more than MIN_NODES_TO_BRANCH recorded operations gets separate tapes for each combination of its
# choices' options, if there are at most MAX_BRANCHES combinations. Each tape then omits the other options' work.
MAX_BRANCHES = 8
MIN_NODES_TO_BRANCH = 2000


class Branch(NamedTuple):
    """The tapes for one combination of options. `options` maps each choice's series to its value in this branch."""

    options: dict[int, float]
    tapes: list[Tape]

    def add_to(self, result: Floats, drawn: Floats, places: Ints) -> None:
        """Fill in `result`, of shape (sums, draws), for the draws that take this branch.

        `drawn` has shape (series, draws), and `places` gives the row of `drawn` for each series that the tapes read.
        """
        if not self.options:
            for tape in self.tapes:
                tape.add_to(result, drawn, places)
            return
        matches = [drawn[places[series], : result.shape[1]] == value for series, value in self.options.items()]
        draws = np.flatnonzero(np.all(matches, axis=0))
        if not len(draws):
            return
        # Tapes work on whole vectors of draws, so some draws are repeated to fill the last vector.
        padded_draws = np.resize(draws, math.ceil(len(draws) / LANES) * LANES)
        inputs = np.ascontiguousarray(drawn[np.ix_(places, padded_draws)])
        sums = np.zeros((len(result), len(draws)))
        for tape in self.tapes:
            tape.add_to(sums, inputs, np.arange(len(places)))
        result[:, draws] = sums


class TapedPart(NamedTuple):
    """The tapes of one or more consecutive variants, and the positions of their inputs among the drawn series."""

    branches: list[Branch]
    places: Ints


@dataclass(frozen=True)
class TapedProgram:
    """A program that draws the inputs and then plays tapes. It has the same methods as the kernel's Program."""

    inputs: SampledInputs
    parts: list[TapedPart]

    @property
    def _tapes(self) -> list[Tape]:
        return [tape for part in self.parts for branch in part.branches for tape in branch.tapes]

    def addresses(self) -> list[int]:
        distinct = {id(tape): tape for tape in self._tapes}.values()
        return [*self.inputs.addresses(), *(address for tape in distinct for address in tape.addresses())]

    @property
    def _sizes(self) -> list[int]:
        """The number of sums that each part returns."""
        return [part.branches[0].tapes[0].series for part in self.parts]

    @property
    def values_per_draw(self) -> int:
        return sum(self._sizes) + 2 * self.inputs.values_per_draw

    @property
    def effort(self) -> int:
        return sum(len(tape.instructions) for tape in self._tapes) // 20

    def run(self, start: int, stop: int) -> Floats:
        """Return the sums for these draws, with shape (series, draws)."""
        drawn = self.inputs.run(start, stop)
        result = np.zeros((sum(self._sizes), stop - start))
        for part, sums in zip(self.parts, np.split(result, np.cumsum(self._sizes)[:-1]), strict=True):
            for branch in part.branches:
                branch.add_to(sums, drawn, part.places)
        return result


def _choices_to_branch_on(cases: Sequence[Case], numberings: Sequence[Ints]) -> dict[int, set[float]]:
    """Return the possible values of each choice that all strata share, by the choice's series.

    The result is empty if the choices have more than MAX_BRANCHES combinations.
    """
    choices: dict[int, set[float]] = {}
    for case, numbering in zip(cases, numberings, strict=True):
        for name, values in case.options.items():
            if not np.ndim(case.series[name]):
                series = int(numbering[case.series[name]])
                base_value = float(case.values[name])
                choices.setdefault(series, set()).update(values, [base_value])
    return choices if math.prod(map(len, choices.values())) <= MAX_BRANCHES else {}


def _specialise(
    template: SharedRecording, numbering: Ints, options: dict[int, float], first_row: int
) -> SharedRecording:
    """Adapt one case's template to a tape that several cases share.

    The template's series are renumbered, the choices in `options` become constants, and its strata are numbered
    from `first_row`.
    """
    leaves = template.leaves.copy()
    is_drawn = leaves[:, :, 0] == DRAWN
    leaves[is_drawn, 1] = numbering[leaves[is_drawn, 1].astype(int)]
    # Every mask is computed first, so that an option's value is never mistaken for the number of a series.
    masks = [is_drawn & (leaves[:, :, 1] == series) for series in options]
    for mask, value in zip(masks, options.values(), strict=True):
        leaves[mask] = CONST, value
    return SharedRecording(template.recorded, template.rows + first_row, leaves)


def _sum_targets(widths: dict[Output, int], levels: Ints) -> tuple[list[Output], Ints]:
    """Say which sums each stratum adds to.

    The list names each output once for each of its breakdowns. The array has shape (strata, entries of that list),
    and gives the series of the result that the stratum's value is added to.
    """
    outputs: list[Output] = []
    targets = []
    start = 0
    for output, width in widths.items():
        output_levels = levels[:, :1] if width == 1 else levels
        outputs += [output] * output_levels.shape[1]
        targets.append(output_levels + start)
        start += width
    return outputs, np.hstack(targets)


@dataclass
class TapeBuilder:
    """Builds tapes, and caches them for later jobs. Strategies go on one tape, so their common work is done once."""

    _cache: dict[Hashable, list[Branch]] = field(default_factory=dict)
    _cached_instructions: int = 0

    def _branches(
        self, recordings: dict[Case, RecordedModel], numberings: list[Ints], outputs: list[Output], targets: Ints
    ) -> list[Branch]:
        """Build the tapes that these cases share. `numberings` maps each case's series to those of the tapes."""
        key = (*recordings, *(numbering.tobytes() for numbering in numberings), *outputs, targets.tobytes())
        if key in self._cache:
            return self._cache[key]
        models = list(recordings.values())
        size = sum(len(template.recorded) * len(template.rows) for model in models for template in model.templates)
        choices = _choices_to_branch_on(list(recordings), numberings) if size > MIN_NODES_TO_BRANCH else {}
        output_nodes = [nodes for model in models for nodes in model.output_nodes(outputs)]
        # Each case's strata and sums come after those of the case before it.
        strata = len(targets)
        sums_per_case = targets.max() + 1
        all_targets = np.vstack([targets + sums_per_case * position for position in range(len(models))])

        branches = []
        for combination in itertools.product(*map(sorted, choices.values())):
            options = dict(zip(choices, combination, strict=True))
            templates = [
                _specialise(template, numberings[position], options, first_row=position * strata)
                for position, model in enumerate(models)
                for template in model.templates
            ]
            branches.append(Branch(options, compile_tapes(templates, output_nodes, all_targets)))

        instructions = sum(len(tape.instructions) for branch in branches for tape in branch.tapes)
        if self._cached_instructions + instructions < MAX_CACHED_INSTRUCTIONS:
            self._cache[key] = branches
            self._cached_instructions += instructions
        return branches

    def program(
        self,
        variants: Sequence[Variant],
        recordings: dict[Case, RecordedModel],
        widths: dict[Output, int],
        levels: Ints,
    ) -> TapedProgram:
        """Build a program that sums each variant's outputs over the strata.

        `levels` has shape (strata, breakdowns), and gives each stratum's level in each breakdown. `widths` gives the
        number of levels of each output: 1 for the total alone, or else all of them.
        """
        outputs, targets = _sum_targets(widths, levels)
        inputs = SampledInputs.of(variants)
        # Different cases share a tape. Several variants of one case play the same tape in turn, on different inputs.
        variants_per_part = len(variants) if len(recordings) == len(variants) else 1
        parts = []
        for first in range(0, len(variants), variants_per_part):
            members = slice(first, first + variants_per_part)
            places_by_variant = [placement.places for placement in inputs.placements[members]]
            # The tapes number the distinct series that these variants read, in order of first use.
            places = np.array(list(dict.fromkeys(np.concatenate(places_by_variant).tolist())), np.int64)
            order = np.argsort(places)
            numberings = [order[np.searchsorted(places[order], used)] for used in places_by_variant]
            cases = {variant.case: recordings[variant.case] for variant in variants[members]}
            parts.append(TapedPart(self._branches(cases, numberings, outputs, targets), places))
        return TapedProgram(inputs, parts)
