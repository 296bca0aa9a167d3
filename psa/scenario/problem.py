"""A scenario before and after it is built: its `Source`, and the `Problem` that the engine runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar, cast

from psa.sampling.variables import Variable
from psa.scenario.case import Case
from psa.scenario.decision import StrategyBuilder
from psa.scenario.files import Files
from psa.scenario.parameters.entry import Entry
from psa.scenario.ranges import Ranges
from psa.scenario.schema import ScenarioSpec, Toml
from psa.strata.levels import Levels
from psa.strata.strata import Strata
from psa.tracing.model import Model

MAIN = "main"
T = TypeVar("T")


@dataclass(frozen=True)
class Source:
    """Everything that a scenario is built from. Results store it, so that the run can be repeated."""

    # The scenario's short name, which serves as its title if it has none.
    name: str
    # What messages call the scenario file, and its contents.
    file: str
    data: Toml
    files: Files
    # The parameters that --set replaces.
    overrides: Toml
    # A model that was passed as a Python object.
    function: Callable[..., Any] | None = None

    def with_overrides(self, overrides: Toml) -> "Source":
        """Return a copy with more overrides. It has its own record of files, since it may come to read more of them."""
        files = Files(self.files.root, dict(self.files.kept))
        return replace(self, overrides=self.overrides | overrides, files=files)


@dataclass(frozen=True)
class Problem:
    """A scenario that has been read and validated, with all its cases built."""

    source: Source
    spec: ScenarioSpec
    strata: Strata
    model: Model
    # The reported outputs that are numbers. The first is the headline.
    outputs: list[str]
    # Every number that is computed in each stratum and then summed, including steps that are not reported.
    summed: list[str]
    # The reported outputs that are curves, with the number of points in each.
    curves: dict[str, int]
    # The levels of `by`, `sweep_by` and `headline_by` under [report].
    levels: Levels
    sweep_levels: Levels
    headline_levels: Levels
    # The levels of `by` under [decision].
    decision_levels: Levels
    main: Case
    alternatives: dict[str, Case]
    # A case for each swept parameter and value.
    sweeps: dict[tuple[str, float], Case]
    # Builds the main case or an alternative at other values of the swept parameters.
    strategy_builder: StrategyBuilder
    # The main case's parameters as they were written, after --set.
    entries: dict[str, Entry]
    ranges: Ranges
    # The table's columns that the main case reads as numbers.
    numeric_columns: list[str]
    # The warnings. They are complete once `psa.checks` has added its own to those from parsing.
    notes: list[str]
    # What a reader should be told, though nothing is amiss.
    remarks: list[str]

    @property
    def strategies(self) -> dict[str, Case]:
        """The main case and then the alternatives, which a decision compares."""
        return {MAIN: self.main, **self.alternatives}

    @property
    def variables(self) -> list[list[Variable]]:
        """A list of the main case's random variables, and then a list of each alternative's."""
        return [list(case.variables.values()) for case in (self.main, *self.alternatives.values())]

    def without_results(self) -> "Problem":
        """Return a copy that remembers nothing that the model has computed."""
        return replace(
            self,
            main=replace(self.main),
            alternatives={name: replace(case) for name, case in self.alternatives.items()},
            sweeps={point: replace(case) for point, case in self.sweeps.items()},
        )

    @cached_property
    def _cache(self) -> dict[str, object]:
        return {}

    def cached(self, name: str, make: Callable[[], T]) -> T:
        """Call `make` the first time only, and keep its result. This is for what no setting of a run can change."""
        if name not in self._cache:
            self._cache[name] = make()
        return cast(T, self._cache[name])
