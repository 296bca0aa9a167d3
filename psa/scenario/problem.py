"""A scenario before and after it is checked: its Source, and the Problem that the engine runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

from psa.sampling.variables import Variable
from psa.scenario.case import Case
from psa.scenario.files import Files
from psa.scenario.schema import ScenarioSpec
from psa.strata.levels import Levels
from psa.strata.strata import Strata
from psa.tracing.model import Model

MAIN = "main"
T = TypeVar("T")


@dataclass(frozen=True)
class Source:
    """All that a scenario is made from."""

    name: str
    file: str
    data: dict[str, Any]
    files: Files
    overrides: dict[str, Any]
    function: Callable[..., Any] | None = None

    def with_overrides(self, overrides: dict[str, Any]) -> "Source":
        return replace(self, overrides=self.overrides | overrides, files=Files(self.files.root, dict(self.files.kept)))


@dataclass(frozen=True)
class Problem:
    """`outputs` are reported. `summed` are all that is computed in each stratum, steps included."""

    source: Source
    spec: ScenarioSpec
    strata: Strata
    model: Model
    outputs: list[str]
    summed: list[str]
    # The reported outputs that have an axis of their own, and its length.
    curves: dict[str, int]
    levels: Levels
    sweep_levels: Levels
    headline_levels: Levels
    main: Case
    alternatives: dict[str, Case]
    sweeps: dict[tuple[str, float], Case]
    notes: list[str]
    # What a reader should be told, though nothing is amiss.
    remarks: list[str]

    @property
    def variables(self) -> list[list[Variable]]:
        """Those of the main case, then those of each alternative."""
        return [list(case.variables.values()) for case in (self.main, *self.alternatives.values())]

    @cached_property
    def _made(self) -> dict[str, Any]:
        return {}

    def once(self, name: str, make: Callable[[], T]) -> T:
        """What no setting of a run can change is made once for the problem."""
        if name not in self._made:
            self._made[name] = make()
        return self._made[name]  # type: ignore[no-any-return]
