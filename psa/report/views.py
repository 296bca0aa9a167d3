"""Tables made readable, for the terminal and the page alike."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from psa.dataset.findings import Findings, rows_of
from psa.dataset.numbers import index, number, percent
from psa.report.wording import estimates


class View(NamedTuple):
    """The first `texts` columns are labels and the rest are numbers. `more` rows were left out."""

    header: list[str]
    rows: list[list[str]]
    texts: int = 1
    more: int = 0

    def first(self, count: int) -> "View":
        return self._replace(rows=self.rows[:count], more=self.more + max(0, len(self.rows) - count))


def _rough(value: float, digits: int = 3) -> str:
    return number(float(f"{value:.{digits}g}"), digits)


def _span(lower: float, upper: float, digits: int = 3, show: Callable[[float, int], str] = _rough) -> str:
    if not np.isfinite(lower + upper):
        return "-"
    # Enough digits to tell the ends apart, and no more than a Monte Carlo estimate has.
    extra = int(np.log10(max(abs(lower), abs(upper)) / abs(upper - lower))) if lower != upper else 0
    return " to ".join(show(end, digits + min(max(extra, 0), 6)) for end in (lower, upper))


def outputs(results: Findings) -> View:
    totals = results.dataset.isel(level=0)
    rows = [[name, number(base)] for name, base in zip(results.outputs, totals["base"].values, strict=True)]
    if "mean" not in totals:
        return View(["output", "base case"], rows)
    for row, (mean, lower, upper), error in zip(rows, estimates(totals), totals["mc_se"].values, strict=True):
        row += [mean, f"{lower} to {upper}", _rough(error, 2)]
    return View(["output", "base case", "mean", "95% interval", "MC error"], rows)


def breakdown(results: Findings, output: str, by: str) -> View:
    own = results.dataset[["base", "mean", "lower", "upper", "mc_se", "lower_se", "upper_se"]].sel(output=output)
    own = own.isel(level=own["by"].values == by)
    cells = zip(own["label"].values, own["base"].values, estimates(own), strict=True)
    return View(
        [by, "base case", "mean", "95% interval"],
        [[name, number(b), m, f"{lo} to {hi}"] for name, b, (m, lo, hi) in cells],
    )


def tornado(results: Findings, output: str) -> View:
    rows = [
        [
            r.factor,
            "drawn alone" if np.isnan(r.low_input) else _span(r.low_input, r.high_input),
            _span(r.low, r.high),
            _rough(r.swing),
        ]
        for r in rows_of(results, "tornado", output).itertuples()
    ]
    return View(["factor", "input", "output", "swing"], rows)


def sobol(results: Findings, output: str) -> View:
    found = rows_of(results, "sobol", output).query("by == 'total'").sort_values("ST", ascending=False)
    rows = [[r.factor, index(r.S1, r.S1_conf), index(r.ST, r.ST_conf)] for r in found.itertuples()]
    return View(["factor", "first order", "total"], rows)


def sobol_by_level(results: Findings, output: str) -> View:
    found = rows_of(results, "sobol", output).query("by != 'total'").dropna(subset="ST")
    leading = found.loc[found.groupby(["by", "level"], sort=False)["ST"].idxmax()]
    rows = [[r.by, r.level, r.factor, index(r.S1, r.S1_conf), index(r.ST, r.ST_conf)] for r in leading.itertuples()]
    return View(["by", "level", "leading factor", "first order", "total"], rows, texts=3)


def sobol_pairs(results: Findings, output: str) -> View:
    found = rows_of(results, "sobol_pairs", output).sort_values("S2", ascending=False)
    return View(
        ["factor", "with", "second order"],
        [[r.factor, r.other_factor, index(r.S2, r.S2_conf)] for r in found.itertuples()],
        2,
    )


def shapley(results: Findings, output: str) -> View:
    found = rows_of(results, "shapley", output).sort_values("effect", ascending=False)
    return View(
        ["parameter", "Shapley effect"],
        [[r.parameter, index(r.effect, r.effect_conf)] for r in found.itertuples()],
    )


def importance(results: Findings, output: str) -> View:
    found = rows_of(results, "importance", output).sort_values("S1", ascending=False)
    return View(["parameter", "first order"], [[r.parameter, index(r.S1)] for r in found.itertuples()])


def research(results: Findings) -> View:
    found = results.table("research").itertuples()
    rows = [[r.factor, f"{round(100 * r.narrowing, 1) + 0.0:.1f}% ± {100 * r.narrowing_conf:.1f}"] for r in found]
    return View(["if this were known", "interval narrower by"], rows)


def alternatives(results: Findings, output: str) -> View:
    rows = [
        [
            r.alternative,
            _rough(r.mean),
            _span(r.lower, r.upper),
            _rough(r.diff_mean),
            _span(r.diff_lower, r.diff_upper),
            percent(r.p_greater),
        ]
        for r in rows_of(results, "alternatives", output).itertuples()
    ]
    return View(["alternative", "mean", "95% interval", "difference", "95% interval", "greater in"], rows)


def sweep(results: Findings, output: str, parameter: str) -> View:
    found = rows_of(results, "sweep", output)
    found = found[(found["parameter"] == parameter) & (found["by"] == "total")]
    rows = [[number(r.value), number(r.base), _rough(r.mean), _span(r.lower, r.upper)] for r in found.itertuples()]
    return View([parameter, "base case", "mean", "95% interval"], rows)


def incremental(results: Findings) -> View:
    found = results.table("incremental").itertuples()
    rows = [
        [r.strategy, r.status, *map(number, (r.cost, r.effect, r.extra_cost, r.extra_effect, r.icer))] for r in found
    ]
    return View(["strategy", "status", "cost", "effect", "extra cost", "extra effect", "ICER"], rows, texts=2)


def decision(results: Findings) -> View:
    found = results.table("decision").itertuples()
    rows = [[number(r.wtp), r.strategy, number(r.net_benefit), percent(r.p_best), number(r.evpi)] for r in found]
    return View(["willingness to pay", "strategy", "net benefit", "best in", "EVPI"], rows, texts=2)


def evppi(results: Findings) -> View:
    values = results.dataset["evppi"].to_pandas().T
    values = values.loc[values.max(axis=1).sort_values(ascending=False, kind="stable").index]
    header = ["parameter", *(f"EVPPI at {number(wtp)}" for wtp in values.columns)]
    return View(header, [[name, *map(_rough, row)] for name, row in values.iterrows()])


def inputs(table: pd.DataFrame, sources: bool) -> View:
    rows = []
    for r in table.itertuples():
        name = r.parameter + (f" [{r.values}]" if r.values else "") + ("" if r.case == "main" else f" in {r.case}")
        about = [" ".join(filter(None, [r.label, r.unit and f"({r.unit})"])), r.source] if sources else []
        # Constants are shown like the base case, so that a count can be found again in its source.
        digits, show = (6, number) if r.distribution == "constant" else (4, _rough)
        rows.append(
            [
                name,
                *about[:1],
                r.distribution,
                r.basis or "not stated",
                number(r.base, 6),
                _span(r.lower, r.upper, digits, show),
                *about[1:],
            ]
        )
    header = [
        "input",
        *["meaning"] * sources,
        "distribution",
        "basis",
        "base case",
        "95% range",
        *["source"] * sources,
    ]
    return View(header, rows, texts=len(header) if sources else 3)
