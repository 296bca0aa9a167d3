"""Writes the text of a drafted scenario. What only the user can know is left as a choice between whole lines."""

import keyword
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from psa.checks.double_counting.search import Overlap, find_overlaps
from psa.draft.survey import Measure, Survey
from psa.scenario.choices import CHOOSE
from psa.strata.total_rows import named_totals
from psa.tables.column import Column
from psa.tables.options import as_toml, toml_key

MAX_OPTIONS = 24
MAX_LEVELS = 12
# The names that the draft uses itself, which a column therefore cannot have.
_RESERVED_NAMES = {"patients", "survival", "reference", "cases", "count", "deaths", "avoidable_deaths", "total"}


def comment(text: str) -> str:
    """Write a TOML comment. Control characters become spaces, so that a user's text cannot escape from it."""
    return "# " + "".join(c if c.isprintable() else " " for c in text)


def choice(question: str, key: str, options: Sequence[tuple[str, str]]) -> list[str]:
    """Write a question and its options as comments. Each option is a line of TOML with its explanation."""
    lines = [comment(f"{line}  # {why}" if why else line) for line, why in options[:MAX_OPTIONS]]
    return [
        "",
        *map(comment, textwrap.wrap(f"{question} Replace the next line with one of those below it.", 116)),
        f'{key} = "{CHOOSE}"',
        *lines,
        "",
    ]


def _line(key: str, value: Any) -> str:
    return f"{key} = {as_toml(value)}"


