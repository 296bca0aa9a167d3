"""The parameters of a case as they are written: by included files, the scenario, and whatever replaces them."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace

from psa.errors import InputError, refuse, suggest
from psa.scenario.case_builder import CaseBuilder
from psa.scenario.files import Files
from psa.scenario.parameters.entry import Entry
from psa.scenario.schema import Correlation, IncludedFileSpec, read_toml
from psa.scenario.usage import names_in
from psa.validate import refuse_nul, validate


@dataclass(frozen=True)
class CaseDefinition:
    """A case before its parameters are resolved. Each correlation is paired with the file that states it."""

    entries: dict[str, Entry]
    correlations: list[tuple[str, Correlation]]

    def with_parameters(
        self, parameters: Mapping[str, object], correlations: Sequence[Correlation], file: str, included: bool = False
    ) -> "CaseDefinition":
        """Add one file's parameters and correlations. A parameter replaces any earlier one of the same name."""
        entries = {name: Entry(name, raw, file, included) for name, raw in parameters.items()}
        added = [(file, correlation) for correlation in correlations]
        return CaseDefinition(self.entries | entries, self.correlations + added)

    def with_includes(self, references: Sequence[str], files: Files, overridden: Container[str]) -> "CaseDefinition":
        """Add the included files. Two of them may define the same parameter only if it is `overridden` anyway."""
        definition = self
        defined_by: dict[str, str] = {}
        for reference in references:
            file, data = files.include(reference)
            contents = read_toml(data, file)
            refuse_nul(contents, file)
            included = validate(IncludedFileSpec, contents, file)
            for name in included.parameters:
                earlier_file = defined_by.setdefault(name, file)
                if earlier_file != file and name not in overridden:
                    raise InputError(f'"{name}" is defined by both {earlier_file} and {file}. Include only one.')
            definition = definition.with_parameters(included.parameters, included.correlation, file, included=True)
        return definition

    def with_changes(self, changes: Mapping[str, object], where: str, builder: CaseBuilder) -> "CaseDefinition":
        """Give new values to inputs that exist already. They keep their label, unit and group."""
        known = [
            *(name for entry in self.entries.values() for name in (entry.name, *entry.coefficients)),
            *builder.model.arguments,
            *(name for name in names_in(builder.model.formulas) if name in builder.resolver.strata),
        ]
        refuse(
            f'{where}: there is no parameter "{name}". {suggest(name, known)}' for name in changes if name not in known
        )
        merged = {}
        for name, raw in changes.items():
            old = self.entries[name].table if name in self.entries else {}
            inherited = {key: old[key] for key in ("label", "unit", "group") if key in old}
            merged[name] = inherited | Entry(name, raw, where).table
        return self.with_parameters(merged, [], where)

    def as_case(self, case: str, before: "CaseDefinition", independent: bool | None) -> "CaseDefinition":
        """Mark each entry that differs from `before` as belonging to the named case.

        Whether a new distribution is drawn independently of the one that it replaces is decided by the first of
        these that says so: the new entry, the case's `independent`, and the replaced entry.
        """
        entries = dict(self.entries)
        for name, entry in self.entries.items():
            old = before.entries.get(name)
            if entry is old:
                continue
            default = independent
            if default is None and old is not None:
                default = old.table.get("independent")
            defaults = {"independent": default} if default is not None and "dist" in entry.table else {}
            entries[name] = replace(entry, raw=defaults | entry.table, case=case)
        return replace(self, entries=entries)
