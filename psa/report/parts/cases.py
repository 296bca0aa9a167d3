"""The result under other assumptions: alternatives, the options of a choice, and sweeps."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from psa.dataset.labels import about, amount, case_label, column_label, factor_label, lower, quantity
from psa.dataset.numbers import column_of, number, percent
from psa.dataset.view import ResultsView, rows_of
from psa.report.description import Drawing, Exhibit, Part, ReportTable
from psa.report.phrases import ESTIMATES, INTERVAL, the


def _estimates(results: ResultsView, rows: pd.DataFrame) -> list[list[str]]:
    return [[mean, f"{low} to {high}"] for mean, low, high in column_of(rows, results.settings["draws"])]


def _differing(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows[["diff_mean", "diff_lower", "diff_upper"]].to_numpy().any(axis=1)]


def _alternative_sentences(results: ResultsView, output: str) -> Iterator[str]:
    if len(rows := _differing(rows_of(results, "alternatives", output))):
        cells = zip(rows["alternative"], _estimates(results, rows), strict=True)
        unit = about(results, output)[1]
        items = [
            f"{lower(case_label(results, name))}, {amount(mean, unit)} ({limits})" for name, (mean, limits) in cells
        ]
        more = f"; and {len(items) - 6} more" * (len(items) > 6)
        yield f"Under other assumptions, the estimates are: {'; '.join(items[:6])}{more}."


def _alternatives(results: ResultsView, output: str) -> Iterator[Exhibit]:
    rows = rows_of(results, "alternatives", output)
    if len(_differing(rows)):
        gaps = rows[["diff_mean", "diff_lower", "diff_upper"]].set_axis(["mean", "lower", "upper"], axis=1)
        texts = _estimates(results, pd.concat([rows, gaps], join="inner"))
        cells = [
            [case_label(results, r.alternative), *own, *gap, percent(r.p_greater)]
            for r, own, gap in zip(rows.itertuples(), texts, texts[len(rows) :], strict=False)
        ]
        table = ReportTable(["Alternative", "Mean", "95% interval", "Difference", "95% interval", "Greater in"], cells)
        title, drawing = (
            f"{quantity(results, output)} under each alternative",
            Drawing("alternatives", "alternatives", {"output": output}),
        )
        yield Exhibit(title, ESTIMATES, drawing=drawing, main=False)
        note = (
            f"{ESTIMATES} Each alternative is compared with the main case draw by draw, so a difference can be certain "
            "where their intervals overlap. The last column is the share of draws in which the alternative is greater."
        )
        yield Exhibit(title, note, table, brief=8)


def _option(results: ResultsView, name: str) -> str:
    return name if name[0].isdigit() else factor_label(results, name).rpartition(": ")[2]


def _choices(results: ResultsView, output: str) -> Iterator[Exhibit]:
    rows = rows_of(results, "choices", output).reset_index()
    names = [factor_label(results, r.choice) + f": {r.level}" * bool(r.level) for r in rows.itertuples()]
    cells = [
        [name * (name != above), _option(results, r.option), percent(r.weight), *own]
        for r, name, above, own in zip(rows.itertuples(), names, ["", *names], _estimates(results, rows), strict=False)
    ]
    note = f"{ESTIMATES} Each row holds one choice at that option, with all else drawn as in the main case."
    table = ReportTable(["Choice", "Option", "Weight", "Mean", INTERVAL], cells, 2)
    yield Exhibit(f"{quantity(results, output)} under each option", note, table, brief=8 * (len(rows) <= 8))


def _choice_sentences(results: ResultsView, output: str) -> Iterator[str]:
    rows = rows_of(results, "choices", output).dropna(subset="mean").sort_values("mean")
    ends = [own.iloc[[0, -1]] for _, own in rows.groupby(["choice", "level"])]
    widest = max(ends, key=lambda own: np.ptp(own["mean"]), default=None)
    if widest is not None and np.ptp(widest["mean"]) > 0.05 * (rows["upper"] - rows["lower"]).max():
        low, high = (amount(own[0], about(results, output)[1]) for own in _estimates(results, widest))
        choice, level = widest.iloc[0][["choice", "level"]]
        where = f' in the group "{level}"' * bool(level)
        yield f"Depending on the option for {the(results, choice)}{where}, the mean runs from {low} to {high}."


def _sweeps(results: ResultsView, output: str) -> Iterator[Exhibit]:
    for (parameter, by), rows in rows_of(results, "sweep", output).groupby(["parameter", "by"], sort=False):
        ends = rows.groupby("level")[["mean", "lower", "upper"]]
        least, most = ends.min().to_numpy(), ends.max().to_numpy()
        if (most - least > 1e-9 * abs(most)).any() or rows["value"].nunique() == 1:
            label, in_total = factor_label(results, parameter), by == "total"
            title = f"{quantity(results, output)}, by {lower(label)}" + f" and {column_label(results, by)}" * (
                not in_total
            )
            options = {"output": output, "parameter": parameter, "by": by}
            drawing = Drawing(f"sweep-{parameter}" + f"-{by}" * (not in_total), "sweep", options)
            cells = [[number(value), *own] for value, own in zip(rows["value"], _estimates(results, rows), strict=True)]
            yield Exhibit(
                title, ESTIMATES, ReportTable([label, "Mean", INTERVAL], cells) if in_total else None, drawing
            )


_PAIRED = [
    "Alternative scenarios shared their random numbers with the main case, except for inputs marked independent."
]
_CHOSEN = ["Where an input was a choice among options, each draw took one of them according to its weight."]
ALTERNATIVES = Part("alternatives", _alternative_sentences, _alternatives, methods=lambda results: _PAIRED)
CHOICES = Part("choices", _choice_sentences, _choices, methods=lambda results: _CHOSEN)
SWEEP = Part("sweep", exhibits=_sweeps)
