"""Checks the [decision] section, and builds the strategies with swept parameters held at given values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import prod

from psa.errors import InputError, suggest
from psa.scenario.case import Case
from psa.scenario.case_builder import CaseBuilder
from psa.scenario.case_definition import CaseDefinition
from psa.scenario.schema import ScenarioSpec
from psa.words import suggests_harm

MAX_GRID_POINTS = 2500


def decision_faults(spec: ScenarioSpec, outputs: list[str]) -> Iterator[str]:
    """Yield each fault of [decision]. A scenario that states none of its keys need not describe a decision."""
    decision = spec.decision
    if not decision.model_fields_set:
        return
    if not spec.alternatives:
        yield "[decision]: a decision needs at least one [alternatives.NAME] to compare with the main case."
    for key, name in (("cost", decision.cost), ("effect", decision.effect)):
        if name not in outputs:
            yield (
                f'[decision] {key}: "{name}" is not a reported output that is a number. Name one with {key} = "NAME". '
                f"{suggest(name, outputs)}"
            )
    if decision.cost == decision.effect:
        yield f'[decision]: "{decision.cost}" cannot be both the cost and the effect. Name two outputs.'
    if decision.less_is_better is None and suggests_harm(decision.effect.casefold()):
        yield (
            f'[decision] effect: "{decision.effect}" is named like a harm, and its direction decides which strategy is '
            "best. Add less_is_better = true if it counts harm, or less_is_better = false if it counts harm averted."
        )
    if decision.grid and (len(decision.grid) != 2 or len(set(decision.grid)) != 2):
        yield '[decision] grid: name two different parameters of [sweep], as in grid = ["price", "gain"].'
    for name in decision.grid:
        if name not in spec.sweep:
            yield f'[decision] grid: "{name}" is not under [sweep]. Give its values there, as in {name} = [1, 2, 3].'
    points = prod(len(set(spec.sweep.get(name, []))) for name in decision.grid)
    if points > MAX_GRID_POINTS:
        yield f"[decision] grid: it has {points:,} points, and the limit is {MAX_GRID_POINTS:,}. Sweep fewer values."


@dataclass(frozen=True)
class StrategyBuilder:
    """Builds a strategy with some parameters fixed.

    This happens during a run, because the search for a threshold chooses its own values.

    Attributes
    ----------
    builder, function_outputs
        What every case of the scenario is built with.
    definitions
        The parameters of each strategy, by its name.
    """

    builder: CaseBuilder
    function_outputs: list[str]
    definitions: dict[str, CaseDefinition]

    def replaces(self, strategy: str, parameter: str) -> bool:
        """Return whether a strategy states its own version of a parameter, which a sweep then leaves alone."""
        entries = self.definitions[strategy].entries.values()
        return any(entry.case == strategy and parameter in (entry.name, *entry.names) for entry in entries)

    def build(self, strategy: str, title: str, values: Mapping[str, float]) -> Case:
        """Build one strategy with these parameters at these values. `title` is what messages call the strategy."""
        faults = self.builder.resolver.faults
        definition = self.definitions[strategy].with_changes(values, f"{self.builder.file}, [sweep]", self.builder)
        where = " and ".join(f"{name} = {value:g}" for name, value in values.items())
        try:
            case = self.builder.build(
                f"{title} at {where}", definition.entries, definition.correlations, self.function_outputs
            )
            faults.raise_any()
        except InputError:
            # The faults belong to this case alone, and must not be raised again for the next one.
            faults.found = {}
            raise
        return case
