"""Where the result lies: breakdowns, crossed breakdowns and curves."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from psa.dataset.labels import about, amount, capital, column_label, grid_of, levels_of, lower, quantity
from psa.dataset.numbers import alike, column_of, percent
from psa.dataset.view import ResultsView, total
from psa.report.description import Drawing, Exhibit, Part, ReportTable
from psa.report.phrases import ESTIMATES, INTERVAL, joined


def _adds_up(results: ResultsView, output: str, rows: pd.DataFrame) -> bool:
    return bool(np.isclose(rows["mean"].sum(), total(results, output)["mean"], 1e-6, 0))


def _level(by: str, label: str) -> str:
    """Stage 3, where 3 alone would say nothing."""
    return label if re.search(r"[^\W\dIVX]{2}", label) else f"{by} {label}"


def _sentences(results: ResultsView, output: str) -> Iterator[str]:
    plain = {by: rows for by, rows in levels_of(results, output).items() if len(rows["parts"].iloc[0]) == 1}
    said, whole, unit = list[str](), total(results, output)["mean"], about(results, output)[1]
    for by, rows in [*plain.items()][:3]:
        rows = rows.assign(text=[amount(own[0], unit) for own in column_of(rows)]).dropna(subset="mean")
        rows, by = rows.sort_values("mean", ascending=False), column_label(results, by)
        # One group beside its reference is no news.
        if len(rows) < 2 or not np.ptp(rows["mean"]) or (len(rows) == 2 and not rows["mean"].all()):
            continue
        if _adds_up(results, output, rows) and whole > 0:
            top = [*rows[rows["mean"] > 0][: 3 if len(rows) > 7 and not said else 1].itertuples()]
            # Shares mislead where some levels take away from the total.
            shares = bool(rows["mean"].min() > -0.01 * whole)
            names = joined([_level(by, r.label) for r in top])
            sizes = joined([percent(r.mean / whole) if shares else r.text for r in top])
            sizes += " of the total" * (shares and not said)
            said.append(f"By {by}, the largest {'part is' if len(top) == 1 else 'parts are'} in {names} ({sizes}).")
        else:
            high, low = rows.iloc[0], rows.iloc[-1]
            said.append(
                f"By {by}, it is highest for {_level(by, high.label)} ({high.text}) and lowest for "
                f"{_level(by, low.label)} ({low.text})."
            )
    yield from [" ".join(said)] * bool(said)


def _exhibits(results: ResultsView, output: str) -> Iterator[Exhibit]:
    for by, rows in levels_of(results, output).items():
        title, options = f"{quantity(results, output)}, by {column_label(results, by)}", {"output": output, "by": by}
        cells = [
            [label, mean, f"{low} to {high}"]
            for label, (mean, low, high) in zip(rows["label"], column_of(rows), strict=True)
        ]
        table = ReportTable([capital(column_label(results, by)), "Mean", INTERVAL], cells)
        if len(rows["parts"].iloc[0]) > 1:
            grid = grid_of(rows)
            texts = np.reshape(alike(grid.to_numpy().ravel()), grid.shape).tolist()
            table = ReportTable(
                ["", *grid.columns], [[name, *own] for name, own in zip(grid.index, texts, strict=True)]
            )
            note = "Values are means of the draws. Empty cells have no patients; summary.csv has the intervals."
            yield Exhibit(title, note, table, Drawing(f"heatmap-{by}", "heatmap", options))
        else:
            note = ESTIMATES + " The limits do not add up to those of the total." * _adds_up(results, output, rows)
            yield Exhibit(title, note, table, Drawing(f"forest-{by}", "forest", options) if len(rows) > 1 else None)


def _curves(results: ResultsView) -> Iterator[Exhibit]:
    dataset = results.dataset
    breakdowns = [*dict.fromkeys(dataset["by"].values.tolist())]
    for name, axis in [*zip(dataset["curve"].values.tolist(), dataset["curve_axis"].values.tolist(), strict=True)][:12]:
        for by in breakdowns[:4]:
            title = quantity(results, name) + f", by {lower(axis)}" * (axis != "Index")
            title += f", for each {column_label(results, by)}" * (by != "total")
            note = "Lines are means of the draws, and bands are 95% uncertainty intervals at each point."
            drawing = Drawing(f"{name}-curve" + f"-{by}" * (by != "total"), "curve", {"output": name, "by": by})
            yield Exhibit(title, note, drawing=drawing, main=by == "total" and "decision" not in results.tables)


PART = Part("summary", _sentences, _exhibits)
CURVES = Part("curves", overall=_curves)
