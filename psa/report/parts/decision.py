"""Which strategy to choose, and what more information would be worth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from psa.dataset.labels import amount, capital, case_label, comparison_label, factor_label, lower, unit_of, with_unit
from psa.dataset.numbers import alike, column_of, number, percent, rough
from psa.dataset.view import ResultsView, rows_of
from psa.report.description import Drawing, Exhibit, Part, ReportTable
from psa.report.parts.drivers import BRIEF, TORNADO_NOTE, tornado_table
from psa.report.phrases import ESTIMATES, joined, the

MOST_TORNADOES = 12


def _money(results: ResultsView, text: str) -> str:
    return amount(text, unit_of(results, "cost"))


def _per_effect(results: ResultsView, value: float) -> str:
    unit = unit_of(results, "effect")
    return f"{_money(results, number(value))} per {unit.removesuffix('s') or 'unit of effect'}"


def _closest(results: ResultsView) -> float:
    """The threshold at which the choice is least certain."""
    return float(results.dataset["evpi"].to_series().idxmax())


def sentences(results: ResultsView) -> Iterator[str]:
    best = results.table("decision").sort_values("net_benefit", ascending=False).drop_duplicates("wtp")
    for row in best.sort_values("wtp").itertuples():
        yield (
            f"At a willingness to pay of {_per_effect(results, row.wtp)}, {lower(case_label(results, row.strategy))} "
            f"has the highest expected net benefit, and is best in {percent(row.p_best)} of draws."
        )
    rows = results.table("incremental")
    frontier, said = rows[rows["status"] == "frontier"], []
    for before, row in zip(frontier["strategy"], frontier[1:].itertuples(), strict=False):
        said.append(
            f"{_money(results, number(row.icer))} for {lower(case_label(results, row.strategy))} against "
            f"{lower(case_label(results, before))}"
        )
    beaten = [lower(case_label(results, name)) for name in rows["strategy"][rows["status"].str.contains("dominated")]]
    texts = [f"The incremental cost-effectiveness ratio is {joined(said)}."] if said else []
    texts += [f"{capital(joined(beaten))} {'is' if len(beaten) == 1 else 'are'} dominated."] if beaten else []
    yield from [" ".join(texts)] * bool(texts)
    wtp = _closest(results)
    if evpi := float(results.dataset["evpi"].max()):
        text = f"Removing all uncertainty would be worth {_money(results, rough(evpi))} at {_per_effect(results, wtp)}."
        rows = results.table("evppi").query("wtp == @wtp").sort_values("evppi", ascending=False)
        if len(rows) and (top := rows.iloc[0]).evppi > top.get("evppi_conf", 0):
            text += (
                f" The input most worth learning is {the(results, top.parameter)} "
                f"({_money(results, rough(top.evppi))})."
            )
        yield text


def _incremental(results: ResultsView) -> Exhibit:
    rows, columns = results.table("incremental"), []
    for name in ("cost", "effect"):
        own = rows[[name, f"{name}_lower", f"{name}_upper"]].set_axis(["mean", "lower", "upper"], axis=1)
        texts = column_of(own, results.settings["draws"])
        columns.append([f"{mean} ({low} to {high})" for mean, low, high in texts])
    extras = [alike(rows[f"extra_{name}"], digits=4 if name == "cost" else 3) for name in ("cost", "effect")]
    icers = [
        text if status == "frontier" else status
        for text, status in zip(alike(rows["icer"], digits=4), rows["status"], strict=True)
    ]
    cost, effect = (unit_of(results, name) for name in ("cost", "effect"))
    header = [
        "Strategy",
        with_unit("Cost", cost),
        with_unit("Effect", effect),
        "Extra cost",
        "Extra effect",
        with_unit("ICER", cost),
    ]
    names = [case_label(results, name) for name in rows["strategy"]]
    note = (
        f"{ESTIMATES} The incremental cost-effectiveness ratio (ICER) is against the previous strategy that is not "
        "dominated. A dominated strategy costs more and does less than another, or (if extendedly) than a mix of two."
    )
    cells = [list(row) for row in zip(names, *columns, *extras, icers, strict=True)]
    return Exhibit("Costs and effects of each strategy", note, ReportTable(header, cells), brief=20)


def _base_case(results: ResultsView) -> Exhibit:
    dataset, names = results.dataset.sel(output=["cost", "effect"]), results.dataset["strategy"].values
    cost, effect = np.vstack([dataset["base"].values[:, 0], dataset["alternative_base"].values]).T
    cells = zip(
        [case_label(results, name) for name in names], alike(cost, digits=5), alike(effect, digits=5), strict=True
    )
    header = ["Strategy", *(with_unit(name.capitalize(), unit_of(results, name)) for name in ("cost", "effect"))]
    table = ReportTable(header, [list(row) for row in cells])
    return Exhibit("Costs and effects in the base case", "Every input is at its central value.", table, main=False)


def _net_benefit(results: ResultsView) -> Exhibit:
    rows, unit = results.table("decision"), unit_of(results, "cost")
    first = (~rows["wtp"].duplicated()).tolist()
    cells = [
        [number(r.wtp) * new, case_label(results, r.strategy), benefit, percent(r.p_best), evpi * new]
        for r, new, benefit, evpi in zip(
            rows.itertuples(),
            first,
            alike(rows["net_benefit"], np.ptp(rows["net_benefit"])),
            alike(rows["evpi"]),
            strict=True,
        )
    ]
    header = [
        with_unit("Willingness to pay", unit),
        "Strategy",
        with_unit("Net benefit", unit),
        "Best in",
        with_unit("EVPI", unit),
    ]
    note = (
        "Net benefit is the effect, valued at the willingness to pay, less the cost. The expected value of perfect "
        "information (EVPI) is what removing all uncertainty would be worth, for the population modelled."
    )
    return Exhibit("Expected net benefit of each strategy", note, ReportTable(header, cells, 2))


def _worth(results: ResultsView, table: str, keys: list[str]) -> list[list[str]]:
    """A column for each threshold, with limits if the results have them."""
    rows = results.table(table)
    texts = alike([*rows[table], *rows.get(f"{table}_conf", [])])
    rows["text"] = [" ± ".join(texts[i :: len(rows)]) for i in range(len(rows))]
    groups = sorted(rows.groupby(keys, sort=False), key=lambda own: -own[1][table].max() * (table == "evppi"))
    return [[*map(str, key), *own["text"]] for key, own in groups]


def _information(results: ResultsView) -> Iterator[Exhibit]:
    wtp, header = _closest(results), [f"At {_money(results, number(k))}" for k in results.dataset["wtp"].values]
    note = (
        "Values are for the population modelled, with 95% confidence limits. The figure is at "
        f"{_per_effect(results, wtp)}."
    )
    if results.dataset.sizes["learned"]:
        cells = [[factor_label(results, name), *rest] for name, *rest in _worth(results, "evppi", ["parameter"])]
        title = "Expected value of perfect information on each input (EVPPI)"
        yield Exhibit(
            title,
            note,
            ReportTable(["Input", *header], cells),
            Drawing("evppi", "evppi", {"wtp": wtp, "top": 10}),
            brief=BRIEF,
        )
    if "evsi" in results.tables:
        cells = [
            [case_label(results, name), number(float(n)), *rest]
            for name, n, *rest in _worth(results, "evsi", ["study", "n"])
        ]
        title = "Expected value of sample information (EVSI), by the size of the study"
        yield Exhibit(
            title, note, ReportTable(["Study", "Size", *header], cells), Drawing("evsi", "evsi", {"wtp": wtp}), brief=12
        )


def _exhibits(results: ResultsView) -> Iterator[Exhibit]:
    yield from (_incremental(results), _net_benefit(results))
    note = (
        "Small marks are draws and large ones are means. Those below the dotted line have a higher net benefit than "
        f"{lower(case_label(results, str(results.dataset['strategy'].values[0])))}."
    )
    yield Exhibit("Cost-effectiveness plane", note, drawing=Drawing("plane", "plane", {}))
    note = (
        "Each curve is the share of draws in which a strategy is best. The grey band follows the one with the "
        "highest expected net benefit."
    )
    yield Exhibit(
        "Cost-effectiveness acceptability curves", note, drawing=Drawing("acceptability", "acceptability", {})
    )
    note = "The value is for the population modelled. It peaks where the choice is closest."
    yield Exhibit("Expected value of perfect information (EVPI)", note, drawing=Drawing("evpi", "evpi", {}), main=False)
    yield from _information(results)
    if "alternative_base" in results.dataset:
        yield _base_case(results)
    benefits = results.dataset["inb_base"].to_series() if results.dataset.sizes.get("inb_factor") else pd.Series()
    for name in benefits.index[:MOST_TORNADOES]:
        note = f"{TORNADO_NOTE} Above zero, the strategy beats {lower(case_label(results, 'main'))}."
        # The strategy to choose or, if that is the main case, its nearest rival.
        best = name == benefits.idxmax()
        table = tornado_table(results, rows_of(results, "tornado", name), unit_of(results, "cost"))
        drawing = Drawing(name.replace("incremental net benefit of", "tornado"), "tornado", {"output": name})
        yield Exhibit(
            f"One-way sensitivity of the {lower(comparison_label(results, name))}",
            note,
            table,
            drawing,
            best,
            BRIEF * best,
        )


_METHODS = [
    "Strategies were compared by net monetary benefit. The expected value of partial perfect information was "
    "estimated by regression on natural cubic splines (Strong et al. 2014)."
]
PART = Part("decision", overall=_exhibits, methods=lambda results: _METHODS)
