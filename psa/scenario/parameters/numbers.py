"""The numbers of one parameter, for each row and for each of its units."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from psa.arrays import Floats
from psa.errors import ErrorCollector, InputError, refuse, suggest
from psa.sampling.variables import Distribution
from psa.scenario.parameters.entry import ABOUT_KEYS, Entry, is_number
from psa.scenario.parameters.parameter import Parameter
from psa.strata.strata import Grouping, Strata
from psa.tables.text import as_label, matching


class StatedNumbers:
    """Reads the numbers of one entry: literals, columns, lists by row, or tables by `per` level."""

    def __init__(self, entry: Entry, strata: Strata, faults: ErrorCollector, notes: list[str]) -> None:
        self.entry, self.strata, self.faults, self.notes = entry, strata, faults, notes
        per = entry.table.get("per", [])
        self.per = [per] if isinstance(per, str) else per
        if not isinstance(self.per, list) or not all(isinstance(name, str) for name in self.per):
            raise InputError(f'per should be a column or a list of columns, as in per = "site"; got {per!r}.')
        if not isinstance(entry.table.get("independent", False), bool):
            raise InputError("independent should be true or false, without quotes.")
        self.sources: dict[str, Any] = {}

    def only(self, *keys: str) -> None:
        known = (*keys, *ABOUT_KEYS)
        unknown = [key for key in self.entry.table if key not in known]
        aliases = {
            "sd": "se",
            "std": "se",
            "sigma": "se",
            "distribution": "dist",
            "lower": "ci",
            "upper": "ci",
        }
        refuse(f'unknown key "{key}". {suggest(aliases.get(key, key), known)}' for key in unknown)

    def by_row(self, key: str, value: Any) -> Any:
        self.sources[key] = value
        if is_number(value) or (key in ("min", "max") and value in (np.inf, -np.inf)):
            return np.float64(value)
        if isinstance(value, str):
            if value not in self.strata and value.strip(" %-+.,0123456789eE") == "" and value != "e":
                raise InputError(
                    f'{key} = "{value}" is text, so it names a column. A number has no quotes and no commas.'
                )
            return self.strata.numbers(value)
        if isinstance(value, list) and all(map(is_number, value)):
            if len(value) != len(self.strata):
                raise InputError(f"{key} lists {len(value)} numbers for {len(self.strata)} strata. Give one each.")
            return np.array(value, np.float64)
        if isinstance(value, dict) and len(self.per) == 1 and all(map(is_number, value.values())):
            levels, codes = np.unique(self.strata.labels(self.per[0]), return_inverse=True)
            known = {as_label(label): number for label, number in value.items()}
            known |= {level: known[same[0]] for level in levels.tolist() if (same := matching(level, known))}
            refuse(
                f'{key} has no value for {self.per[0]} "{level}". Add one, or mend the label. {suggest(level, known)}'
                for level in levels.tolist()
                if level not in known
            )
            return np.array([known[level] for level in levels.tolist()], np.float64)[codes]
        raise InputError(
            f"{key} should be a finite number, a column's name, or (with per) a table by level; got {value!r:.60}."
        )

    def grouping(self, values: Mapping[str, Any]) -> Grouping | None:
        if self.per or any(np.ndim(value) for value in values.values()):
            return self.strata.grouping(self.per) if self.per else self.rows()
        return None

    def rows(self) -> Grouping:
        every = np.arange(len(self.strata))
        keyed = self.strata.grouping(self.strata.keys)
        return Grouping(keyed.columns, every, every, keyed.hashes[keyed.codes])

    def in_percent(self, key: str) -> bool:
        column = self.sources.get(key)
        # A derived column is in the units of what it was derived from.
        names = (
            re.findall(r"[a-z_]+", self.strata.derivations[column])
            if isinstance(column, str) and column in self.strata.derivations
            else [column]
        )
        return isinstance(column, str) and self.strata.table.in_percent(str(names[0]))

    def locate(self, row: int, key: str) -> str:
        source = self.sources.get(key)
        if isinstance(source, str):
            return self.strata.locate(row, source)
        by_row = any(isinstance(other, str | list | dict) for other in self.sources.values())
        return f"{self.entry.where}, for {self.strata.locate(row)}" if by_row else self.entry.where

    def by_unit(self, values: Mapping[str, Any], grouping: Grouping | None) -> dict[str, Floats]:
        if grouping is None:
            return {key: np.atleast_1d(value) for key, value in values.items()}
        numbers = {}
        for key, value in values.items():
            rows = np.broadcast_to(value, len(self.strata))
            numbers[key] = rows[grouping.first]
            for row in np.flatnonzero(abs(rows - numbers[key][grouping.codes]) > 0):
                first = grouping.first[grouping.codes[row]]
                self.faults.add(
                    f"{self.locate(int(row), key)}: {rows[row]:.10g} disagrees with {rows[first]:.10g} in row "
                    f'{self.strata.table.row_numbers[first]}, though "{self.entry.name}" has one value per '
                    f"{' and '.join(self.per)}. Make them equal, or remove per."
                )
        return numbers

    def drawn(
        self,
        blank: Parameter,
        distribution: Distribution,
        grouping: Grouping | None,
        stream: str = "",
        tie: str | None = None,
    ) -> Parameter:
        """The parameter with this distribution, and with its stated `base` if it has one."""
        if "base" in self.entry.table:
            base = self.by_row("base", self.entry.table["base"])
            if np.ndim(base) and grouping is None:
                raise InputError("base has a value for each row, but the distribution is shared. Give one number.")
            distribution.base = np.where(
                distribution.fixed, distribution.base, self.by_unit({"base": base}, grouping)["base"]
            )
        return blank.drawn_from(distribution, self.strata, grouping, stream or self.entry.stream(blank.name), tie)
