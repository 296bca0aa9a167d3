"""Reports each input's share of an output's variance: Sobol indices, Shapley effects and indices of external draws."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from psa.dataset.labels import breakdown_label, factor_label
from psa.dataset.numbers import format_index
from psa.dataset.view import ResultsView, cached, output_rows, total_statistics
from psa.report.description import TERMINAL_INPUTS, Drawing, Exhibit, Part, ReportTable
from psa.report.phrases import factor_phrase, is_uncertain, join_with_and, output_phrase, variance_share
from psa.settings import SOBOL_SCRAMBLES


def _leading_input_sentences(results: ResultsView, shares: pd.Series) -> Iterator[str]:
    """Name up to three inputs with at least 5% of the variance. ``shares`` holds first-order indices by input."""
    ranked = shares.dropna().sort_values(ascending=False)
    leading = [
        (factor_phrase(results, name), variance_share(share)) for name, share in ranked[:3].items() if share >= 0.05
    ]
    if leading:
        (first_input, first_share), *others = leading
        sentence = f"Uncertainty about {first_input} accounts for {first_share} of the variance"
        if others:
            sentence += ", followed by " + join_with_and([f"{label} ({share})" for label, share in others])
        yield sentence + "."
    elif len(ranked):
        yield "No single input accounts for as much as 5% of the variance."


def _assumed_input_sentences(results: ResultsView, output: str, shares: pd.Series) -> Iterator[str]:
    """Say how much of the variance comes from inputs whose basis is "assumed"."""
    total = total_statistics(results, output)
    inputs = cached(results, "uncertain", lambda: results.table("inputs").query("case == 'main' and factor != ''"))
    is_assumed = inputs["basis"] == "assumed"
    if not is_assumed.any() or not np.isfinite(total["assumed_S1"]):
        return
    if shares.max() > 0.95 and is_assumed[inputs["factor"] == shares.idxmax()].all():
        yield "That uncertainty is assumed, not measured."
        return
    subject = "Inputs marked as assumed"
    inputs_in_index = json.loads(results.dataset.variables["assumed_S1"].attrs["inputs"])
    if set(inputs_in_index) - set(inputs["parameter"][is_assumed]):
        subject += ", and those correlated with them,"
    sentence = f"{subject} account for {variance_share(total['assumed_S1'])} of the variance"
    if total["assumed_ST"] - total["assumed_S1"] > 0.05:
        sentence += f" ({variance_share(total['assumed_ST'])} with interactions)"
    yield sentence + "."


def _sobol_sentences(results: ResultsView, output: str) -> Iterator[str]:
    rows = output_rows(results, "sobol", output)
    shares = rows[rows["by"] == "total"].set_index("factor")["S1"]
    if not is_uncertain(results, output) or not shares.notna().any():
        return
    if len(shares) == 1:
        sentences = [f"All of the uncertainty comes from {factor_phrase(results, shares.index[0])}."]
    else:
        # Chance in a simulation is no input, and has a sentence of its own.
        of_inputs = shares.drop("chance") if "chance" in results.tables else shares
        sentences = list(_leading_input_sentences(results, of_inputs))
    sentences += _assumed_input_sentences(results, output, shares)
    yield " ".join(sentences)


def _interactions_exhibit(results: ResultsView, output: str) -> Exhibit:
    pairs = output_rows(results, "sobol_pairs", output).sort_values("S2", ascending=False)
    cells = [
        [factor_label(results, row.factor), factor_label(results, row.other_factor), format_index(row.S2, row.S2_conf)]
        for row in pairs.itertuples()
    ]
    return Exhibit(
        f"Interactions in {output_phrase(results, output)}",
        "The second-order Sobol index is the share of variance that two inputs cause only together.",
        ReportTable(["Input", "With", "Second order"], cells, label_columns=2),
        main=False,
    )


def _sobol_exhibits(results: ResultsView, output: str) -> Iterator[Exhibit]:
    all_levels = output_rows(results, "sobol", output).dropna(subset="ST")
    rows = all_levels[all_levels["by"] == "total"].sort_values("ST", ascending=False)
    if not is_uncertain(results, output) or not len(rows):
        return
    subject = output_phrase(results, output)
    has_several_inputs = len(rows) > 1
    cells = [
        [factor_label(results, row.factor), format_index(row.S1, row.S1_conf), format_index(row.ST, row.ST_conf)]
        for row in rows.itertuples()
    ]
    yield Exhibit(
        f"Share of the variance in {subject} due to each input",
        "The first-order Sobol index is the share that an input causes alone, and the total index includes its "
        "interactions with others. Both have 95% confidence limits.",
        ReportTable(["Input", "First order", "Total"], cells),
        Drawing("sobol", "sobol", {"output": output}),
        main=has_several_inputs,
        terminal_rows=TERMINAL_INPUTS if has_several_inputs else 0,
    )
    if not has_several_inputs:
        return
    if "sobol_pairs" in results.tables:
        yield _interactions_exhibit(results, output)
    # The heat map shows the breakdowns that are not crossed. The first value of "by" is the total.
    breakdowns = [breakdown_label(results, by) for by in all_levels["by"].unique()[1:] if ", " not in by]
    if breakdowns:
        yield Exhibit(
            f"What drives the uncertainty in {subject}, by {join_with_and(breakdowns)}",
            "Values are total Sobol indices, as percentages of each row's variance. Those under 5% are not printed.",
            drawing=Drawing("drivers", "drivers", {}),
            main=False,
        )


def _sobol_methods(results: ResultsView) -> Iterator[str]:
    if results.dataset.sizes["factor"] < 2:
        return
    kinds = ["First-order (Saltelli et al. 2010)", "total (Jansen 1999)"]
    if "sobol_pairs" in results.tables:
        kinds.append("second-order (Saltelli 2002)")
    scrambled = "scrambles" in results.dataset.variables["S1"].attrs
    limits = f"from {SOBOL_SCRAMBLES} independent scrambles of the design" if scrambled else "by the delta method"
    yield (
        f"{join_with_and(kinds)} Sobol indices were estimated with SALib (Herman and Usher 2017) from "
        f"{results.settings['sobol_draws']:,} base draws, with 95% confidence limits {limits}."
    )


def _shapley_exhibits(results: ResultsView, output: str) -> Iterator[Exhibit]:
    rows = output_rows(results, "shapley", output).dropna(subset="effect").sort_values("effect", ascending=False)
    if is_uncertain(results, output) and len(rows):
        cells = [
            [factor_label(results, row.parameter), format_index(row.effect, row.effect_conf)]
            for row in rows.itertuples()
        ]
        yield Exhibit(
            f"Shapley effects on {output_phrase(results, output)}",
            "They share the variance among the inputs, correlated ones included, and have 95% confidence limits.",
            ReportTable(["Input", "Shapley effect"], cells),
            Drawing("shapley", "shapley", {"output": output}),
            terminal_rows=TERMINAL_INPUTS,
        )


def _shapley_methods(results: ResultsView) -> Iterator[str]:
    method = results.dataset["shapley_effect"].attrs["method"]
    yield f"Shapley effects (Song et al. 2016) used exact conditional sampling over {method} of the inputs."


def _importance_sentences(results: ResultsView, output: str) -> Iterator[str]:
    shares = output_rows(results, "importance", output).set_index("parameter")["S1"]
    is_single_input = shares.index.isin(results.dataset["parameter"].values)
    return _leading_input_sentences(results, shares[is_single_input])


def _importance_exhibits(results: ResultsView, output: str) -> Iterator[Exhibit]:
    rows = output_rows(results, "importance", output).dropna(subset="S1").sort_values("S1", ascending=False)
    if is_uncertain(results, output) and len(rows):
        cells = [[factor_label(results, row.parameter), format_index(row.S1)] for row in rows.itertuples()]
        yield Exhibit(
            f"Share of the variance in {output_phrase(results, output)} that each input explains alone",
            "The shares of correlated inputs can add up to more than 1.",
            ReportTable(["Input", "First order"], cells),
            Drawing("importance", "importance", {"output": output}),
            terminal_rows=TERMINAL_INPUTS,
        )


def _importance_methods(results: ResultsView) -> Iterator[str]:
    yield "First-order indices came from spline regression, with RBD-FAST (Plischke 2010) on the residuals."


SOBOL = Part("sobol", _sobol_sentences, _sobol_exhibits, methods=_sobol_methods)
SHAPLEY = Part("shapley", exhibits=_shapley_exhibits, methods=_shapley_methods)
IMPORTANCE = Part("importance", _importance_sentences, _importance_exhibits, methods=_importance_methods)
