"""Draws the inputs as arrays, for models that do not draw their own in the kernel."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from psa.arrays import Floats, Ints
from psa.engine.inputs import Variant
from psa.kernel.fused.graph import Node
from psa.kernel.fused.link import link_values
from psa.kernel.fused.program import Layout, Program
from psa.kernel.vector import LANES
from psa.scenario.case import Case
from psa.tracing.arguments import StratumVectors


@dataclass(frozen=True)
class InputPlacement:
    """Turns one variant's share of the drawn series into a model's values. See `Case.series`."""

    base: dict[Any, Any]
    series: dict[str, Any]
    places: Ints

    def values(self, drawn: Floats) -> dict[Any, Any]:
        """From (series) for one draw, or (draws, series) for several. There a shared input is (draws, 1)."""
        values = dict(self.base)
        for name, series in self.series.items():
            own = drawn[..., self.places[series]]
            if isinstance(self.base[name], StratumVectors):
                values[name] = StratumVectors(own, self.base[name].spans)
            else:
                values[name] = own if np.ndim(series) else own[()] if drawn.ndim == 1 else own[:, None]
        return values


@dataclass(frozen=True)
class SampledInputs:
    """Each distinct value of each input, once however many variants share it."""

    programs: list[Program]
    placings: list[InputPlacement]

    @classmethod
    def of(cls, variants: Sequence[Variant]) -> "SampledInputs":
        by_size: dict[int, dict[Node, None]] = {}
        for variant in variants:
            for name, size in _sizes(variant.case).items():
                by_size.setdefault(size, {})[variant.node(name, distinct=True)] = None
        starts: dict[tuple[int, Node], int] = {}
        count = 0
        for size, nodes in by_size.items():
            starts |= {(size, node): count + size * i for i, node in enumerate(nodes)}
            count += size * len(nodes)
        placings = []
        for variant in variants:
            sizes = _sizes(variant.case).items()
            places = [starts[size, variant.node(name, distinct=True)] + i for name, size in sizes for i in range(size)]
            placings.append(InputPlacement(variant.case.values, variant.case.series, np.array(places, np.int64)))
        return cls([link_values(list(nodes), Layout.of(np.arange(size))) for size, nodes in by_size.items()], placings)

    def addresses(self) -> list[int]:
        return [address for program in self.programs for address in program.addresses()]

    @property
    def values_per_draw(self) -> int:
        return sum(program.values_per_draw for program in self.programs)

    def run(self, start: int, stop: int) -> Floats:
        """(series, draws), with the draws made up to a whole number of vectors."""
        stop += (start - stop) % LANES
        return np.concatenate([np.zeros((0, stop - start)), *(program.run(start, stop) for program in self.programs)])


def _sizes(case: Case) -> dict[str, int]:
    return {name: np.size(parameter.distinct[0].base) for name, parameter in case.uncertain.items()}
