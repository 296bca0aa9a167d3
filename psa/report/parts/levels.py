"""Reports how an output divides among the levels of each breakdown, and shows the curves."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from psa.dataset.breakdowns import breakdown_tables, crossed_means, is_crossed
from psa.dataset.labels import breakdown_label, capitalise, format_amount, mid_sentence, output_heading, unit_of
from psa.dataset.numbers import format_column, format_estimate_rows, format_percent
from psa.dataset.view import ResultsView, total_statistics
from psa.estimators.ranks import summarise_ranks
from psa.report.description import Drawing, Exhibit, Part, ReportTable
from psa.report.phrases import estimates_note, interval_name, join_with_and, under_main_case

MAX_BREAKDOWNS_IN_SUMMARY = 3
# A level is called the largest only if it is the largest in this share of the draws.
MIN_SHARE_FIRST = 0.9
# Results hold ranks for the headline. Other outputs are ranked here, on their first draws, to bound memory.
MAX_VALUES_RANKED = 2**20
MAX_CURVES = 12
# The total counts as one of these.
MAX_BREAKDOWNS_PER_CURVE = 4


def _adds_up_to_total(results: ResultsView, output: str, rows: pd.DataFrame) -> bool:
    return bool(np.isclose(rows["mean"].sum(), total_statistics(results, output)["mean"], rtol=1e-6, atol=0))


def _level_phrase(breakdown: str, label: str) -> str:
    """Put the breakdown's name before a label that has no word in it: "3" or "III" becomes "stage 3" or "stage III"."""
    return label if re.search(r"[^\W\dIVX]{2}", label) else f"{breakdown} {label}"


def _shares_of_draws_first(results: ResultsView, output: str, by: str) -> dict[str, float]:
    """Return the share of draws in which each level is the largest, by its label, or {} if that cannot be known."""
    dataset = results.dataset
    positions = np.flatnonzero(dataset["by"].values == by)
    if not len(positions):
        # The levels of `headline_by` keep no draws.
        return {}
    if output == results.outputs[0] and "p_first" in dataset:
        shares = dataset["p_first"].values[positions]
    else:
        draws = slice(max(1, MAX_VALUES_RANKED // len(positions)))
        values = dataset["draws"].isel(output=results.outputs.index(output), level=positions, draw=draws).values
        if np.isnan(values).any():
            return {}
        shares = summarise_ranks(values).p_first
    return dict(zip(dataset["label"].values[positions].tolist(), shares.tolist(), strict=True))


def _largest_parts_sentence(breakdown: str, rows: pd.DataFrame, total: float, is_first: bool) -> str:
    """Name the levels that add most to the total, and call one the largest only if it is so in nearly every draw.

    ``rows`` run from the largest mean. They have the columns ``text``, the formatted mean, and ``p_first``.
    """
    # Shares mislead where some levels take away from the total.
    as_shares = rows["mean"].min() > -0.01 * total
    parts: list[str] = []
    for row in rows.itertuples():
        size = format_percent(row.mean / total) if as_shares else row.text
        if as_shares and is_first and not parts:
            size += " of the total"
        parts.append(f"{_level_phrase(breakdown, row.label)} ({size})")
    leader = rows.iloc[0]
    if np.isnan(leader.p_first):
        return f"By {breakdown}, the mean is highest in {parts[0]}."
    if leader.p_first < MIN_SHARE_FIRST:
        rival = 1 + int(rows["p_first"].to_numpy()[1:].argmax())
        first_share, rival_share = (format_percent(share) for share in rows["p_first"].iloc[[0, rival]])
        return (
            f"By {breakdown}, the leading levels are close: {parts[0]} comes first in {first_share} of draws, and "
            f"{parts[rival]} in {rival_share}."
        )
    sentence = f"By {breakdown}, the largest part is in {parts[0]}"
    if is_first and len(rows) > 7 and rows["mean"].iloc[2] > 0:
        sentence += f", and the next highest means are in {join_with_and(parts[1:3])}"
    return sentence + "."


def _net_total_sentences(breakdown: str, rows: pd.DataFrame) -> Iterator[str]:
    """Name the most negative part of a total that has parts of both signs, unless it rounds to zero."""
    lowest = rows.iloc[-1]
    if rows["mean"].iloc[0] > 0 and lowest.text.startswith("-"):
        yield (
            f"The total is a net figure: by {breakdown}, the largest negative part is in "
            f"{_level_phrase(breakdown, lowest.label)} ({lowest.text})."
        )


def _extremes_sentence(breakdown: str, rows: pd.DataFrame) -> str:
    highest, lowest = rows.iloc[0], rows.iloc[-1]
    return (
        f"By {breakdown}, the mean is highest for {_level_phrase(breakdown, highest.label)} ({highest.text}) and "
        f"lowest for {_level_phrase(breakdown, lowest.label)} ({lowest.text})."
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
        adds_up = _adds_up_to_total(results, output, rows)
        if adds_up and total > 0:
            rows = rows.assign(p_first=rows["label"].map(_shares_of_draws_first(results, output, by)).astype(float))
            sentences.append(_largest_parts_sentence(breakdown, rows, total, is_first=not sentences))
        else:
            sentences.append(_extremes_sentence(breakdown, rows))
        if adds_up:
            sentences += _net_total_sentences(breakdown, rows)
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
        title = f"{output_heading(results, output)}{under_main_case(results)}, by {breakdown}"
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
            title = output_heading(results, name) + under_main_case(results)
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
