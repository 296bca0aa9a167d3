"""Resolves the parameters that a model needs for one case, and checks them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from psa.errors import InputError, nearest, suggest
from psa.models.declare import InputOrigins
from psa.scenario.case import Case
from psa.scenario.parameters import factors
from psa.scenario.parameters.entry import Entry
from psa.scenario.parameters.parameter import Parameter
from psa.scenario.parameters.resolve import Resolver
from psa.scenario.schema import Correlation
from psa.tracing.arguments import Labels, ParameterVector
from psa.tracing.model import Model

# More than this chance of a draw outside a declared range earns a warning.
REAL_MASS = 1e-3


@dataclass
class CaseBuilder:
    model: Model
    resolver: Resolver
    ranges: Mapping[str, Sequence[float]]
    file: str
    # The parameters before any is replaced by --set, an alternative or a sweep.
    original: Mapping[str, Entry]

    def _needs(self, defined: Mapping[str, Entry], outputs: Sequence[str] | None) -> dict[str, str]:
        """Each input that something reads, and what reads it. Without `outputs`, formulas' unknown names wait."""
        model, strata = self.model, self.resolver.strata
        needs = {n: "the model" for n, required in model.arguments.items() if required or n in defined or n in strata}
        if model.takes_everything:
            needs |= dict.fromkeys([*defined, *strata.columns], "the model")
        for section, formulas in (("formula", model.formulas), ("total", model.totals)):
            for name, formula in formulas.items():
                computed = {*model.formulas, *(outputs or []), *(model.totals if section == "total" else [])}
                for used in formula.names:
                    unknown_yet = outputs is None and used not in defined and used not in strata
                    if (used not in computed or used == name) and not unknown_yet:
                        needs.setdefault(used, f'{section} "{name}"')
        return needs

    def build(
        self,
        title: str,
        entries: Mapping[str, Entry],
        correlations: Sequence[tuple[str, Correlation]],
        outputs: Sequence[str] | None,
    ) -> Case:
        """`outputs` are the function's own, which are known only once it has been called."""
        resolver, strata, faults = self.resolver, self.resolver.strata, self.resolver.faults
        entries = {name: entry for name, entry in entries.items() if not self._describes_absent_column(entry)}
        defined = {name: entry for entry in entries.values() for name in entry.names}
        owners: dict[str, Entry] = {}
        for entry in entries.values():
            for name in (name for name in entry.coefficients if owners.setdefault(name, entry) is not entry):
                faults.add(f'{entry.where}: "{name}" is also one of the names in "{owners[name].name}". Rename one.')
            for share in (name for name in entry.names if name != entry.name and name in entries):
                if entry.coefficients:
                    if entries[share].file == entry.file and not entries[share].case:
                        faults.add(
                            f'{entries[share].where}: it is also one of the names in "{entry.name}". Rename one.'
                        )
                    elif not entry.case or entries[share].case:
                        defined[share] = entries[share]
                    continue
                faults.add(
                    f'{entries[share].where}: it is one share of "{entry.name}", and the shares must sum to 1. '
                    f'Give "{entry.name}" other counts instead.'
                )
        # Bounds on a column of stored draws outlast its being fixed, so that the other columns keep their rows.
        fixed = [old for name, old in self.original.items() if entries.get(name, old).table.get("dist") != "empirical"]
        parameters: dict[str, Parameter] = {}
        visiting: list[str] = []

        def lookup(name: str) -> Parameter:
            if name in visiting:
                raise InputError(f"same_as or a choice goes round in a circle: {' -> '.join([*visiting, name])}.")
            if name not in parameters:
                if name not in defined and name not in strata:
                    known = [*defined, *strata.columns, *self.model.formulas, *(outputs or [])]
                    raise InputError(f'"{name}" is neither a parameter nor a column. {suggest(name, known)}')
                visiting.append(name)
                try:
                    entry = defined.get(name) or Entry(name, name, self.file)
                    parameters[name] = resolver.resolve(entry, lookup, [*entries.values(), *fixed])[name]
                finally:
                    visiting.pop()
            return parameters[name]

        values: dict[Any, Any] = {}
        needs = self._needs(defined, outputs)
        in_formulas = {
            name for own in (self.model.formulas, self.model.totals) for f in own.values() for name in f.names
        }
        for name in (name for name, entry in defined.items() if name in needs or not entry.included):
            with faults.gather():
                lookup(name)
        for name, reader in needs.items():
            with faults.gather():
                if name not in defined and name not in strata:
                    self._missing(name, reader, [*defined, *strata.columns, *self.model.formulas, *(outputs or [])])
                elif name not in defined and reader == "the model" and self._is_label(name):
                    values[name] = strata.labels(name).view(Labels)
                else:
                    values[name] = (parameter := lookup(name)).for_model(parameter.base)
                    if isinstance(parameter.base, ParameterVector):
                        values |= {part: lookup(part).base for part in parameter.base.names}
                    if name in in_formulas and (
                        parameter.spans is not None or isinstance(parameter.base, ParameterVector | str)
                    ):
                        raise InputError(
                            f'{self.file}: "{name}" is a vector or a text, and formulas take numbers. Use it in a '
                            "Python model."
                        )
        for name, formula in self.model.formulas.items():
            for test in formula.tests:
                try:
                    text = lookup(test.column).base if test.column in defined else None
                    values[test] = (
                        np.float64(text == test.label) if isinstance(text, str) else strata.rows_with(*test) * 1.0
                    )
                except InputError as error:
                    faults.add(f'{self.file}, formula "{name}": {error}')
        self._check_ranges(parameters)
        variables = {variable.name: variable for p in parameters.values() for variable in p.variables}
        if self.model.published:

            def as_stated(name: str) -> Any:
                entry = self.original.get(name) or (Entry(name, name, self.file) if name in strata else defined[name])
                return resolver.resolve(entry, lookup, list(self.original.values()))[name].base

            with faults.gather():
                replaced = [name for name in defined if defined[name] is not self.original.get(name)]
                self.model.published.complete_values(
                    values, InputOrigins(variables, replaced, strata.derivations, as_stated)
                )
        blocks = factors.blocks(correlations, parameters, defined, faults)
        found = factors.factors(parameters, variables, blocks)
        settled = frozenset(name for name, entry in defined.items() if entry.case and "independent" in entry.table)
        return Case(title, self.model, len(strata), values, parameters, variables, blocks, found, settled)

    def _describes_absent_column(self, entry: Entry) -> bool:
        """An entry may give the label and source of a column that a built-in model can do without."""
        optional = self.model.published and entry.name in self.model.published.optional_columns
        return bool(optional) and entry.table.get("value") == entry.name and entry.name not in self.resolver.strata

    def _is_label(self, name: str) -> bool:
        strata = self.resolver.strata
        if self.model.published or name in self.ranges or name in strata.derived:
            return False
        return name in strata.keys or strata.table.is_text(name)

    def _missing(self, name: str, reader: str, known: list[str]) -> None:
        advice = suggest(name, [other for other in known if other != name])
        if self.resolver.strata.columns:
            advice += f' If a column holds it, give `columns = {{ {name} = "its name" }}` under [strata].'
        raise InputError(f'{self.file}: {reader} uses "{name}", which is neither a parameter nor a column. {advice}')

    def _check_ranges(self, parameters: Mapping[str, Parameter]) -> None:
        reported: set[str] = set()
        derived = self.resolver.strata.derived
        # One wrong cell is one fault, however many inputs are copied or derived from it.
        for name in sorted(self.ranges, key=lambda name: name in derived):
            low, high = self.ranges[name]
            if (parameter := parameters.get(name)) is None or isinstance(parameter.base, ParameterVector | str):
                continue
            allowed = f"at least {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
            base = np.atleast_1d(parameter.base)
            wrong = np.flatnonzero((base < low) | (base > high))
            for row in [] if name in derived and reported else wrong:
                if (place := parameter.locate(int(row))) in reported:
                    continue
                reported.add(place)
                advice = "Check the number."
                if low <= base[row] / 100 <= high <= 2:
                    advice = (
                        f"If it is a percentage, write {base[row] / 100:.6g} or, in a table, {base[row]:g}%; or list "
                        "the column (and its standard errors or limits) in `percent = [...]` under [strata]."
                    )
                self.resolver.faults.add(f"{place}: {name} must be {allowed}, got {base[row]:g}. {advice}")
            if parameter.variable and not len(wrong):
                mass = np.atleast_1d(parameter.outside(low, high))
                if (affected := np.sum(mass > REAL_MASS)) > 0:
                    others = f" (and over {REAL_MASS:.1%} in {affected - 1:,} more rows)" if affected > 1 else ""
                    self.resolver.notes.append(
                        f"{parameter.locate(int(mass.argmax()))}: {name} should be {allowed}, but {mass.max():.1%} of "
                        f"its distribution is outside that range{others}. Check its units; or truncate it, or choose "
                        "another family."
                    )

    def check_use(self, case: Case, entries: Mapping[str, Entry], copied_later: Sequence[Any]) -> None:
        """A parameter that nothing reads is often a misspelling, and must not pass in silence."""
        copied = [*copied_later, *(name for entry in entries.values() for name in entry.refers_to)]
        copied += [test.column for formula in self.model.formulas.values() for test in formula.tests]
        defaulted = [name for name in self.model.arguments if name not in case.values]
        for name, entry in entries.items():
            if self._describes_absent_column(entry):
                continue
            if entry.included or name in copied or any(part in case.values for part in entry.names):
                if name in self.resolver.strata and name not in repr(entry.raw) and entry.file == self.file:
                    self.resolver.notes.append(f"{entry.where} is used in place of the table's column of that name.")
            elif close := nearest(name, defaulted, cutoff=0.8):
                self.resolver.faults.add(f'{entry.where}: the model has no such input. Did you mean "{close}"?')
            else:
                self.resolver.notes.append(f"{entry.where} is not used by the model or by any formula.")
