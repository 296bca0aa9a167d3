"""Turns each entry of [parameters] into values, or into a random variable, over the strata."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from psa.arrays import Ints, group_codes
from psa.errors import ErrorCollector, InputError, refuse, suggest
from psa.sampling.families import FAMILIES
from psa.scenario.files import Files
from psa.scenario.parameters import choice, covariance, families, shares, vectors
from psa.scenario.parameters.entry import ABOUT_KEYS, Entry, stated_text
from psa.scenario.parameters.numbers import StatedNumbers
from psa.scenario.parameters.parameter import Parameter
from psa.scenario.parameters.stored_draws import StoredDraws
from psa.scenario.schema import About
from psa.strata.strata import Strata
from psa.tables.text import as_label
from psa.tracing.arguments import ParameterVector
from psa.validate import validate

Lookup = Callable[[str], Parameter]


class Resolver:
    """Resolves each entry once, however many alternatives share it.

    `may_be_text` are the inputs for which a string that names no column is a text constant.
    """

    def __init__(
        self, strata: Strata, files: Files, faults: ErrorCollector, notes: list[str], may_be_text: set[str]
    ) -> None:
        self.strata, self.files, self.faults, self.notes, self.may_be_text = strata, files, faults, notes, may_be_text
        self._done: dict[Entry, dict[str, Parameter]] = {}
        self._stored = StoredDraws(files, notes)

    def resolve(self, entry: Entry, lookup: Lookup, siblings: list[Entry]) -> dict[str, Parameter]:
        if entry in self._done:
            return self._done[entry]
        table = entry.table
        about = validate(About, {key: table[key] for key in ABOUT_KEYS if key in table}, entry.where)
        blank = Parameter(entry.name, None, about, stated_text(table), lambda row: entry.where)
        try:
            made = self._made(blank, lookup, siblings, StatedNumbers(entry, self.strata, self.faults, self.notes))
        except InputError as error:
            # A fault in a parameter that this one copies already says where it is.
            found = getattr(error, "faults", [str(error)])
            refuse(fault if ', parameter "' in fault else f"{entry.where}: {fault}" for fault in found)
        resolved = {parameter.name: parameter for parameter in made}
        # These depend on other entries, which an alternative may replace.
        if not entry.refers_to and table.get("dist") != "empirical":
            self._done[entry] = resolved
        return resolved

    def _made(self, blank: Parameter, lookup: Lookup, siblings: list[Entry], stated: StatedNumbers) -> list[Parameter]:
        table = stated.entry.table
        kind = table.get("dist")
        if "table" in table or "along" in table:
            inner = partial(self._made, blank, lookup, siblings)
            return [vectors.vector(stated, self.files, lambda own: inner(own)[0])]
        if "same_as" in table:
            return [self._copy(blank, stated, lookup)]
        if kind is None:
            return [self._constant(blank, stated)]
        if hasattr(kind, "cdf"):
            return [families.from_scipy(blank, stated)]
        if kind == "dirichlet":
            return shares.dirichlet(blank, stated)
        if kind == "mvnormal":
            return covariance.mvnormal(blank, stated, self.files)
        if kind == "empirical":
            return [self._stored.parameter(blank, stated, siblings)]
        return [choice.choice(blank, stated, lookup) if kind == "choice" else families.from_family(blank, stated)]

    def _constant(self, blank: Parameter, stated: StatedNumbers) -> Parameter:
        table = stated.entry.table
        if not {"value", "text"} & set(table):
            stated.only("dist", "value", "same_as", *(key for f in FAMILIES.values() for way in f.ways for key in way))
            raise InputError('it needs a "dist", a "value" or a "same_as".')
        value = table.get("text", table.get("value"))
        names_nothing = isinstance(value, str) and value not in stated.strata and stated.strata is self.strata
        if "text" in table or (
            names_nothing and blank.name in self.may_be_text and str(value).strip(" %-+.,0123456789")
        ):
            stated.only("text" if "text" in table else "value")
            return replace(blank, base=as_label(value), stated=f'"{value}"')
        stated.only("value", "per")
        value = stated.by_row("value", float(value) if isinstance(value, bool) else value)
        stated.by_unit({"value": value}, stated.grouping({"value": value}))
        return replace(blank, base=value, locate=lambda row: stated.locate(row, "value"))

    def _copy(self, blank: Parameter, stated: StatedNumbers, lookup: Lookup) -> Parameter:
        stated.only("same_as", "where")
        name, where = stated.entry.table["same_as"], stated.entry.table.get("where", {})
        if not isinstance(name, str) or not isinstance(where, dict):
            raise InputError('write it as { same_as = "rs", where = { quintile = "1" } }.')
        source = lookup(name)
        rows = self._matching_rows(stated.entry, {key: as_label(label) for key, label in where.items()})
        about = blank.about.model_copy(update={"basis": blank.about.basis or source.about.basis})
        copy = replace(source, name=blank.name, about=about, stated=blank.stated)
        if source.spans is not None or isinstance(source.base, ParameterVector):
            return copy if source.spans is None or source.spans.ndim == 1 else replace(copy, spans=source.spans[rows])
        return replace(copy.in_rows(rows), locate=lambda row: source.locate(int(rows[row])))

    def _matching_rows(self, entry: Entry, where: dict[str, str]) -> Ints:
        """For each row, the row with these labels and the same other keys."""
        strata = self.strata
        refuse(f'where: "{key}" is not a key. {suggest(key, strata.keys)}' for key in where if not strata.key(key))
        where = {str(strata.key(key)): label for key, label in where.items()}
        if not where:
            return np.arange(len(strata))
        chosen = np.flatnonzero(np.all([strata.rows_with(key, label) for key, label in where.items()], axis=0))
        others = group_codes([strata.labels(key) for key in strata.keys if key not in where], len(strata))
        found = np.full(others.max() + 1, -1)
        found[others[chosen]] = chosen
        wanted = " and ".join(f'{key} "{label}"' for key, label in where.items())
        table = strata.table
        leave = table.file.option("incomplete_rows", "drop")
        if table.file.options.incomplete_rows:
            for row in np.flatnonzero(found[others] < 0).tolist():
                table.incomplete.setdefault(row, f"no reference row with {wanted}")
            for row in chosen[np.bincount(others)[others[chosen]] == 1].tolist():
                table.incomplete.setdefault(row, "a reference for no other row")
        for row in np.unique(others, return_index=True)[1][found < 0]:
            self.faults.add(
                f'{strata.locate(int(row))}: the reference row is missing. "{entry.name}" needs a row with {wanted} '
                f"and the same other keys. Add it, or leave such rows out with {leave}."
            )
        return found[others]
