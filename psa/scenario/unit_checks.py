"""Warnings for a table that was read without fault, but is used in a way that its author cannot have meant."""

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError
from psa.scenario.case import Case
from psa.scenario.parameters.entry import Entry
from psa.strata.strata import Strata
from psa.tables.options import as_toml
from psa.tables.text import as_label, loose
from psa.tracing.formulas import Call
from psa.tracing.model import Model

_PERCENT = re.compile(r"(?<![0-9])(?<![0-9]_)%|per_?cent(?!ile)|pct")
_SURVIVAL = re.compile(r"survival|surv(\b|_)|(\b|_)[rone]?s(\b|_)")
_RATE = re.compile(
    r"(\b|_)(survival|surv|rate|ratio|proportion|prevalence|probability|percent|[e]?asr)(\b|_)|%|per_100"
)
_AMOUNT = re.compile(r"deaths|cases|patients|lives|years|cost|survivors|number|count")
_GAIN = re.compile(r"avoid|avert|excess|prevent|gain|attribut")
_SPREADS = ("se", "sdlog", "ci")


class _Use:
    def __init__(self, strata: Strata, model: Model, case: Case, entries: Mapping[str, Entry]) -> None:
        self.strata, self.table, self.model, self.case, self.entries = strata, strata.table, model, case, entries

    def stated(self, name: str) -> Mapping[str, object]:
        return self.entries[name].table if name in self.entries else {"value": name}

    def column(self, name: str) -> str | None:
        """The column that an input's central value comes from."""
        stated = self.stated(name)
        if isinstance(other := stated.get("same_as"), str):
            return self.column(other)
        found = next((stated[key] for key in ("value", "mean", "median", "mode") if key in stated), None)
        return found if isinstance(found, str) and "table" not in stated and found in self.table else None

    def words(self, name: str) -> str:
        """All that an input is called."""
        column = self.column(name)
        header = self.table.column(column).title(0) if column else ""
        return " ".join(map(loose, [name, column or "", header, str(self.stated(name).get("label", ""))]))

    def spreads(self, name: str) -> list[str]:
        found = [self.stated(name).get(key) for key in _SPREADS]
        flat = [item for own in found for item in (own if isinstance(own, list) else [own])]
        return [item for item in flat if isinstance(item, str) and item in self.table]

    @property
    def scales_by_100(self) -> bool:
        code = getattr(self.model.function, "__code__", None)
        steps = [step for f in (*self.model.formulas.values(), *self.model.totals.values()) for step in f.steps]
        constants = [value for value in self.case.values.values() if isinstance(value, float)]
        return any(
            isinstance(n, int | float) and n in (100, 0.01)
            for n in [*steps, *constants, *(code.co_consts if code else ())]
        )

    def is_taken_from_one(self, name: str) -> bool:
        pattern = (1.0, name, Call("-", 2))
        return any(f.steps[i : i + 3] == pattern for f in self.model.formulas.values() for i in range(len(f.steps)))


def _percentages(use: _Use) -> Iterator[str]:
    table = use.table
    for name in (name for name in use.case.parameters if "same_as" not in use.stated(name)):
        if not (column := use.column(name)) or (read := table.column(column).reading) is None or read.signed:
            continue
        own, most, words = table.column(column), np.max(read.values), use.words(name)
        place = f"{own.file.name}, column {own.title(0)}"
        if own.percent and 0.001 < most <= 0.0105 and (_SURVIVAL.search(words) or re.search("share|proportion", words)):
            yield (
                f"{place} is listed in `percent`, but its largest number is {100 * most:g}, which is then read as "
                f"{most:g}. If it holds proportions already, take it and its errors out of `percent`."
            )
        elif not own.percent and 2 < most <= 110 and not use.scales_by_100:
            taken = use.is_taken_from_one(name) and "ratio" not in words and np.min(read.values) >= 0
            if (
                _PERCENT.search(words)
                or ("survival" in words and not re.search("median|mean|time|months|days", words))
                or taken
            ):
                choice = own.file.option("percent", [column, *use.spreads(name)])
                yield f"{place} seems to hold percentages, but {most:g} is not read as {most / 100:g}. Give {choice}."


