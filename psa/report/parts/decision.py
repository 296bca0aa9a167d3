"""Reports a decision: which strategy to choose, and what more information would be worth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from psa.dataset.labels import (
    capitalise,
    case_label,
    comparison_label,
    factor_label,
    format_amount,
    mid_sentence,
    unit_of,
    with_unit,
)
from psa.dataset.numbers import format_column, format_estimate_rows, format_number, format_percent, format_significant
from psa.dataset.view import ResultsView, output_rows
from psa.report.description import TERMINAL_INPUTS, Drawing, Exhibit, Part, ReportTable
from psa.report.parts.tornado import TORNADO_NOTE, tornado_table
from psa.report.phrases import ESTIMATES_NOTE, factor_phrase, join_with_and

MAX_TORNADOES = 12


def _money(results: ResultsView, number: str) -> str:
    return format_amount(number, unit_of(results, "cost"))


def _wtp_phrase(results: ResultsView, wtp: float) -> str:
    """Return a phrase such as "£20,000 per QALY"."""
    effect_unit = unit_of(results, "effect").removesuffix("s") or "unit of effect"
    return f"{_money(results, format_number(wtp))} per {effect_unit}"


def _strategy_phrase(results: ResultsView, name: str) -> str:
    return mid_sentence(case_label(results, name))


def _wtp_of_largest_evpi(results: ResultsView) -> float:
    """Return the willingness to pay at which uncertainty about the decision matters most."""
    return float(results.dataset["evpi"].to_series().idxmax())


def _frontier_sentences(results: ResultsView) -> Iterator[str]:
    """Give the ICER of each step along the frontier, and name the dominated strategies."""
    rows = results.table("incremental")
    frontier = rows[rows["status"] == "frontier"]
    ratios = [
        f"{_money(results, format_number(row.icer))} for {_strategy_phrase(results, row.strategy)} against "
        f"{_strategy_phrase(results, previous)}"
        for previous, row in zip(frontier["strategy"], frontier[1:].itertuples(), strict=False)
    ]
    if ratios:
        yield f"The incremental cost-effectiveness ratio is {join_with_and(ratios)}."
    dominated = [_strategy_phrase(results, name) for name in rows["strategy"][rows["status"].str.contains("dominated")]]
    if dominated:
        verb = "is" if len(dominated) == 1 else "are"
        yield f"{capitalise(join_with_and(dominated))} {verb} dominated."


def _information_sentences(results: ResultsView) -> Iterator[str]:
    """Give the largest EVPI, and the input with the largest EVPPI if that is clearly above zero."""
    evpi = float(results.dataset["evpi"].max())
    if not evpi:
        return
    wtp = _wtp_of_largest_evpi(results)
    evpi_text = _money(results, format_significant(evpi))
    yield f"Removing all uncertainty would be worth {evpi_text} at {_wtp_phrase(results, wtp)}."
    rows = results.table("evppi")
    rows = rows[rows["wtp"] == wtp].sort_values("evppi", ascending=False)
    if not len(rows):
        return
    largest = rows.iloc[0]
    if largest.evppi > largest.get("evppi_conf", 0):
        evppi_text = _money(results, format_significant(largest.evppi))
        yield f"The input most worth learning is {factor_phrase(results, largest.parameter)} ({evppi_text})."


def sentences(results: ResultsView) -> Iterator[str]:
    """Yield the paragraphs that open the report of a decision."""
    best = results.table("decision").sort_values("net_benefit", ascending=False).drop_duplicates("wtp")
    for row in best.sort_values("wtp").itertuples():
        yield (
            f"At a willingness to pay of {_wtp_phrase(results, row.wtp)}, {_strategy_phrase(results, row.strategy)} "
            f"has the highest expected net benefit, and is best in {format_percent(row.p_best)} of draws."
        )
    for paragraph in (" ".join(_frontier_sentences(results)), " ".join(_information_sentences(results))):
        if paragraph:
            yield paragraph


def _incremental_exhibit(results: ResultsView) -> Exhibit:
    rows = results.table("incremental")

    def estimates(name: str) -> list[str]:
        columns = rows[[name, f"{name}_lower", f"{name}_upper"]].set_axis(["mean", "lower", "upper"], axis=1)
        texts = format_estimate_rows(columns, results.settings["draws"])
        return [f"{mean} ({lower} to {upper})" for mean, lower, upper in texts]

    icers = zip(format_column(rows["icer"], digits=4), rows["status"], strict=True)
    cost_unit = unit_of(results, "cost")
    columns = {
        "Strategy": [case_label(results, name) for name in rows["strategy"]],
        with_unit("Cost", cost_unit): estimates("cost"),
        with_unit("Effect", unit_of(results, "effect")): estimates("effect"),
        "Extra cost": format_column(rows["extra_cost"], digits=4),
        "Extra effect": format_column(rows["extra_effect"], digits=3),
        with_unit("ICER", cost_unit): [icer if status == "frontier" else status for icer, status in icers],
    }
    note = (
        f"{ESTIMATES_NOTE} The incremental cost-effectiveness ratio (ICER) is against the previous strategy that is "
        "not dominated. A dominated strategy costs more and does less than another, or (if extendedly) than a mix of "
        "two."
    )
    return Exhibit("Costs and effects of each strategy", note, _table_of_columns(columns), terminal_rows=20)


def _table_of_columns(columns: dict[str, list[str]], label_columns: int = 1) -> ReportTable:
    return ReportTable(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], label_columns)


def _base_case_exhibit(results: ResultsView) -> Exhibit:
    dataset = results.dataset.sel(output=["cost", "effect"])
    costs, effects = np.vstack([dataset["base"].values[:, 0], dataset["alternative_base"].values]).T
    columns = {
        "Strategy": [case_label(results, name) for name in dataset["strategy"].values],
        with_unit("Cost", unit_of(results, "cost")): format_column(costs, digits=5),
        with_unit("Effect", unit_of(results, "effect")): format_column(effects, digits=5),
    }
    table = _table_of_columns(columns)
    return Exhibit("Costs and effects in the base case", "Every input is at its central value.", table, main=False)


def _net_benefit_exhibit(results: ResultsView) -> Exhibit:
    rows = results.table("decision")
    unit = unit_of(results, "cost")

    def once_for_each_wtp(texts: list[str]) -> list[str]:
        return ["" if repeated else text for text, repeated in zip(texts, rows["wtp"].duplicated(), strict=True)]

    columns = {
        with_unit("Willingness to pay", unit): once_for_each_wtp([format_number(wtp) for wtp in rows["wtp"]]),
        "Strategy": [case_label(results, name) for name in rows["strategy"]],
        with_unit("Net benefit", unit): format_column(rows["net_benefit"], size=np.ptp(rows["net_benefit"])),
        "Best in": [format_percent(share) for share in rows["p_best"]],
        with_unit("EVPI", unit): once_for_each_wtp(format_column(rows["evpi"])),
    }
    note = (
        "Net benefit is the effect, valued at the willingness to pay, less the cost. The expected value of perfect "
        "information (EVPI) is what removing all uncertainty would be worth, for the population modelled."
    )
    return Exhibit("Expected net benefit of each strategy", note, _table_of_columns(columns, label_columns=2))


def _information_rows(results: ResultsView, name: str) -> pd.DataFrame:
    """Return the table "evppi" or "evsi" with a column ``text``: the value, and its limits if the table has them."""
    rows = results.table(name)
    if f"{name}_conf" in rows:
        texts = format_column([*rows[name], *rows[f"{name}_conf"]])
        pairs = zip(texts[: len(rows)], texts[len(rows) :], strict=True)
        return rows.assign(text=[f"{value} ± {half_width}" for value, half_width in pairs])
    return rows.assign(text=format_column(rows[name]))


def _information_exhibits(results: ResultsView) -> Iterator[Exhibit]:
    """Yield the EVPPI and the EVSI, each with a column for every willingness to pay."""
    wtp = _wtp_of_largest_evpi(results)
    wtp_headings = [f"At {_money(results, format_number(value))}" for value in results.dataset["wtp"].values]
    note = (
        "Values are for the population modelled, with 95% confidence limits. The figure is at "
        f"{_wtp_phrase(results, wtp)}."
    )
    if results.dataset.sizes["learned"]:
        by_input = _information_rows(results, "evppi").groupby("parameter", sort=False)
        largest_first = sorted(by_input, key=lambda group: -group[1]["evppi"].max())
        cells = [[factor_label(results, str(name)), *rows["text"]] for name, rows in largest_first]
        yield Exhibit(
            "Expected value of perfect information on each input (EVPPI)",
            note,
            ReportTable(["Input", *wtp_headings], cells),
            Drawing("evppi", "evppi", {"wtp": wtp, "top": 10}),
            terminal_rows=TERMINAL_INPUTS,
        )
    if "evsi" in results.tables:
        cells = [
            [case_label(results, str(study)), format_number(float(size)), *rows["text"]]
            for (study, size), rows in _information_rows(results, "evsi").groupby(["study", "n"], sort=False)
        ]
        yield Exhibit(
            "Expected value of sample information (EVSI), by the size of the study",
            note,
            ReportTable(["Study", "Size", *wtp_headings], cells),
            Drawing("evsi", "evsi", {"wtp": wtp}),
            terminal_rows=12,
        )


def _tornado_exhibits(results: ResultsView) -> Iterator[Exhibit]:
    """Yield a tornado of each strategy's incremental net benefit over the main case."""
    if not results.dataset.sizes.get("inb_factor"):
        return
    net_benefits = results.dataset["inb_base"].to_series()
    for name in net_benefits.index[:MAX_TORNADOES]:
        # Results shows the strategy to choose or, if that is the main case, its nearest rival.
        is_best = name == net_benefits.idxmax()
        yield Exhibit(
            f"One-way sensitivity of the {mid_sentence(comparison_label(results, name))}",
            f"{TORNADO_NOTE} Above zero, the strategy beats {_strategy_phrase(results, 'main')}.",
            tornado_table(results, output_rows(results, "tornado", name), unit_of(results, "cost")),
            Drawing(name.replace("incremental net benefit of", "tornado"), "tornado", {"output": name}),
            main=is_best,
            terminal_rows=TERMINAL_INPUTS if is_best else 0,
        )


