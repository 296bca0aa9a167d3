"""Turns each entry of [parameters] into values, or into a random variable, over the strata.

Constants and copies are resolved here. Each kind of distribution has a module of its own.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from psa.arrays import Ints, first_positions, group_codes
from psa.errors import ErrorCollector, InputError, refuse, suggest
from psa.sampling.families import FAMILIES
from psa.scenario.files import Files
from psa.scenario.parameters import choice, covariance, families, shares, vectors
from psa.scenario.parameters.constant_vectors import constant_vector
from psa.scenario.parameters.entry import ABOUT_KEYS, Entry, stated_text
from psa.scenario.parameters.numbers import EntryReader
from psa.scenario.parameters.parameter import Parameter
from psa.scenario.parameters.stored_draws import StoredDraws
from psa.scenario.schema import ParameterDescription
from psa.strata.strata import Strata
from psa.tables.text import as_label
from psa.tracing.arguments import ParameterVector
from psa.validate import validate

# Resolves another parameter of the same case, by its name.
Lookup = Callable[[str], Parameter]


class Resolver:
    """Resolves entries. An entry that several cases share is resolved once, so they share its Parameter too.

    `may_be_text` names the model's inputs for which a string that names no column is a text constant.
    """

    def __init__(
        self, strata: Strata, files: Files, faults: ErrorCollector, notes: list[str], may_be_text: set[str]
    ) -> None:
        self.strata = strata
        self.files = files
        self.faults = faults
        self.notes = notes
        self.may_be_text = may_be_text
        self._cache: dict[Entry, dict[str, Parameter]] = {}
        self._stored_draws = StoredDraws(files, notes)

    def resolve(self, entry: Entry, lookup: Lookup, siblings: list[Entry]) -> dict[str, Parameter]:
        """The parameters that an entry defines, by name. `siblings` are all the entries of its case."""
        if entry in self._cache:
            return self._cache[entry]
        table = entry.table
        about = validate(ParameterDescription, {key: table[key] for key in ABOUT_KEYS if key in table}, entry.where)
        template = Parameter(entry.name, None, about, stated_text(table), lambda row: entry.where)
        try:
            other_parameters = {name for sibling in siblings for name in sibling.names} - {entry.name}
            reader = EntryReader(entry, self.strata, self.faults, self.notes, other_parameters)
            parameters = self._resolve_by_kind(template, reader, lookup, siblings)
        except InputError as error:
            # A fault in a parameter that this one copies already says where it is.
            faults = getattr(error, "faults", [str(error)])
            refuse(fault if ', parameter "' in fault else f"{entry.where}: {fault}" for fault in faults)
        by_name = {parameter.name: parameter for parameter in parameters}
        # Copies, choices among parameters and files of draws depend on other entries, which a case may replace.
        if not entry.refers_to and table.get("dist") != "empirical":
            self._cache[entry] = by_name
        return by_name

    def _resolve_by_kind(
        self, template: Parameter, reader: EntryReader, lookup: Lookup, siblings: list[Entry]
    ) -> list[Parameter]:
        table = reader.entry.table
        dist = table.get("dist")
        if "table" in table or "along" in table:

            def resolve_elements(element_reader: EntryReader) -> Parameter:
                return self._resolve_by_kind(template, element_reader, lookup, siblings)[0]

            return [vectors.vector(reader, self.files, resolve_elements)]
        if "vector" in table:
            return [constant_vector(template, reader)]
        if "same_as" in table:
            return [self._copy(template, reader, lookup)]
        if dist is None:
            return [self._constant(template, reader)]
        if hasattr(dist, "cdf"):
            return [families.from_scipy(template, reader)]
        if dist == "dirichlet":
            return shares.dirichlet(template, reader)
        if dist == "mvnormal":
            return covariance.mvnormal(template, reader, self.files)
        if dist == "empirical":
            return [self._stored_draws.parameter(template, reader, siblings)]
        if dist == "choice":
            return [choice.choice(template, reader, lookup)]
        return [families.from_family(template, reader)]

    def _is_text_constant(self, name: str, value: object, reader: EntryReader) -> bool:
        """Whether a `value` is meant as a text, and not as a column's name or a number in quotes."""
        is_in_vector = reader.strata is not self.strata
        if not isinstance(value, str) or value in reader.strata or is_in_vector:
            return False
        looks_like_number = not value.strip(" %-+.,0123456789")
        return name in self.may_be_text and not looks_like_number

    def _constant(self, template: Parameter, reader: EntryReader) -> Parameter:
        """Resolve an entry with no uncertainty: a number, a column or a text."""
        table = reader.entry.table
        if "value" not in table and "text" not in table:
            # A misspelled key is the likeliest cause, and gives the more useful message.
            family_keys = [key for family in FAMILIES.values() for way in family.ways for key in way]
            reader.allow_keys("dist", "value", "same_as", *family_keys)
            raise InputError('it needs a "dist", a "value" or a "same_as".')
        key = "text" if "text" in table else "value"
        value = table[key]
        if key == "text" or self._is_text_constant(template.name, value, reader):
            reader.allow_keys(key)
            return replace(template, base=as_label(value), stated=f'"{value}"')
        reader.allow_keys("value", "per")
        base = reader.by_row("value", float(value) if isinstance(value, bool) else value)
        # This is called for its check that the rows of each `per` level agree.
        reader.by_unit({"value": base}, reader.grouping({"value": base}))
        return replace(template, base=base, locate=lambda row: reader.locate(row, "value"))

    def _copy(self, template: Parameter, reader: EntryReader, lookup: Lookup) -> Parameter:
        """Resolve `same_as`. The copy shares the original's draws; with `where`, those of each row's reference row."""
        reader.allow_keys("same_as", "where")
        name = reader.entry.table["same_as"]
        where = reader.entry.table.get("where", {})
        if not isinstance(name, str) or not isinstance(where, dict):
            raise InputError('write it as { same_as = "rs", where = { quintile = "1" } }.')
        original = lookup(name)
        rows = self._reference_rows(reader.entry, {key: as_label(label) for key, label in where.items()})
        about = template.about.model_copy(update={"basis": template.about.basis or original.about.basis})
        copy = replace(original, name=template.name, about=about, stated=template.stated)
        if original.spans is not None:
            shared_by_all_strata = original.spans.ndim == 1
            return copy if shared_by_all_strata else replace(copy, spans=original.spans[rows])
        if isinstance(original.base, ParameterVector):
            return copy
        return replace(copy.in_rows(rows), locate=lambda row: original.locate(int(rows[row])))

    def _reference_rows(self, entry: Entry, where: dict[str, str]) -> Ints:
        """For each row, the row that has the labels in `where` and the same other keys, or -1 if there is none."""
        strata = self.strata
        refuse(f'where: "{key}" is not a key. {suggest(key, strata.keys)}' for key in where if not strata.key(key))
        where = {str(strata.key(key)): label for key, label in where.items()}
        if not where:
            return np.arange(len(strata))
        references = np.flatnonzero(np.all([strata.rows_with(key, label) for key, label in where.items()], axis=0))
        # Rows with the same other keys form a group, and share a reference row.
        group_of_row = group_codes([strata.labels(key) for key in strata.keys if key not in where], len(strata))
        reference_of_group = np.full(group_of_row.max() + 1, -1)
        reference_of_group[group_of_row[references]] = references
        reference_of_row = reference_of_group[group_of_row]

        wanted = " and ".join(f'{key} "{label}"' for key, label in where.items())
        table = strata.table
        if table.file.options.incomplete_rows:
            for row in np.flatnonzero(reference_of_row < 0).tolist():
                table.incomplete.setdefault(row, f"no reference row with {wanted}")
            is_alone = np.bincount(group_of_row)[group_of_row[references]] == 1
            for row in references[is_alone].tolist():
                table.incomplete.setdefault(row, "a reference for no other row")
        drop_option = table.file.option("incomplete_rows", "drop")
        for row in first_positions(group_of_row)[reference_of_group < 0]:
            self.faults.add(
                f'{strata.locate(int(row))}: the reference row is missing. "{entry.name}" needs a row with {wanted} '
                f"and the same other keys. Add it, or leave such rows out with {drop_option}."
            )
        return reference_of_row
