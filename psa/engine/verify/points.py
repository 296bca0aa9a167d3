"""The values of a case's uncertain inputs at the points where it is checked.

A point is an array with one number for each distinct uncertain value that the checked strata use, such as one for
each age band. Each such value is called a series, and `Case.series` numbers them.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from psa.arrays import Floats, Ints
from psa.engine.inputs import Variant
from psa.engine.sampled import InputPlacement
from psa.kernel.fused.graph import Node, as_node
from psa.kernel.fused.link import link_values
from psa.kernel.fused.program import LevelLayout
from psa.sampling.discrete import Choice
from psa.sampling.score import Units
from psa.sampling.variables import Variable
from psa.scenario.case import Case, CaseValues


class InputSampler:
    """Draws some of a variant's inputs. `nodes` gives each input's graph and its number of values, by name."""

    def __init__(self, nodes: Mapping[str, tuple[Node, int]]) -> None:
        self._names = list(nodes)
        self._names_by_size: dict[int, list[str]] = {}
        for name, (_, size) in nodes.items():
            self._names_by_size.setdefault(size, []).append(name)
        self._programs = [
            link_values([nodes[name][0] for name in names], LevelLayout.of(np.arange(size)))
            for size, names in self._names_by_size.items()
        ]

    def run(self, start: int, stop: int) -> dict[str, Floats]:
        """Return each input's draws, with shape (values, draws)."""
        drawn: dict[str, Floats] = {}
        for program, names in zip(self._programs, self._names_by_size.values(), strict=True):
            drawn.update(zip(names, program.run(start, stop).reshape(len(names), -1, stop - start), strict=True))
        return {name: drawn[name] for name in self._names}


class CasePoints:
    """Makes the points of one case, for the strata in `rows`.

    If those strata are a sample, the inputs that only other strata read stay at their base values, so that a check
    of a large table needs little time and memory.
    """

    def __init__(self, case: Case, rows: Ints) -> None:
        self.case = case
        # For each input, which of its distinct values the checked strata use.
        self._used: dict[str, Ints] = {}
        used_series = [np.zeros(0, np.int64)]
        self.series_count = 0
        for name, parameter in case.uncertain.items():
            distinct, position_of_row = parameter.distinct
            size = np.size(distinct.base)
            has_value_by_row = np.ndim(position_of_row) > 0 and parameter.spans is None
            self._used[name] = np.unique(np.take(position_of_row, rows)) if has_value_by_row else np.arange(size)
            used_series.append(self.series_count + self._used[name])
            self.series_count += size
        self._series = np.concatenate(used_series)

    def positions(self, series: Ints) -> Ints:
        """Return where these of the case's series are in a point."""
        return np.searchsorted(self._series, series)

    def _all_series(self, fixed: Mapping[str, Floats]) -> Floats:
        """Return every series of the case, with the variables in `fixed` at those values and the others at base."""

        def value_of(variable: Variable, units: Units) -> Floats:
            return fixed.get(variable.name, variable.distribution.base)[units]

        values = [np.ravel(parameter.distinct[0].value(value_of)) for parameter in self.case.uncertain.values()]
        return np.concatenate([np.zeros(0), *values])

    @cached_property
    def _base_series(self) -> Floats:
        return self._all_series({})

    @property
    def base(self) -> Floats:
        return self._base_series[self._series]

    def options(self) -> Iterator[tuple[str, Floats]]:
        """Yield the base case under each option of each choice, with a phrase such as 'curve = "Weibull"'."""
        for name, variable in self.case.variables.items():
            choice = variable.distribution
            if not isinstance(choice, Choice):
                continue
            for option, label in enumerate(choice.labels):
                values = np.where(choice.weights[:, option] > 0, choice.values[:, option], choice.base)
                point = self._all_series({name: values})[self._series]
                if not np.array_equal(point, self.base):
                    yield f'{name} = "{label}"', point

    def sampler(self, variant: Variant) -> InputSampler:
        """Return a sampler of the values that the strata read. `join` turns its draws into points."""
        nodes = {}
        for name, used in self._used.items():
            distinct, _ = self.case.uncertain[name].distinct
            if len(used) == np.size(distinct.base):
                node = variant.node(name, distinct=True)
            else:
                node = as_node(distinct.in_rows(used).value(variant.source))
            nodes[name] = (node, len(used))
        return InputSampler(nodes)

    @staticmethod
    def join(drawn: Mapping[str, Floats], draws: int) -> Floats:
        """Turn a sampler's draws into points, with shape (draws, series)."""
        return np.vstack([np.zeros((0, draws)), *drawn.values()]).T

    def model_values(self, point: Floats) -> CaseValues:
        """Return everything that the model reads at this point."""
        series = self._base_series.copy()
        series[self._series] = point
        return InputPlacement(self.case.values, self.case.series, np.arange(len(series))).values(series)
