"""Reads the numbers of one entry: first for each row of the strata, and then for each unit that is drawn."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from psa.arrays import Floats
from psa.diagnostics import Diagnostic
from psa.errors import ErrorCollector, InputError, refuse, suggest
from psa.sampling.variables import Distribution
from psa.scenario.parameters.dependent import parameter_as_argument_error
from psa.scenario.parameters.entry import ABOUT_KEYS, Entry, is_list_of_texts, is_number
from psa.scenario.parameters.parameter import Parameter
from psa.strata.strata import Grouping, Strata
from psa.tables.text import as_label, matching_labels

# One number for all rows, or an array with a number for each row.
RowValues = Floats | np.float64

# Keys that users bring from other tools, and the key to suggest for each.
_INTENDED_KEYS = {"sd": "se", "std": "se", "sigma": "se", "distribution": "dist", "lower": "ci", "upper": "ci"}


def _draw_group_columns(entry: Entry, strata: Strata) -> list[str]:
    """The default for `per`: the column `rs_draw_group`, if the table has it and the entry's centre is the column `rs`.

    `psa net-survival` writes such a column when one row borrows another's estimate, and so also shares its error.
    """
    centre = entry.table.get("mean", entry.table.get("median"))
    if isinstance(centre, str) and "table" not in entry.table and f"{centre}_draw_group" in strata:
        return [f"{centre}_draw_group"]
    return []


class EntryReader:
    """Reads one entry's numbers, each of which is a literal, a column, a list by row, or a table by `per` level.

    Attributes
    ----------
    faults, notes
        Where errors in single rows, and warnings, are collected. An error in the entry as a whole is raised.
    other_parameters
        The names of the case's other parameters, which a user may mistakenly give in place of a column.
    per
        The columns whose levels each get one draw.
    sources
        What the user wrote for each number that has been read so far, so that messages can point to its place.
    """

    def __init__(
        self,
        entry: Entry,
        strata: Strata,
        faults: ErrorCollector,
        notes: list[str],
        other_parameters: Collection[str] = (),
    ) -> None:
        self.entry = entry
        self.strata = strata
        self.faults = faults
        self.notes = notes
        self.other_parameters = other_parameters
        self.sources: dict[str, object] = {}
        per = entry.table.get("per", _draw_group_columns(entry, strata))
        self.per: list[str] = [per] if isinstance(per, str) else per
        if not is_list_of_texts(self.per):
            raise InputError(f'per should be a column or a list of columns, as in per = "site"; got {per!r}.')
        if not isinstance(entry.table.get("independent", False), bool):
            raise InputError("independent should be true or false, without quotes.")

    def allow_keys(self, *keys: str) -> None:
        """Raise if the entry has any key but these and those that describe it."""
        allowed = (*keys, *ABOUT_KEYS)
        unknown = [key for key in self.entry.table if key not in allowed]
        refuse(f'unknown key "{key}". {suggest(_INTENDED_KEYS.get(key, key), allowed)}' for key in unknown)

    def warn(self, code: str, message: str) -> None:
        """Add a diagnostic about the entry as a whole."""
        self.notes.append(Diagnostic(code, self.entry.where, f"{self.entry.where}: {message}"))

    def by_row(self, key: str, value: object) -> RowValues:
        """Read `value`, which the user wrote for `key`, as one number or as a number for each row."""
        self.sources[key] = value
        is_open_bound = key in ("min", "max") and value in (np.inf, -np.inf)
        if isinstance(value, int | float) and (is_number(value) or is_open_bound):
            return np.float64(value)
        if isinstance(value, str):
            return self._from_column(key, value)
        if isinstance(value, list) and all(map(is_number, value)):
            if len(value) != len(self.strata):
                advice = " For an array that every stratum gets whole, use psa.vector(...), or { vector = [...] }."
                raise InputError(
                    f"{key} lists {len(value)} numbers for {len(self.strata)} strata. Give one each."
                    + (advice if key == "value" else "")
                )
            return np.array(value, np.float64)
        if isinstance(value, dict) and len(self.per) == 1 and all(map(is_number, value.values())):
            return self._from_levels(key, value)
        raise InputError(
            f"{key} should be a finite number, a column's name, or (with per) a table by level; got {value!r:.60}."
        )

    def _from_column(self, key: str, column: str) -> Floats:
        looks_like_number = column.strip(" %-+.,0123456789eE") == "" and column != "e"
        if looks_like_number and column not in self.strata:
            raise InputError(f'{key} = "{column}" is text, so it names a column. A number has no quotes and no commas.')
        if column in self.other_parameters and column not in self.strata:
            raise parameter_as_argument_error(self.entry, key, column)
        return self.strata.numbers(column)

    def _from_levels(self, key: str, table: Mapping[str, float]) -> Floats:
        """Give each row the number of its level, from a table such as ``{ breast = 1.08, colon = 1.06 }``."""
        column = self.per[0]
        distinct, level_of_row = np.unique(self.strata.labels(column), return_inverse=True)
        levels = distinct.tolist()
        by_label = {as_label(label): number for label, number in table.items()}
        # The entry may spell a label differently from the strata.
        respelled = {}
        for level in levels:
            if matches := matching_labels(level, by_label):
                respelled[level] = by_label[matches[0]]
        by_label |= respelled
        refuse(
            f'{key} has no value for {column} "{level}". Add one, or mend the label. {suggest(level, by_label)}'
            for level in levels
            if level not in by_label
        )
        return np.array([by_label[level] for level in levels], np.float64)[level_of_row]

    def grouping(self, values: Mapping[str, RowValues]) -> Grouping | None:
        """Group the rows into the parameter's units. None means that all rows share one unit."""
        if self.per:
            return self.strata.grouping(self.per)
        if any(np.ndim(value) for value in values.values()):
            return self.grouping_by_row()
        return None

    def grouping_by_row(self) -> Grouping:
        """Make each row a unit. A unit's hash comes from its row's keys, so its draws do not depend on its position."""
        rows = np.arange(len(self.strata))
        by_keys = self.strata.grouping(self.strata.keys)
        return Grouping(by_keys.columns, rows, rows, by_keys.hashes[by_keys.codes])

    def in_percent(self, key: str) -> bool:
        """Whether this number came from a column that was read as percentages."""
        column = self.sources.get(key)
        if not isinstance(column, str):
            return False
        if column in self.strata.derivations:
            # A derived column has the scale of the first column in its formula.
            column = re.findall(r"[a-z_]+", self.strata.derivations[column])[0]
        return self.strata.table.in_percent(column)

    def locate(self, row: int, key: str) -> str:
        """The place of one row's number: its cell if it came from a column, and otherwise the entry."""
        source = self.sources.get(key)
        if isinstance(source, str):
            return self.strata.locate(row, source)
        varies_by_row = any(isinstance(other, str | list | dict) for other in self.sources.values())
        return f"{self.entry.where}, for {self.strata.locate(row)}" if varies_by_row else self.entry.where

    def by_unit(self, values: Mapping[str, RowValues], grouping: Grouping | None) -> dict[str, Floats]:
        """Reduce numbers by row to one for each unit, and report any row that disagrees with its unit's first row."""
        if grouping is None:
            return {key: np.atleast_1d(value) for key, value in values.items()}
        by_unit = {}
        for key, value in values.items():
            by_row = np.broadcast_to(value, len(self.strata))
            by_unit[key] = by_row[grouping.first]
            # Unlike !=, this is false for NaN, which marks a cell that has already been reported.
            disagrees = abs(by_row - by_unit[key][grouping.codes]) > 0
            for row in np.flatnonzero(disagrees):
                first = grouping.first[grouping.codes[row]]
                self.faults.add(
                    f"{self.locate(int(row), key)}: {by_row[row]:.10g} disagrees with {by_row[first]:.10g} in row "
                    f'{self.strata.table.row_numbers[first]}, though "{self.entry.name}" has one value per '
                    f"{' and '.join(self.per)}. Make them equal, or remove per."
                )
        return by_unit

    def uncertain_parameter(
        self,
        template: Parameter,
        distribution: Distribution,
        grouping: Grouping | None,
        stream: str = "",
        joint_group: str | None = None,
    ) -> Parameter:
        """Give `template` this distribution. If the entry has a `base`, that replaces the distribution's base case."""
        centre = None
        if "base" in self.entry.table:
            centre = distribution.base
            base = self.by_row("base", self.entry.table["base"])
            if np.ndim(base) and grouping is None:
                raise InputError("base has a value for each row, but the distribution is shared. Give one number.")
            unit_bases = self.by_unit({"base": base}, grouping)["base"]
            distribution.base = np.where(distribution.fixed, distribution.base, unit_bases)
        stream = stream or self.entry.stream(template.name)
        return template.with_distribution(distribution, self.strata, grouping, stream, joint_group, centre)
