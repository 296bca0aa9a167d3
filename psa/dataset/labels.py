"""What outputs, inputs and levels are called for a reader, and the order in which levels are shown."""

import json
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from psa.dataset.view import ResultsView, remembered

CURRENCIES = ("£", "$", "€", "¥")
_NAMED_AFTER = re.compile(r"(Weibull|Gompertz|Cox|Poisson|Kaplan|Markov|Engl|Scot|Wales|Welsh|Europe|China|Chinese)")
_RANKED = re.compile(
    r"\W*?(?P<below><|≤|under|below)?\W*(stage|grade|quintile|decile|q|ages?|aged|over|s?imd|year|group)?\W*"
    r"(?P<place>\d+\.?\d*|iv\b|i{1,3}\b)",
    re.IGNORECASE,
)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def lower(text: str) -> str:
    """For the middle of a sentence."""
    ordinary = re.match(r"[A-Z][a-z]+(\s|-|$)", text) and not _NAMED_AFTER.match(text)
    return text[0].lower() + text[1:] if ordinary else text


def _plain(name: str) -> str:
    return name.replace("_", " ").strip() or name


def about(results: ResultsView, output: str) -> tuple[str, str]:
    """The label and unit of an output or a curve."""
    names = ("output", "output_label", "unit") if output in results.outputs else ("curve", "curve_label", "curve_unit")
    own, labels, units = (results.dataset.variables[name].values.tolist() for name in names)
    return labels[own.index(output)], units[own.index(output)]


def with_unit(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text


def quantity(results: ResultsView, output: str) -> str:
    """An output's name for an axis or a heading, with its unit."""
    label, unit = about(results, output)
    return with_unit(capital(label), unit)


def amount(value: str, unit: str) -> str:
    if unit in CURRENCIES:
        return f"-{unit}{value[1:]}" if value[0] == "-" else unit + value
    return value + unit if unit == "%" else f"{value} {unit}".strip()


def unit_of(results: ResultsView, output: str) -> str:
    return about(results, output)[1] if output in results.outputs else ""


def _stated(results: ResultsView, kind: str) -> dict[str, str]:
    return remembered(results, kind, lambda: dict(json.loads(results.dataset.attrs.get(kind, "{}"))))


def case_label(results: ResultsView, name: str) -> str:
    """Of an alternative or a strategy."""
    return _stated(results, "labels").get(name) or ("Main case" if name == "main" else _plain(name))


def column_label(results: ResultsView, by: str) -> str:
    return " and ".join(_stated(results, "labels").get(name, _plain(name)) for name in by.split(", "))


def _inputs(results: ResultsView) -> dict[str, str]:
    dataset, found = results.dataset.variables, dict(_stated(results, "input_labels"))
    if "input_label" in dataset:
        for name, label in zip(dataset["input_parameter"].values, dataset["input_label"].values, strict=True):
            found.setdefault(name, label)
    labels = [*found.values()]
    return {name: f"{label} ({name})" if labels.count(label) > 1 else label for name, label in found.items() if label}


def factor_label(results: ResultsView, name: str) -> str:
    """Of a parameter, a factor such as a+b, or one value such as cfr[80+]."""
    known = remembered(results, "inputs", lambda: _inputs(results) | _stated(results, "labels"))
    stem, bracket, level = name.partition("[")
    if name in known or (bracket and stem in known):
        return capital(known.get(name) or f"{known[stem]}: {level[:-1]}")
    parts = name.split("+")
    return " + ".join(capital(known[p]) if p in known else _plain(p) for p in parts) if len(parts) < 4 else _plain(name)


def comparison_label(results: ResultsView, name: str) -> str:
    """Of a net benefit in the tornado."""
    strategy, _, wtp = name.removeprefix("incremental net benefit of ").rpartition(" at ")
    paid = amount(f"{float(wtp):,.12g}", unit_of(results, "cost"))
    return f"Incremental net benefit of {lower(case_label(results, strategy))} at {paid}"


def in_order(labels: Sequence[str], sizes: Sequence[float]) -> np.ndarray:
    """Ages and stages by their numbers, a few other levels as they are given, and many by size."""

    def place(label: str) -> float:
        if not (found := _RANKED.match(label)):
            return np.inf
        text = found["place"].lower()
        return (float(text) if text[0].isdigit() else 4 if text == "iv" else len(text)) - 0.5 * bool(found["below"])

    places = np.array([*map(place, labels)])
    if np.isfinite(places).mean() > 0.5:
        return np.argsort(places, kind="stable")
    return np.arange(len(labels)) if len(labels) <= 5 else np.argsort(-np.nan_to_num(sizes, nan=-np.inf), kind="stable")


def levels_of(results: ResultsView, output: str) -> dict[str, pd.DataFrame]:
    """Each breakdown's summary with its errors, in the order to show. `parts` has a level's label in each column."""

    def made() -> dict[str, pd.DataFrame]:
        variables, place, tables = results.dataset.variables, results.outputs.index(output), []
        names = ("base", "mean", "lower", "upper", "mc_se", "lower_se", "upper_se")
        for prefix in ("", "cell_") if place == 0 and "cell_mean" in variables else ("",):
            own = {name: variables[prefix + name].values for name in ("by", "label", *names)}
            table = pd.DataFrame({name: values[place] if values.ndim > 1 else values for name, values in own.items()})
            parts = variables.get(f"{prefix or 'level_'}parts")
            texts = None if parts is None else parts.values
            table["parts"] = (
                [[n] for n in table["label"]] if texts is None else [[*json.loads(t).values()] for t in texts]
            )
            tables.append(table)
        groups = pd.concat(tables, ignore_index=True)[1:].groupby("by", sort=False)
        return {by: rows.iloc[in_order(rows["label"].tolist(), rows["mean"].tolist())] for by, rows in groups}

    return remembered(results, ("levels", output), made) if "summary" in results.tables else {}


def grid_of(rows: pd.DataFrame) -> pd.DataFrame:
    """A crossed breakdown's means: its last column across, and the others down."""
    down, across = [", ".join(parts[:-1]) for parts in rows["parts"]], [parts[-1] for parts in rows["parts"]]
    rows = rows.assign(down=down, across=across).sort_index()
    grid = rows.pivot(index="down", columns="across", values="mean").loc[rows["down"].unique(), rows["across"].unique()]
    if grid.shape[1] > grid.shape[0]:
        grid = grid.T
    return grid.iloc[in_order([*grid.index], grid.sum(axis=1)), in_order([*grid.columns], grid.sum())]