def _exhibits(results: ResultsView) -> Iterator[Exhibit]:
    yield _incremental_exhibit(results)
    yield _net_benefit_exhibit(results)
    comparator = _strategy_phrase(results, str(results.dataset["strategy"].values[0]))
    yield Exhibit(
        "Cost-effectiveness plane",
        "Small marks are draws and large ones are means. Those below the dotted line have a higher net benefit than "
        f"{comparator}.",
        drawing=Drawing("plane", "plane", {}),
    )
    yield Exhibit(
        "Cost-effectiveness acceptability curves",
        "Each curve is the share of draws in which a strategy is best. The grey band follows the one with the "
        "highest expected net benefit.",
        drawing=Drawing("acceptability", "acceptability", {}),
    )
    yield Exhibit(
        "Expected value of perfect information (EVPI)",
        "The value is for the population modelled. It peaks where the choice is closest.",
        drawing=Drawing("evpi", "evpi", {}),
        main=False,
    )
    yield from _information_exhibits(results)
    if "alternative_base" in results.dataset:
        yield _base_case_exhibit(results)
    yield from _tornado_exhibits(results)


def _methods(results: ResultsView) -> Iterator[str]:
    yield (
        "Strategies were compared by net monetary benefit. The expected value of partial perfect information was "
        "estimated by regression on natural cubic splines (Strong et al. 2014)."
    )


PART = Part("decision", overall=_exhibits, methods=_methods)
