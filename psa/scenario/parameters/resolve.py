"""Turns each entry of [parameters] into values, or into a random variable, over the strata."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from psa.arrays import Ints, classes, text_hashes
from psa.errors import Faults, InputError, refuse, suggest
from psa.sampling.families import FAMILIES
from psa.sampling.joint import Empirical, External, NamedShare, RowShares, gammas
from psa.sampling.parametric import parametric
from psa.sampling.statement import Statement
from psa.sampling.variables import Distribution, Variable
from psa.scenario.files import Files
from psa.scenario.parameters.copied_estimates import copied_estimate
from psa.scenario.parameters.entry import ABOUT_KEYS, Entry, Parameter, is_number, stated_text
from psa.scenario.parameters.numbers import StatedNumbers
from psa.scenario.schema import About
from psa.strata.strata import Grouping, Strata
from psa.tables.incomplete import complete_rows
from psa.tables.options import IN_PARAMETER, ReadOptions
from psa.tables.read import read_table
from psa.tables.table import Table
from psa.tables.text import as_label
from psa.validate import validate

_DISTS = (*FAMILIES, "dirichlet", "empirical")


class Resolver:
    """Resolves each entry once, however many alternatives share it."""

    def __init__(self, strata: Strata, files: Files, faults: Faults, notes: list[str]) -> None:
        self.strata, self.files, self.faults, self.notes = strata, files, faults, notes
        self._done: dict[Entry, dict[str, Parameter]] = {}
        self._tables: dict[tuple[str, str], Table] = {}

    def resolve(self, entry: Entry, lookup: Callable[[str], Parameter], siblings: list[Entry]) -> dict[str, Parameter]:
        if entry in self._done:
            return self._done[entry]
        table = entry.table
        about = validate(About, {key: table[key] for key in ABOUT_KEYS if key in table}, entry.where)
        blank = Parameter(entry.name, None, about, stated_text(table), lambda row: entry.where)
        try:
            reader = StatedNumbers(entry, self.strata, self.faults)
            if "same_as" in table:
                return {entry.name: self._copy(blank, reader, lookup)}
            if table.get("dist") == "empirical":
                return {entry.name: self._empirical(blank, reader, siblings)}
            if table.get("dist") == "dirichlet":
                made = self._dirichlet(blank, reader)
            else:
                made = [self._random(blank, reader) if "dist" in table else self._constant(blank, reader)]
        except InputError as error:
            # A fault in a parameter that this one copies already says where it is.
            found = getattr(error, "faults", [str(error)])
            refuse(fault if ', parameter "' in fault else f"{entry.where}: {fault}" for fault in found)
        self._done[entry] = {parameter.name: parameter for parameter in made}
        return self._done[entry]

    def _constant(self, blank: Parameter, reader: StatedNumbers) -> Parameter:
        if "value" not in reader.entry.table:
            reader.only("dist", "value", "same_as", *(key for f in FAMILIES.values() for way in f.ways for key in way))
            raise InputError('it needs a "dist", a "value" or a "same_as".')
        reader.only("value", "per")
        value = reader.by_row("value", reader.entry.table["value"])
        reader.by_unit({"value": value}, reader.grouping({"value": value}))
        return replace(blank, base=value, locate=lambda row: reader.locate(row, "value"))

    def _with(
        self,
        blank: Parameter,
        distribution: Distribution,
        grouping: Grouping | None,
        stream: str = "",
        tie: str | None = None,
    ) -> Parameter:
        units = np.int64(0) if grouping is None else grouping.codes
        keys = text_hashes([""]) if grouping is None else grouping.hashes
        label = (lambda unit: "") if grouping is None else partial(self.strata.label, grouping)
        variable = Variable(blank.name, distribution, keys, stream or blank.name, label, tie)
        if distribution.fixed.all():
            return replace(blank, base=distribution.base[units])
        return replace(blank, base=distribution.base[units], variable=variable, units=units)

    def _random(self, blank: Parameter, reader: StatedNumbers) -> Parameter:
        table = dict(reader.entry.table)
        name = table["dist"]
        if hasattr(name, "cdf"):
            reader.only("dist")
            external = External(name)
            if len(external.base) not in (1, len(self.strata)) or not np.isfinite(external.base).all():
                raise InputError("the SciPy distribution needs valid arguments: single numbers, or one per stratum.")
            blank = replace(blank, stated=external.describe(0))
            return self._with(blank, external, reader.rows() if len(external.base) > 1 else None)
        if not isinstance(name, str) or name not in FAMILIES:
            raise InputError(f'there is no distribution "{name}". {suggest(str(name), _DISTS)}')
        ways = FAMILIES[name].ways
        own = dict.fromkeys(key for way in ways for key in way)
        reader.only("dist", *own, "min", "max", "level", "per")
        if set(table) & set(own) not in map(set, ways):
            options = "; or ".join(" and ".join(way) for way in ways)
            given = ", ".join(key for key in table if key in own) or "none of these"
            raise InputError(f"state a {name} distribution by {options}. Got {given}.")
        level = table.get("level", 0.95)
        if not is_number(level) or not 0 < level < 1 or ("level" in table and "ci" not in table):
            raise InputError(f"level is the coverage of a ci, between 0 and 1, such as 0.95; got {level!r}.")
        stated = {key: table[key] for key in (*own, "min", "max") if key in table}
        if "ci" in stated:
            if isinstance(stated["ci"], str) and f"{stated['ci']}_lower" in self.strata:
                stated["ci"] = [f"{stated['ci']}_lower", f"{stated['ci']}_upper"]
            if not isinstance(stated["ci"], list) or len(stated["ci"]) != 2:
                raise InputError("ci should be two limits, as in ci = [0.5, 0.9], or a column whose cells hold both.")
            stated["lower"], stated["upper"] = stated.pop("ci")
        values, faults = {}, Faults()
        for key, value in stated.items():
            with faults.gather():
                values[key] = reader.by_row(key, value)
        faults.raise_any()
        grouping = reader.grouping(values)
        if (
            "se" in values
            and reader.in_percent("mean")
            and not reader.in_percent("se")
            and np.any(values["se"] >= 0.05)
        ):
            self.notes.append(
                f"{reader.entry.where}: the means are percentages and the standard errors are not, so "
                f"{np.nanmax(values['se']):g} is read as {100 * np.nanmax(values['se']):g} points. If they are "
                "percentages too, add % signs or list the column in `percent` under [strata]."
            )

        def locate(unit: int, key: str) -> str:
            return reader.locate(0 if grouping is None else int(grouping.first[unit]), key)

        if not reader.per and grouping is not None:
            self.notes += copied_estimate(self.strata, reader.entry, reader.sources, values)
        statement = Statement(name, reader.by_unit(values, grouping), locate, level, self.faults, self.notes)
        centre = statement.centre or next(iter(values))
        blank = replace(blank, locate=lambda row: reader.locate(row, centre))
        return self._with(blank, parametric(statement), grouping)

    def _dirichlet(self, blank: Parameter, reader: StatedNumbers) -> list[Parameter]:
        reader.only("dist", "counts", "per", "min", "max")
        table, name = reader.entry.table, blank.name
        if "min" in table or "max" in table:
            raise InputError("shares that must sum to 1 cannot be truncated one by one. Remove min and max.")
        counts = table.get("counts")
        if isinstance(counts, dict) and len(counts) > 1:
            values = {f"{name}_{part}": reader.by_row(f"{name}_{part}", count) for part, count in counts.items()}
            grouping = reader.grouping(values)
            numbers = reader.by_unit(values, grouping)
            self._check_counts(reader, values, sum(values.values()))
            parts = {part: gammas(count) for part, count in numbers.items()}
            return [
                self._with(replace(blank, name=part), NamedShare(part, parts), grouping, tie=name) for part in parts
            ]
        if not isinstance(counts, str | list) or len(self.strata) == 1 and isinstance(counts, list):
            raise InputError(
                'counts should be a column, as in counts = "n", for shares across rows; or two or more named counts, '
                f"as in counts = {{ early = 60, late = 40 }}, which gives {name}_early and {name}_late."
            )
        by_row = reader.by_row("counts", counts)
        sets = self.strata.grouping(reader.per).codes if reader.per else np.zeros(len(by_row), np.int64)
        self._check_counts(reader, {"counts": by_row}, np.bincount(sets, by_row)[sets])
        return [self._with(blank, RowShares(by_row, sets, self.strata.order), reader.rows(), tie=name)]

    def _check_counts(self, reader: StatedNumbers, values: Mapping[str, Any], totals: Any) -> None:
        for key, counts in values.items():
            # Below this, draws of a share would underflow.
            for row in np.flatnonzero((counts < 0.02) & (counts != 0)):
                self.faults.add(f"{reader.locate(int(row), key)}: a count must be 0, or at least 0.02.")
        for row in np.flatnonzero(totals == 0):
            self.faults.add(f"{reader.locate(int(row), key)}: the counts are all 0, so they give no shares.")

    def _stored_draws(self, entry: Entry) -> tuple[Table, str]:
        if not isinstance(entry.table.get("file"), str):
            raise InputError('an empirical distribution needs its draws, as in file = "draws.csv".')
        name = self.files.name(entry.table["file"], beside=entry.file if entry.included else "")
        # Two spellings of one path are one file.
        data = self.files.read(name)
        name = next(known for known, content in self.files.kept.items() if content == data)
        options = validate(ReadOptions, entry.table.get("read", {}), "read")
        key = (name, options.model_dump_json())
        if key not in self._tables:
            table = read_table(data, name, options, [str(entry.table.get("column", entry.name))], IN_PARAMETER)
            self._tables[key] = complete_rows(table, [column for column in table.columns if not table.is_text(column)])
            self.notes += self._tables[key].notes
        table = self._tables[key]
        only = table.columns[0] if len(table.columns) == 1 else entry.name
        return table, str(entry.table.get("column", only))

    def _empirical(self, blank: Parameter, reader: StatedNumbers, siblings: list[Entry]) -> Parameter:
        reader.only("dist", "file", "column", "read", "min", "max")
        table, column = self._stored_draws(reader.entry)
        values, kept = table.numbers(column), np.ones(len(table), bool)
        # A bound on one column drops whole rows, so that the columns stay aligned.
        for entry in siblings:
            bounds = [entry.table.get("min", -1e307), entry.table.get("max", 1e307)]
            if entry.table.get("dist") == "empirical" and {"min", "max"} & set(entry.table):
                other, bounded = self._stored_draws(entry)
                if not all(map(is_number, bounds)):
                    raise InputError("min and max of an empirical distribution should be numbers.")
                if other.name == table.name and len(other) == len(table):
                    kept &= (other.numbers(bounded) >= bounds[0]) & (other.numbers(bounded) <= bounds[1])
        table.faults.raise_any()
        if not kept.any():
            raise InputError(f"min and max leave none of the draws in {table.name}. Check them.")
        sheet = "" if table.file.options.sheet is None else f", sheet {table.file.options.sheet}"
        stream = f"file {table.name}{sheet}"
        return self._with(blank, Empirical(values[kept]), None, stream, tie=stream)

    def _copy(self, blank: Parameter, reader: StatedNumbers, lookup: Callable[[str], Parameter]) -> Parameter:
        reader.only("same_as", "where")
        name, where = reader.entry.table["same_as"], reader.entry.table.get("where", {})
        if not isinstance(name, str) or not isinstance(where, dict):
            raise InputError('write it as { same_as = "rs", where = { quintile = "1" } }.')
        source = lookup(name)
        rows = self._matching_rows(reader.entry, {key: as_label(label) for key, label in where.items()})

        def moved(values: Any) -> Any:
            return values[rows] if np.ndim(values) else values

        about = blank.about.model_copy(update={"basis": blank.about.basis or source.about.basis})
        return Parameter(
            blank.name,
            moved(source.base),
            about,
            blank.stated,
            lambda row: source.locate(int(rows[row])),
            source.variable,
            moved(source.units),
        )

    def _matching_rows(self, entry: Entry, where: dict[str, str]) -> Ints:
        """For each row, the row with these labels and the same other keys."""
        strata = self.strata
        refuse(f'where: "{key}" is not a key. {suggest(key, strata.keys)}' for key in where if not strata.key(key))
        where = {str(strata.key(key)): label for key, label in where.items()}
        if not where:
            return np.arange(len(strata))
        chosen = np.flatnonzero(np.all([strata.rows_with(key, label) for key, label in where.items()], axis=0))
        others = classes([strata.labels(key) for key in strata.keys if key not in where], len(strata))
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
