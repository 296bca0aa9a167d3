"""Draws the inputs into arrays, for models that run from tapes or on NumPy.

A fused program does not need this step, because it draws its inputs inside its loops.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from psa.arrays import Floats, Ints
from psa.engine.inputs import Variant
from psa.kernel.fused.graph import Node
from psa.kernel.fused.link import link_values
from psa.kernel.fused.program import LevelLayout, Program
from psa.kernel.vector import LANES
from psa.scenario.case import Case
from psa.tracing.arguments import StratumVectors


@dataclass(frozen=True)
class InputPlacement:
    """Says where one variant's inputs are among the drawn series, and turns those series into the model's values.

    `base` and `series` are the case's `values` and `series`. `places` maps the case's numbering of its series to
    their positions among the series of all the variants.
    """

    base: dict[Any, Any]
    series: dict[str, Ints]
    places: Ints

    def values(self, drawn: Floats) -> dict[Any, Any]:
        """Return the model's values, given `drawn` of shape (series,) for one draw or (draws, series) for several.

        With several draws, an input that all strata share has shape (draws, 1), so that it broadcasts with columns.
        """
        values = dict(self.base)
        for name, series in self.series.items():
            value = drawn[..., self.places[series]]
            if isinstance(self.base[name], StratumVectors):
                values[name] = StratumVectors(value, self.base[name].spans)
            elif np.ndim(series):
                values[name] = value
            elif drawn.ndim == 1:
                values[name] = value[()]
            else:
                values[name] = value[:, None]
        return values


@dataclass(frozen=True)
class SampledInputs:
    """Draws each distinct value of each input as one series, however many variants share it.

    Inputs with the same number of distinct values share a program. `placements` has an entry for each variant.
    """

    programs: list[Program]
    placements: list[InputPlacement]

    @classmethod
    def of(cls, variants: Sequence[Variant]) -> "SampledInputs":
        # The inner dicts serve as ordered sets.
        by_size: dict[int, dict[Node, None]] = {}
        for variant in variants:
            for name, size in _distinct_counts(variant.case).items():
                by_size.setdefault(size, {})[variant.node(name, distinct=True)] = None
        starts: dict[tuple[int, Node], int] = {}
        count = 0
        for size, nodes in by_size.items():
            starts |= {(size, node): count + size * i for i, node in enumerate(nodes)}
            count += size * len(nodes)
        placements = []
        for variant in variants:
            places: list[int] = []
            for name, size in _distinct_counts(variant.case).items():
                start = starts[size, variant.node(name, distinct=True)]
                places.extend(range(start, start + size))
            placements.append(InputPlacement(variant.case.values, variant.case.series, np.array(places, np.int64)))
        programs = [link_values(list(nodes), LevelLayout.of(np.arange(size))) for size, nodes in by_size.items()]
        return cls(programs, placements)

    def addresses(self) -> list[int]:
        return [address for program in self.programs for address in program.addresses()]

    @property
    def values_per_draw(self) -> int:
        return sum(program.values_per_draw for program in self.programs)

    def run(self, start: int, stop: int) -> Floats:
        """Return an array of shape (series, draws). The number of draws is rounded up to a multiple of LANES."""
        stop += (start - stop) % LANES
        return np.concatenate([np.zeros((0, stop - start)), *(program.run(start, stop) for program in self.programs)])


def _distinct_counts(case: Case) -> dict[str, int]:
    """Count the distinct values that each uncertain input has in one draw."""
    return {name: np.size(parameter.distinct[0].base) for name, parameter in case.uncertain.items()}
