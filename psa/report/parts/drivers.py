"""What drives the uncertainty: the tornado, Sobol indices, Shapley effects, and indices from given draws."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from psa.dataset.labels import about, column_label, factor_label, with_unit
from psa.dataset.numbers import alike, index, span
from psa.dataset.view import ResultsView, remembered, rows_of, total
from psa.report.description import Drawing, Exhibit, Part, ReportTable
from psa.report.phrases import joined, share, subject, the, varies
from psa.settings import SOBOL_SCRAMBLES

BRIEF = 6
TORNADO_NOTE = (
    "Each row spans the results as one input runs over its 95% range, with all others at the base case. An input with "
    "many values is drawn at random instead, and its row spans 95% of the results."
)


def tornado_table(results: ResultsView, rows: pd.DataFrame, unit: str, name: str = "factor") -> ReportTable:
    ends = rows[["minimum", "maximum"] if "minimum" in rows else ["low", "high"]].to_numpy()
    numbers = np.column_stack([np.sort(ends, axis=1), rows["swing"]])
    texts = np.reshape(
        alike(numbers.ravel(), np.max(numbers[:, 2], where=np.isfinite(numbers[:, 2]), initial=0)), (-1, 3)
    )
    cells = [
        [
            factor_label(results, getattr(r, name)),
            "drawn at random" if np.isnan(r.low_input) else span(r.low_input, r.high_input),
            *(["unbounded", ""] if np.isinf(r.swing) else [f"{least} to {most}", swing]),
        ]
        for r, (least, most, swing) in zip(rows.itertuples(), texts.tolist(), strict=True)
    ]
    return ReportTable(["Input", "95% range", with_unit("Result", unit), "Swing"], cells)


def _tornado(results: ResultsView, output: str) -> Iterator[Exhibit]:
    rows, what, unit = rows_of(results, "tornado", output), subject(results, output), about(results, output)[1]
    if varies(results, output) and (rows["swing"] > 0).any():
        drawing = Drawing("tornado", "tornado", {"output": output})
        table, main = tornado_table(results, rows, unit), len(rows) > 1 or "summary" not in results.tables
        yield Exhibit(f"One-way sensitivity of {what}", TORNADO_NOTE, table, drawing, main, BRIEF)
        if "tornado_values" in results.tables and output == results.outputs[0]:
            table = tornado_table(results, rows_of(results, "tornado_values", output), unit, "value")
            yield Exhibit(
                f"One-way sensitivity of {what} to single values", "All else is at the base case.", table, main=False
            )


def _moved_most(results: ResultsView, output: str) -> Iterator[str]:
    rows = rows_of(results, "tornado", output)
    if "sobol" not in results.tables and varies(results, output) and len(rows):
        yield f"On its own, {the(results, rows['factor'].iloc[0])} moves the result most."


def _explained(results: ResultsView, shares: pd.Series) -> Iterator[str]:
    ranked = shares.dropna().sort_values(ascending=False)
    leading = [(the(results, name), share(own)) for name, own in ranked[:3].items() if own >= 0.05]
    if leading:
        (first, most), *rest = leading
        others = ", followed by " + joined([f"{label} ({own})" for label, own in rest]) if rest else ""
        yield f"Uncertainty about {first} accounts for {most} of the variance{others}."
    elif len(ranked):
        yield "No single input accounts for as much as 5% of the variance."


def _assumed(results: ResultsView, output: str, shares: pd.Series) -> Iterator[str]:
    own = total(results, output)
    inputs = remembered(results, "uncertain", lambda: results.table("inputs").query("case == 'main' and factor != ''"))
    assumed = inputs["basis"] == "assumed"
    if not assumed.any() or not np.isfinite(own["assumed_S1"]):
        return
    if shares.max() > 0.95 and assumed[inputs["factor"] == shares.idxmax()].all():
        yield "That uncertainty is assumed, not measured."
        return
    marked = json.loads(results.dataset.variables["assumed_S1"].attrs["inputs"])
    partners = ", and those correlated with them," * bool(set(marked) - set(inputs["parameter"][assumed]))
    more = f" ({share(own['assumed_ST'])} with interactions)" * bool(own["assumed_ST"] - own["assumed_S1"] > 0.05)
    yield f"Inputs marked as assumed{partners} account for {share(own['assumed_S1'])} of the variance{more}."


def _sobol_sentences(results: ResultsView, output: str) -> Iterator[str]:
    rows = rows_of(results, "sobol", output)
    shares = rows[rows["by"] == "total"].set_index("factor")["S1"]
    if varies(results, output) and shares.notna().any():
        said = list(_explained(results, shares))
        if len(shares) == 1:
            said = [f"All of the uncertainty comes from {the(results, shares.index[0])}."]
        yield " ".join([*said, *_assumed(results, output, shares)])


def _sobol(results: ResultsView, output: str) -> Iterator[Exhibit]:
    found, what = rows_of(results, "sobol", output).dropna(subset="ST"), subject(results, output)
    rows = found[found["by"] == "total"].sort_values("ST", ascending=False)
    if not varies(results, output) or not len(rows):
        return
    cells = [
        [factor_label(results, r.factor), index(r.S1, r.S1_conf), index(r.ST, r.ST_conf)] for r in rows.itertuples()
    ]
    note = (
        "The first-order Sobol index is the share that an input causes alone, and the total index includes its "
        "interactions with others. Both have 95% confidence limits."
    )
    table, drawing = (
        ReportTable(["Input", "First order", "Total"], cells),
        Drawing("sobol", "sobol", {"output": output}),
    )
    yield Exhibit(
        f"Share of the variance in {what} due to each input",
        note,
        table,
        drawing,
        len(rows) > 1,
        BRIEF * (len(rows) > 1),
    )
    if "sobol_pairs" in results.tables and len(rows) > 1:
        pairs = rows_of(results, "sobol_pairs", output).sort_values("S2", ascending=False).itertuples()
        cells = [
            [*(factor_label(results, n) for n in (r.factor, r.other_factor)), index(r.S2, r.S2_conf)] for r in pairs
        ]
        note = "The second-order Sobol index is the share of variance that two inputs cause only together."
        yield Exhibit(
            f"Interactions in {what}", note, ReportTable(["Input", "With", "Second order"], cells, 2), main=False
        )
    if len(rows) > 1 and (plain := [by for by in found["by"].unique()[1:] if ", " not in by]):
        title = f"What drives the uncertainty in {what}, by {joined([column_label(results, by) for by in plain])}"
        note = "Values are total Sobol indices, as percentages of each row's variance. Those under 5% are not printed."
        yield Exhibit(title, note, drawing=Drawing("drivers", "drivers", {}), main=False)


def _shapley(results: ResultsView, output: str) -> Iterator[Exhibit]:
    rows = rows_of(results, "shapley", output).dropna(subset="effect").sort_values("effect", ascending=False)
    if varies(results, output) and len(rows):
        cells = [[factor_label(results, r.parameter), index(r.effect, r.effect_conf)] for r in rows.itertuples()]
        note = "They share the variance among the inputs, correlated ones included, and have 95% confidence limits."
        table, drawing = (
            ReportTable(["Input", "Shapley effect"], cells),
            Drawing("shapley", "shapley", {"output": output}),
        )
        yield Exhibit(f"Shapley effects on {subject(results, output)}", note, table, drawing, brief=BRIEF)


def _importance(results: ResultsView, output: str) -> Iterator[Exhibit]:
    rows = rows_of(results, "importance", output).dropna(subset="S1").sort_values("S1", ascending=False)
    if varies(results, output) and len(rows):
        table = ReportTable(
            ["Input", "First order"], [[factor_label(results, r.parameter), index(r.S1)] for r in rows.itertuples()]
        )
        title = f"Share of the variance in {subject(results, output)} that each input explains alone"
        drawing = Drawing("importance", "importance", {"output": output})
        yield Exhibit(title, "The shares of correlated inputs can add up to more than 1.", table, drawing, brief=BRIEF)


def _importance_sentences(results: ResultsView, output: str) -> Iterator[str]:
    shares = rows_of(results, "importance", output).set_index("parameter")["S1"]
    return _explained(results, shares[shares.index.isin(results.dataset["parameter"].values)])


def _tornado_methods(results: ResultsView) -> Iterator[str]:
    if results.dataset.sizes["factor"]:
        yield (
            "In one-way analyses, each single-valued input ran from its 2.5th to its 97.5th percentile, and each "
            "many-valued input was sampled alone, with all others at the base case."
        )


def _sobol_methods(results: ResultsView) -> Iterator[str]:
    if results.dataset.sizes["factor"] > 1:
        kinds = ["First-order (Saltelli et al. 2010)", "total (Jansen 1999)"]
        kinds += ["second-order (Saltelli 2002)"] * ("sobol_pairs" in results.tables)
        scrambled = "scrambles" in results.dataset.variables["S1"].attrs
        limits = f"from {SOBOL_SCRAMBLES} independent scrambles of the design" if scrambled else "by the delta method"
        yield (
            f"{joined(kinds)} Sobol indices were estimated with SALib (Herman and Usher 2017) from "
            f"{results.settings['sobol_draws']:,} base draws, with 95% confidence limits {limits}."
        )


def _shapley_methods(results: ResultsView) -> Iterator[str]:
    over = results.dataset["shapley_effect"].attrs["method"]
    yield f"Shapley effects (Song et al. 2016) used exact conditional sampling over {over} of the inputs."


_IMPORTANCE_METHODS = [
    "First-order indices came from spline regression, with RBD-FAST (Plischke 2010) on the residuals."
]
TORNADO = Part("tornado", _moved_most, _tornado, methods=_tornado_methods)
SOBOL = Part("sobol", _sobol_sentences, _sobol, methods=_sobol_methods)
SHAPLEY = Part("shapley", exhibits=_shapley, methods=_shapley_methods)
IMPORTANCE = Part("importance", _importance_sentences, _importance, methods=lambda results: _IMPORTANCE_METHODS)
