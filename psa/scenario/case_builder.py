"""Builds one `Case`: resolves the parameters that the model needs, and works out their base values."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from psa.errors import ErrorCollector, InputError, suggest
from psa.models.declare import BuiltInModel, InputOrigins
from psa.sampling.variables import Variable
from psa.scenario.case import Case, CaseValues
from psa.scenario.chance import CHANCE, chance_parameter
from psa.scenario.parameters import factors
from psa.scenario.parameters.entry import Entry
from psa.scenario.parameters.parameter import Parameter
from psa.scenario.parameters.resolve import Resolver
from psa.scenario.ranges import Ranges, range_faults
from psa.scenario.schema import Correlation
from psa.scenario.usage import describes_absent_column, names_in
from psa.tracing.arguments import Labels, ParameterVector
from psa.tracing.model import Model
from psa.tracing.rng import RNG

# How messages refer to the function, as opposed to a formula.
THE_FUNCTION = "the model"


@dataclass
class CaseBuilder:
    """What all the cases of a scenario have in common. Faults are added to `resolver.faults`, and are not raised."""

    model: Model
    resolver: Resolver
    ranges: Ranges
    file: str
    # The parameters before any is replaced by --set, an alternative or a sweep.
    original: Mapping[str, Entry]

    def build(
        self,
        title: str,
        entries: Mapping[str, Entry],
        correlations: Sequence[tuple[str, Correlation]],
        function_outputs: Sequence[str] | None,
    ) -> Case:
        """Build the case that messages call `title`.

        `function_outputs` is None until the function has been called. Until then, an unknown name in a formula is
        no fault, since it may be one of those outputs.
        """
        strata = self.resolver.strata
        faults = self.resolver.faults
        scope = _CaseScope(self, entries, function_outputs)
        values = scope.base_values()
        parameters = scope.parameters
        for fault in range_faults(parameters, self.ranges, strata.derived):
            faults.add(fault)
        variables = {variable.name: variable for parameter in parameters.values() for variable in parameter.variables}
        if self.model.takes_rng:
            with faults.gather():
                self._refuse_reserved_names(title, scope.defined, variables)
            parameters[RNG] = chance_parameter(strata)
            values[RNG] = parameters[RNG].base
            variables[CHANCE] = parameters[RNG].variables[0]
        if self.model.built_in:
            with faults.gather():
                scope.complete_values(self.model.built_in, values, variables)
        blocks = factors.correlation_blocks(correlations, parameters, scope.defined, faults)
        return Case(
            name=title,
            model=self.model,
            rows=len(strata),
            values=values,
            parameters=parameters,
            variables=variables,
            blocks=blocks,
            factors=factors.independent_factors(parameters, variables, blocks),
            independence_stated=frozenset(
                name for name, entry in scope.defined.items() if entry.case and "independent" in entry.table
            ),
        )

    def _refuse_reserved_names(self, title: str, entries: Collection[str], variables: Collection[str]) -> None:
        """Raise if a case uses either of the names that a model's random numbers have."""
        if RNG in entries:
            raise InputError(f'{self.file}: psa supplies the model\'s "{RNG}", so {title} cannot set it. Remove it.')
        if CHANCE in variables:
            raise InputError(
                f'{self.file}: the random numbers of the model\'s "{RNG}" are reported as "{CHANCE}", so an uncertain '
                "parameter cannot have that name. Rename the parameter."
            )


