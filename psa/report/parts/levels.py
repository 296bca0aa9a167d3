"""Reports how an output divides among the levels of each breakdown, and shows the curves."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from psa.dataset.breakdowns import breakdown_tables, crossed_means, is_crossed
from psa.dataset.labels import breakdown_label, capitalise, format_amount, mid_sentence, output_heading, unit_of
from psa.dataset.numbers import format_column, format_estimate_rows, format_percent
from psa.dataset.view import ResultsView, total_statistics
from psa.report.description import Drawing, Exhibit, Part, ReportTable
from psa.report.phrases import estimates_note, interval_name, join_with_and

MAX_BREAKDOWNS_IN_SUMMARY = 3
MAX_CURVES = 12
# The total counts as one of these.
MAX_BREAKDOWNS_PER_CURVE = 4


def _adds_up_to_total(results: ResultsView, output: str, rows: pd.DataFrame) -> bool:
    return bool(np.isclose(rows["mean"].sum(), total_statistics(results, output)["mean"], rtol=1e-6, atol=0))


def _level_phrase(breakdown: str, label: str) -> str:
    """Put the breakdown's name before a label that has no word in it: "3" or "III" becomes "stage 3" or "stage III"."""
    return label if re.search(r"[^\W\dIVX]{2}", label) else f"{breakdown} {label}"


def _largest_parts_sentence(breakdown: str, rows: pd.DataFrame, total: float, is_first: bool) -> str:
    """Name the levels that add most to the total. ``rows`` run from the largest mean, which ``text`` has formatted."""
    count = 3 if is_first and len(rows) > 7 else 1
    largest = rows[rows["mean"] > 0][:count]
    # Shares mislead where some levels take away from the total.
    if rows["mean"].min() > -0.01 * total:
        sizes = join_with_and([format_percent(mean / total) for mean in largest["mean"]])
        if is_first:
            sizes += " of the total"
    else:
        sizes = join_with_and(largest["text"].tolist())
    names = join_with_and([_level_phrase(breakdown, label) for label in largest["label"]])
    parts_are = "part is" if len(largest) == 1 else "parts are"
    return f"By {breakdown}, the largest {parts_are} in {names} ({sizes})."


def _extremes_sentence(breakdown: str, rows: pd.DataFrame) -> str:
    highest, lowest = rows.iloc[0], rows.iloc[-1]
    return (
        f"By {breakdown}, it is highest for {_level_phrase(breakdown, highest.label)} ({highest.text}) and lowest for "
        f"{_level_phrase(breakdown, lowest.label)} ({lowest.text})."
    )


def _sentences(results: ResultsView, output: str) -> Iterator[str]:
    uncrossed = [(by, rows) for by, rows in breakdown_tables(results, output).items() if not is_crossed(rows)]
    total = total_statistics(results, output)["mean"]
    unit = unit_of(results, output)
    sentences: list[str] = []
    for by, rows in uncrossed[:MAX_BREAKDOWNS_IN_SUMMARY]:
        rows = rows.assign(text=[format_amount(mean, unit) for mean, _, _ in format_estimate_rows(rows)])
        rows = rows.dropna(subset="mean").sort_values("mean", ascending=False)
        # There is nothing to say if the levels are equal, or if one group stands beside a reference group of zero.
        if len(rows) < 2 or not np.ptp(rows["mean"]) or (len(rows) == 2 and not rows["mean"].all()):
            continue
        breakdown = breakdown_label(results, by)
        if _adds_up_to_total(results, output, rows) and total > 0:
            sentences.append(_largest_parts_sentence(breakdown, rows, total, is_first=not sentences))
        else:
            sentences.append(_extremes_sentence(breakdown, rows))
    if sentences:
        yield " ".join(sentences)


def _crossed_table(rows: pd.DataFrame) -> ReportTable:
    grid = crossed_means(rows)
    texts = np.reshape(format_column(grid.to_numpy().ravel()), grid.shape).tolist()
    return ReportTable(["", *grid.columns], [[name, *means] for name, means in zip(grid.index, texts, strict=True)])


def _crossed_note(rows: pd.DataFrame) -> str:
    note = "Values are means of the draws, and summary.csv has the intervals."
    reasons = []
    if crossed_means(rows).size > len(rows):
        reasons.append("no stratum has that combination")
    if rows["mean"].isna().any():
        reasons.append("the result is undefined")
    if reasons:
        note += f" A cell has no number where {', or where '.join(reasons)}."
    return note


def _exhibits(results: ResultsView, output: str) -> Iterator[Exhibit]:
    for by, rows in breakdown_tables(results, output).items():
        breakdown = breakdown_label(results, by)
        title = f"{output_heading(results, output)}, by {breakdown}"
        options = {"output": output, "by": by}
        if is_crossed(rows):
            yield Exhibit(
                title, _crossed_note(rows), _crossed_table(rows), Drawing(f"heatmap-{by}", "heatmap", options)
            )
            continue
        cells = [
            [label, mean, f"{lower} to {upper}"]
            for label, (mean, lower, upper) in zip(rows["label"], format_estimate_rows(rows), strict=True)
        ]
        note = estimates_note(results)
        if _adds_up_to_total(results, output, rows):
            note += " The limits do not add up to those of the total."
        drawing = Drawing(f"forest-{by}", "forest", options) if len(rows) > 1 else None
        yield Exhibit(title, note, ReportTable([capitalise(breakdown), "Mean", interval_name(results)], cells), drawing)


def _curve_exhibits(results: ResultsView) -> Iterator[Exhibit]:
    dataset = results.dataset
    breakdowns = list(dict.fromkeys(dataset["by"].values.tolist()))
    curves = list(zip(dataset["curve"].values.tolist(), dataset["curve_axis"].values.tolist(), strict=True))
    for name, axis in curves[:MAX_CURVES]:
        for by in breakdowns[:MAX_BREAKDOWNS_PER_CURVE]:
            title = output_heading(results, name)
            figure_name = f"{name}-curve"
            if axis != "Index":
                title += f", by {mid_sentence(axis)}"
            if by != "total":
                title += f", for each {breakdown_label(results, by)}"
                figure_name += f"-{by}"
            yield Exhibit(
                title,
                f"Lines are means of the draws, and bands are {interval_name(results)}s at each point.",
                drawing=Drawing(figure_name, "curve", {"output": name, "by": by}),
                main=by == "total" and "decision" not in results.tables,
            )


PART = Part("summary", _sentences, _exhibits)
CURVES = Part("curves", overall=_curve_exhibits)