def _reference(use: _Use, headline: str, total: float) -> Iterator[str]:
    for name, entry in use.entries.items():
        source, where = str(entry.table.get("same_as")), entry.table.get("where")
        if name not in use.case.values or not where or len(where) > 1 or total >= 0:
            continue
        ((column, label),) = where.items()
        own, reference = use.case.parameters[source].base, use.case.parameters[name].base
        if not np.ndim(own):
            continue
        survival = _SURVIVAL.search(use.words(source))
        labels, which = np.unique(use.strata.labels(column), return_inverse=True)
        gaps = np.bincount(which, own - reference) / np.bincount(which)
        gaps *= 1 if survival or gaps.sum() > 0 else -1
        if (survival or _GAIN.search(headline)) and 2 * (gaps > 0).sum() >= len(gaps):
            worst = "the worst" if (gaps >= 0).all() else "worse than average"
            yield (
                f'{entry.where}: the reference group, {column} "{as_label(label)}", has {worst} '
                f"{'survival' if survival else source}, so {headline} is negative. Check which end of the scale is "
                f"which (in Scotland and England, quintile 1 is often the most deprived). The best is "
                f"where = {as_toml({column: str(labels[gaps.argmax()])})}."
            )


def _summed_rate(use: _Use, headline: str, by_row: Floats) -> Iterator[str]:
    model, values, rows = use.model, use.case.values, len(by_row)
    names = set(model.arguments) if headline not in model.formulas else {headline}
    for name, formula in reversed(list(model.formulas.items())):
        names |= set(formula.names) if name in names else set()
    columns = [name for name in values if name in names and np.ndim(values[name]) and values[name].dtype.kind == "f"]
    rates = [n for n in columns if _RATE.search(use.words(n)) or use.table.in_percent(use.column(n) or "")]
    named = _RATE.search(loose(headline)) and not _AMOUNT.search(headline.casefold())
    if np.count_nonzero(by_row) < 2 or not (named or (columns and rates == columns and not _AMOUNT.search(headline))):
        return
    # A sum with weights that add up to one is a mean, as an age-standardised rate is.
    weights = [values[name].sum() for name in columns if name not in rates]
    weighted = any(np.isclose(total, 10.0 ** np.arange(7), rtol=2e-3).any() for total in weights)
    between = len(columns) > 1 and any(values[name].min() <= by_row.sum() <= values[name].max() for name in columns)
    if not weighted and not between:
        yield (
            f"The headline, {headline}, is summed over {rows:,} strata, and a sum of survivals or rates is neither. "
            "Make it a step that is weighted, and divide by the sum of the weights under [totals]: each level of "
            "`by` then gets its own mean."
        )


def _summed_curves(case: Case, names: Iterable[str]) -> Iterator[str]:
    for name in names:
        by_row = case.base_outputs.get(name)
        if by_row is not None and _RATE.search(loose(name)) and by_row.max() <= 1 < by_row.sum(axis=0).max() - 1e-9:
            yield (
                f"The curve {name} is summed over {len(by_row):,} strata, and reaches {by_row.sum(axis=0).max():.3g}. "
                f'Return numbers of patients, and divide under [totals], as in {name} = "_alive / _patients".'
            )


def idle_options(main: Case, alternatives: Iterable[Case]) -> Iterator[str]:
    """A model that does not know a word takes it for its default."""
    for case in alternatives:
        texts = {name: own for name, own in case.values.items() if type(own) is str and own != main.values.get(name)}
        if texts and _same(main, case):
            stated = ", ".join(f"{name} = {as_toml(own)}" for name, own in texts.items())
            yield f"In {case.name}, {stated} changes no output. Check that the model spells it the same way."


def _same(main: Case, case: Case) -> bool:
    """Away from the base case too, where a treatment may be set to have no effect."""
    try:
        pairs = [
            [
                own.model.evaluate(own.at_quantiles(dict.fromkeys(own.variables, share)), own.rows)
                for own in (main, case)
            ]
            for share in (0.3, 0.7)
        ]
    except InputError:
        return False
    return all(np.array_equal(a[name], b.get(name, np.nan)) for a, b in pairs for name in a)


def unit_checks(
    strata: Strata, model: Model, case: Case, entries: Mapping[str, Entry], headline: str, curves: Iterable[str]
) -> list[str]:
    use = _Use(strata, model, case, entries)
    notes = [*_percentages(use), *_summed_curves(case, curves)]
    if (by_row := case.base_outputs.get(headline)) is not None:
        notes += [*_reference(use, headline, by_row.sum()), *_summed_rate(use, headline, by_row)]
    return notes