class _CaseScope:
    """The names that one case can use. Each parameter is resolved when it is first looked up."""

    def __init__(
        self, builder: CaseBuilder, entries: Mapping[str, Entry], function_outputs: Sequence[str] | None
    ) -> None:
        self.builder = builder
        self.model = builder.model
        self.strata = builder.resolver.strata
        self.faults = builder.resolver.faults
        self.function_outputs = function_outputs
        entries = {
            name: entry
            for name, entry in entries.items()
            if not describes_absent_column(entry, self.model, self.strata)
        }
        self.defined = _entries_by_name(entries, self.faults)
        # Bounds on a column of stored draws outlast its being fixed, so that the other columns keep their rows.
        # The resolver therefore also sees the original entry of each parameter that is not drawn from a file now.
        originals = [
            old for name, old in builder.original.items() if entries.get(name, old).table.get("dist") != "empirical"
        ]
        self.siblings = [*entries.values(), *originals]
        self.parameters: dict[str, Parameter] = {}
        self._being_resolved: list[str] = []

    def lookup(self, name: str) -> Parameter:
        """Resolve a parameter or a column, together with the parameters that it refers to."""
        if name in self._being_resolved:
            circle = " -> ".join([*self._being_resolved, name])
            raise InputError(f"same_as or a choice goes round in a circle: {circle}.")
        if name not in self.parameters:
            if not self._is_input(name):
                raise InputError(f'"{name}" is neither a parameter nor a column. {suggest(name, self._known_names())}')
            entry = self.defined.get(name) or self._entry_for_column(name)
            self._being_resolved.append(name)
            try:
                self.parameters[name] = self.builder.resolver.resolve(entry, self.lookup, self.siblings)[name]
            finally:
                self._being_resolved.pop()
        return self.parameters[name]

    def base_values(self) -> CaseValues:
        """Resolve everything that the model reads, and return its values in the base case."""
        readers = self._readers()
        # The scenario's unused parameters are resolved too, so that their faults show. Included ones are not.
        for name, entry in self.defined.items():
            if name in readers or not entry.included:
                with self.faults.gather():
                    self.lookup(name)
        values: CaseValues = {}
        in_formulas = set(names_in(self.model.formulas, self.model.totals))
        for name, reader in readers.items():
            with self.faults.gather():
                self._add_value(values, name, reader, must_be_number=name in in_formulas)
        self._add_label_tests(values)
        return values

    def complete_values(self, model: BuiltInModel, values: CaseValues, variables: dict[str, Variable]) -> None:
        """Let a built-in model fill in the inputs that follow from the others."""
        original = self.builder.original

        def original_base(name: str) -> object:
            entry = original.get(name)
            if entry is None:
                entry = self._entry_for_column(name) if name in self.strata else self.defined[name]
            return self.builder.resolver.resolve(entry, self.lookup, list(original.values()))[name].base

        replaced = [name for name, entry in self.defined.items() if entry is not original.get(name)]
        model.complete_values(values, InputOrigins(variables, replaced, self.strata.derivations, original_base))

    def _is_input(self, name: str) -> bool:
        return name in self.defined or name in self.strata

    def _known_names(self) -> list[str]:
        return [*self.defined, *self.strata.columns, *self.model.formulas, *(self.function_outputs or [])]

    def _entry_for_column(self, name: str) -> Entry:
        return Entry(name, name, self.builder.file)

    def _readers(self) -> dict[str, str]:
        """Map each input that is read to the first thing that reads it, as a message would name that."""
        model = self.model
        readers = {name: THE_FUNCTION for name, required in model.arguments.items() if required or self._is_input(name)}
        if model.takes_rng:
            readers.pop(RNG, None)
        if model.accepts_any_keyword:
            readers |= dict.fromkeys([*self.defined, *self.strata.columns], THE_FUNCTION)
        before_summing = {*model.formulas, *(self.function_outputs or [])}
        sections = [
            ("formula", model.formulas, before_summing),
            ("total", model.totals, {*before_summing, *model.totals}),
        ]
        for kind, formulas, computed in sections:
            for name, formula in formulas.items():
                for used in formula.names:
                    # A formula that uses its own name means the input of that name.
                    if used in computed and used != name:
                        continue
                    if self.function_outputs is not None or self._is_input(used):
                        readers.setdefault(used, f'{kind} "{name}"')
        return readers

    def _add_value(self, values: CaseValues, name: str, reader: str, must_be_number: bool) -> None:
        if not self._is_input(name):
            raise self._missing_input(name, reader)
        if name not in self.defined and reader == THE_FUNCTION and self._is_label_column(name):
            values[name] = self.strata.labels(name).view(Labels)
            return
        parameter = self.lookup(name)
        values[name] = parameter.for_model(parameter.base)
        if isinstance(parameter.base, ParameterVector):
            values.update({part: self.lookup(part).base for part in parameter.base.names})
        if must_be_number and (parameter.spans is not None or isinstance(parameter.base, ParameterVector | str)):
            raise InputError(
                f'{self.builder.file}: "{name}" is a vector or a text, and formulas take numbers. Use it in a '
                "Python model."
            )

    def _add_label_tests(self, values: CaseValues) -> None:
        """Evaluate each comparison such as ``sex == "Men"`` to 1 or 0. Its subject is a text parameter or a column."""
        for name, formula in self.model.formulas.items():
            for test in formula.label_tests:
                try:
                    text = self.lookup(test.column).base if test.column in self.defined else None
                    if isinstance(text, str):
                        values[test] = np.float64(text == test.label)
                    else:
                        values[test] = self.strata.rows_with(test.column, test.label).astype(float)
                except InputError as error:
                    self.faults.add(f'{self.builder.file}, formula "{name}": {error}')

    def _is_label_column(self, name: str) -> bool:
        """Whether the function receives a column as text."""
        if self.model.built_in or name in self.builder.ranges or name in self.strata.derived:
            return False
        return name in self.strata.keys or self.strata.table.is_text(name)

    def _missing_input(self, name: str, reader: str) -> InputError:
        advice = suggest(name, [other for other in self._known_names() if other != name])
        if self.strata.columns:
            advice += f' If a column holds it, give `columns = {{ {name} = "its name" }}` under [strata].'
        return InputError(
            f'{self.builder.file}: {reader} uses "{name}", which is neither a parameter nor a column. {advice}'
        )


def _entries_by_name(entries: Mapping[str, Entry], faults: ErrorCollector) -> dict[str, Entry]:
    """Map every name to the entry that defines it. A multivariate normal or a Dirichlet entry defines several names."""
    defined = {name: entry for entry in entries.values() for name in entry.names}
    owners: dict[str, Entry] = {}
    for entry in entries.values():
        for name in entry.coefficients:
            owner = owners.setdefault(name, entry)
            if owner is not entry:
                faults.add(f'{entry.where}: "{name}" is also one of the names in "{owner.name}". Rename one.')
        for name in entry.names:
            if name == entry.name or name not in entries:
                continue
            # One part of this entry also has an entry to itself. A coefficient may be replaced in that way, by another
            # file or another case, but a share may not.
            separate = entries[name]
            if not entry.coefficients:
                faults.add(
                    f'{separate.where}: it is one share of "{entry.name}", and the shares must sum to 1. '
                    f'Give "{entry.name}" other counts instead.'
                )
            elif separate.file == entry.file and not separate.case:
                faults.add(f'{separate.where}: it is also one of the names in "{entry.name}". Rename one.')
            elif separate.case or not entry.case:
                defined[name] = separate
    return defined
