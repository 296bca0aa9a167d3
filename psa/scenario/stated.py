"""The parameters of a case as they are written: by included files, the scenario, and whatever replaces them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from psa.errors import InputError, refuse, suggest
from psa.scenario.case_builder import CaseBuilder
from psa.scenario.files import Files
from psa.scenario.parameters.entry import Entry
from psa.scenario.schema import Correlation, Included, read_toml
from psa.validate import refuse_nul, validate


@dataclass(frozen=True)
class CaseDefinition:
    entries: dict[str, Entry]
    correlations: list[tuple[str, Correlation]]

    def updated(
        self,
        parameters: Mapping[str, Any],
        correlations: Sequence[Correlation],
        file: str,
        included: bool = False,
    ) -> "CaseDefinition":
        entries = {name: Entry(name, raw, file, included) for name, raw in parameters.items()}
        return CaseDefinition(self.entries | entries, [*self.correlations, *((file, c) for c in correlations)])

    def including(self, references: Sequence[str], files: Files, own: Mapping[str, Any]) -> "CaseDefinition":
        result = self
        seen: dict[str, str] = {}
        for reference in references:
            name, data = files.include(reference)
            refuse_nul(read := read_toml(data, name), name)
            included = validate(Included, read, name)
            for parameter in included.parameters:
                if seen.setdefault(parameter, name) != name and parameter not in own:
                    raise InputError(
                        f'"{parameter}" is defined by both {seen[parameter]} and {name}. Include only one.'
                    )
            result = result.updated(included.parameters, included.correlation, name, included=True)
        return result

    def replaced(self, changes: Mapping[str, Any], where: str, builder: CaseBuilder) -> "CaseDefinition":
        """With new values for inputs that exist. They keep their label, unit and group."""
        model, strata = builder.model, builder.resolver.strata
        used = [name for formula in model.formulas.values() for name in formula.names if name in strata]
        known = [
            *(name for entry in self.entries.values() for name in (entry.name, *entry.coefficients)),
            *model.arguments,
            *used,
        ]
        refuse(f'{where}: there is no parameter "{n}". {suggest(n, known)}' for n in changes if n not in known)
        merged = {}
        for name, raw in changes.items():
            old = self.entries[name].table if name in self.entries else {}
            merged[name] = {key: old[key] for key in ("label", "unit", "group") if key in old} | Entry(
                name, raw, where
            ).table
        return self.updated(merged, [], where)

    def as_case(self, name: str, before: "CaseDefinition", independent: bool | None) -> "CaseDefinition":
        """Marks what differs from `before` as this case's own. It is independent if either says so."""
        entries = dict(self.entries)
        for key, entry in self.entries.items():
            if entry is not (old := before.entries.get(key)):
                said = old.table.get("independent", independent) if old and independent is None else independent
                marked = {"independent": said} if said is not None and "dist" in entry.table else {}
                entries[key] = replace(entry, raw=marked | entry.table, case=name)
        return replace(self, entries=entries)