class Draft:
    def __init__(self, found: Survey, file: str, read: Mapping[str, Any]) -> None:
        self.found, self.file, self.read = found, file, read
        self.names: dict[Column, str] = {}
        table = found.table
        for column in found.keys:
            table.named[self.name(column)] = column
        keys = [self.name(column) for column in found.keys]
        table.keys = {key: table.cells(key) for key in keys}
        self.totals = named_totals(table, keys)
        self.rest = table.select_rows([row for row in range(len(table)) if row not in self.totals]) or table
        sizes = {
            m.column.header.name: m.values[[row not in self.totals for row in range(len(table))]]
            for m in found.counts[:1]
        }
        self.overlaps: list[Overlap] = list(find_overlaps(self.rest, sizes if self.rest is not table else {}))

    def name(self, column: Column, wanted: str = "") -> str:
        """A name that formulas can use."""
        if column not in self.names:
            given = next((name for name, other in self.found.table.named.items() if other is column), "")
            ascii_only = unicodedata.normalize("NFKD", wanted or column.header.name).encode("ascii", "ignore").decode()
            name = "_".join(re.findall("[a-z0-9]+", ascii_only.lower()))[:40].strip("_") or f"column_{column.position}"
            # A name cannot start with a digit, so "5_year_survival" becomes "survival_5_year".
            name = re.sub(r"^([0-9].*?)_?(survival)?$", lambda m: f"{m[2] or 'value'}_{m[1]}", name)
            while name in {*self.names.values(), *_RESERVED_NAMES} or keyword.iskeyword(name):
                name += "_column" if name in _RESERVED_NAMES else f"_{column.position}"
            self.names[column] = given or (name if column.position else column.header.name)
        return self.names[column]

    def _spread(self, measure: Measure) -> tuple[dict[str, Any], list[str]]:
        """Return the keys that state a measure's uncertainty, and the names of the further columns that they use."""
        name = self.name(measure.column)
        if len(measure.limits) == 2:
            names = [self.name(c, f"{name} {side}") for c, side in zip(measure.limits, ("lower", "upper"), strict=True)]
            return {"ci": names}, names
        if len(measure.limits) == 1 and measure.limits[0].limit("lower"):
            ci_name = self.name(measure.limits[0], f"{name} ci")
            return {"ci": ci_name}, [] if ci_name == name else [ci_name]
        if measure.se:
            se_name = self.name(measure.se, f"{name} se")
            return {"se": se_name}, [se_name]
        return {}, []

    def _stated(self, key: str, question: str, options: list[tuple[Any, Measure]]) -> list[str]:
        lines = [(_line(key, stated), "") for stated, _ in options]
        return [lines[0][0]] if len(lines) == 1 else choice(question, key, lines)

    def _about(self, measure: Measure) -> dict[str, str]:
        return {"label": measure.column.header.name or self.name(measure.column), "source": self.file}

    def _survival(self, measure: Measure) -> dict[str, Any]:
        spread = self._spread(measure)[0]
        stated = {"dist": "normal", "mean": self.name(measure.column), **spread}
        if not spread and len(self.found.counts) == 1:
            stated |= {"dist": "beta", "n": self.name(self.found.counts[0].column)}
        elif not spread:
            stated = {"value": stated["mean"]}
        return stated | self._about(measure)

    def _levels(self, key: str) -> list[str]:
        return list(dict.fromkeys(self.rest.keys[key]))

    def _references(self) -> list[tuple[str, str]]:
        options = []
        for key in self.rest.keys:
            gone = [label for overlap in self.overlaps if overlap.key == key for label in overlap.reasons]
            if 1 < len(levels := [label for label in self._levels(key) if label not in gone]) <= MAX_LEVELS:
                options += [(len(levels), {"same_as": "survival", "where": {key: label}}) for label in levels]
        return [(_line("reference", stated), "") for _, stated in sorted(options, key=lambda option: option[0])]

    def _model(self) -> Iterator[str]:
        found = self.found
        counts = [({"value": self.name(m.column), **self._about(m)}, m) for m in found.counts[:MAX_OPTIONS]]
        yield from ["", "[parameters]", '# To any of these, add basis = "published" (or "derived" or "assumed").']
        if found.survivals and counts:
            yield from self._stated("patients", "Which column counts the patients?", counts)
            options = [(self._survival(measure), measure) for measure in found.survivals[:MAX_OPTIONS]]
            yield from self._stated("survival", "Which survival?", options)
            if references := self._references():
                target = (_line("reference", 0.7), "or a target of your own")
                question = "Whose survival should the others be given?"
                yield from choice(question, "reference", [*references[: MAX_OPTIONS - 1], target])
            yield from [
                "",
                "[formulas]",
                "# Net survival gives deaths from the cancer; observed survival, from all causes.",
            ]
            yield from ['avoidable_deaths = "patients * (reference - survival)"'] * bool(references)
            yield 'deaths = "patients * (1 - survival)"'
            yield from ["", "[ranges]  # to catch 70 typed for 0.7; net survival can pass 1"]
            yield from (f"{name} = [-inf, 2]" for name in ["survival", *["reference"] * bool(references)])
        elif counts:
            poisson = [({"dist": "poisson", "mean": self.name(m.column), **self._about(m)}, m) for _, m in counts]
            yield from self._stated("count", "Which column should be added up?", poisson)
            yield from ["", "[formulas]", 'cases = "count"']
        else:
            names = [self.name(measure.column) for measure in found.measures[:MAX_OPTIONS]]
            yield from ["", "[formulas]", "# No column counts patients. Join a table that does with [[strata.join]]."]
            starts = [(_line("result", name), "a start for your own formula") for name in names]
            yield from choice("What should be computed in each row, and summed?", "result", starts)

    def _rows(self) -> Iterator[str]:
        if self.totals:
            table = self.found.table
            labels = dict.fromkeys(f'{key} "{table.cells(key)[row]}"' for row, key in self.totals.items())
            yield f'total_rows = "drop"  {comment("Leaves out " + ", ".join([*labels][:5]))}'
        for overlap in self.overlaps:
            key = toml_key(overlap.key)
            why = "; ".join(f'"{label}" {reason}' for label, reason in [*overlap.reasons.items()][:2])
            alone = [*overlap.instead, *overlap.remaining * (len(overlap.remaining) == 1)]
            options = [(_line(f"keep.{key}", label), "") for label in alone]
            options += [(_line(f"drop.{key}", [*overlap.reasons]), "")] * (len(overlap.remaining) > 1 or not alone)
            yield from choice(f"Some patients are in several rows: {why}. Which rows?", f"drop.{key}", options)
        for key in self.rest.keys:
            if not any(overlap.key == key for overlap in self.overlaps) and len(self._levels(key)) > 1:
                yield comment(f"For only some rows: {_line(f'keep.{toml_key(key)}', self._levels(key)[:1])}")
        used = [*self.found.survivals, *self.found.counts]
        option = _line("incomplete_rows", "drop")
        if any(measure.suppressed for measure in used) and "incomplete_rows" not in self.read:
            question = "Some numbers are suppressed. If you would rather have such rows refused, delete the next line."
            options = [(option, "leave them out, with any row that has no reference; the report names them")]
            yield from choice(question, "incomplete_rows", options)
        elif "incomplete_rows" not in self.read:
            yield comment(f"To leave out rows that have no reference row: {option}")

    def text(self) -> str:
        found, table = self.found, self.found.table
        model = list(self._model())
        percent = [
            name
            for measure in found.survivals[:MAX_OPTIONS]
            if measure.is_percent and found.counts
            for name in (self.name(measure.column), *self._spread(measure)[1])
        ]
        read = {key: value for key, value in self.read.items() if key not in ("columns", "percent", "keep", "drop")}
        read |= {"sheet": table.sheet} if table.sheet else {}
        read |= {"header_row": table.header_rows} if table.header_rows else {}
        lines = [_line("title", found.title or self.file), "", "[strata]", _line("table", self.file)]
        lines += [_line(key, value) for key, value in read.items()]
        lines += [_line("keys", list(table.keys))]
        if percent := list(dict.fromkeys([*self.read.get("percent", []), *percent])):
            lines.append(_line("percent", percent))
        for option in ("keep", "drop"):
            lines += [_line(f"{option}.{toml_key(k)}", v) for k, v in self.read.get(option, {}).items()]
        lines += [*self._rows(), "", "[strata.columns]  # by position, as the spreadsheet counts"]
        named = {name: column for column, name in self.names.items()} | table.named
        for name, column in sorted(named.items(), key=lambda pair: pair[1].position):
            if column.position:
                lines.append(f"{_line(toml_key(name), column.position)}  {comment(column.header.name or 'no name')}")
        by = [key for key in table.keys if len(self._levels(key)) > 1]
        lines += [*model, "", "[report]", _line("by", by)]
        return re.sub("\n{3,}", "\n\n", "\n".join(lines)) + "\n"
