"""Reports a decision: which strategy to choose, and what more information would be worth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from psa.dataset.decision_labels import (
    cost_unit,
    effect_name,
    effect_unit,
    extra_effect_heading,
    money,
    rows_at_wtp,
    strategy_phrase,
    wtp_amount,
    wtp_phrase,
)
from psa.dataset.labels import (
    capitalise,
    case_label,
    comparison_label,
    factor_label,
    label_and_unit,
    mid_sentence,
    with_unit,
)
from psa.dataset.numbers import format_column, format_estimate_rows, format_number, format_percent, format_significant
from psa.dataset.objective import Objective
from psa.dataset.view import ResultsView, output_rows
from psa.report.description import TERMINAL_INPUTS, Drawing, Exhibit, Part, ReportTable
from psa.report.parts import base_case, decision_subgroups, decision_sweeps
from psa.report.parts.tornado import TORNADO_NOTE, tornado_table
from psa.report.phrases import estimates_note, factor_phrase, join_with_and

MAX_TORNADOES = 12


def _wtp_of_largest_evpi(results: ResultsView) -> float:
    """Return the willingness to pay at which uncertainty about the decision matters most."""
    return float(results.dataset["wtp"].values[results.dataset["evpi"].values.argmax()])


def _frontier_sentences(results: ResultsView) -> Iterator[str]:
    """Give the ICER of each step along the frontier, and name the dominated strategies."""
    rows = results.table("incremental")
    frontier = rows[rows["status"] == "frontier"]
    ratios = [
        f"{money(results, format_number(row.icer))} for {strategy_phrase(results, row.strategy)} against "
        f"{strategy_phrase(results, previous)}"
        for previous, row in zip(frontier["strategy"], frontier[1:].itertuples(), strict=False)
    ]
    if ratios:
        yield f"The incremental cost-effectiveness ratio is {join_with_and(ratios)}."
    for status in ("dominated", "extendedly dominated"):
        names = [strategy_phrase(results, name) for name in rows["strategy"][rows["status"] == status]]
        if names:
            verb = "is" if len(names) == 1 else "are"
            yield f"{capitalise(join_with_and(names))} {verb} {status}."


def _information_sentences(results: ResultsView) -> Iterator[str]:
    """Give the largest EVPI, and the input with the largest EVPPI if that is clearly above zero."""
    evpi = float(results.dataset["evpi"].max())
    if not evpi:
        return
    wtp = _wtp_of_largest_evpi(results)
    evpi_text = money(results, format_significant(evpi))
    yield f"Removing all uncertainty would be worth {evpi_text} at {wtp_phrase(results, wtp)}."
    rows = results.table("evppi")
    rows = rows_at_wtp(rows, wtp).sort_values("evppi", ascending=False)
    if not len(rows):
        return
    largest = rows.iloc[0]
    if largest.evppi > largest.get("evppi_conf", 0):
        evppi_text = money(results, format_significant(largest.evppi))
        yield f"The input most worth learning is {factor_phrase(results, largest.parameter)} ({evppi_text})."


def _population_phrase(results: ResultsView) -> str:
    """Return a phrase such as "5,000 patients a year for 10 years, discounted at 3.5% a year"."""
    patients, years, discount = (
        results.dataset[f"population_{name}"].item() for name in ("patients", "years", "discount")
    )
    if years == 1:
        return f"{format_number(patients)} patients"
    discounting = f"discounted at {100 * discount:g}% a year" if discount else "without discounting"
    return f"{format_number(patients)} patients a year for {years} years, {discounting}"


def _population_sentences(results: ResultsView) -> Iterator[str]:
    if "population_size" not in results.dataset or not results.dataset["evpi"].max():
        return
    evpi = money(results, format_significant(results.table("decision")["evpi_population"].max()))
    yield f"For {_population_phrase(results)}, removing all uncertainty would be worth {evpi}."


def _scope_sentences(results: ResultsView) -> Iterator[str]:
    """Name a scenario's effect unless it is the default, and say so if the decision ignores the breakdowns."""
    if "scenario" not in results.dataset:
        return
    objective = Objective.from_dataset(results.dataset)
    if objective.effect != "effect" or objective.less_is_better:
        label, _ = label_and_unit(results, objective.effect)
        yield f"The effect is {mid_sentence(label)}, and {'less' if objective.less_is_better else 'more'} is better."
    if results.dataset.sizes["level"] > 1 and "decision_by" not in results.tables:
        yield "This decision is for all strata together. To decide within each level too, add `by` under [decision]."


def sentences(results: ResultsView) -> Iterator[str]:
    """Yield the paragraphs that open the report of a decision."""
    best = results.table("decision").sort_values("net_benefit", ascending=False).drop_duplicates("wtp")
    for row in best.sort_values("wtp").itertuples():
        finding = (
            f"{strategy_phrase(results, row.strategy)} has the highest expected net benefit, and is best in "
            f"{format_percent(row.p_best)} of draws."
        )
        if np.isnan(row.wtp):
            yield capitalise(finding)
        else:
            yield f"At a willingness to pay of {wtp_phrase(results, row.wtp)}, {finding}"
    frontier = _frontier_sentences(results) if "incremental" in results.tables else []
    for paragraph in (" ".join(frontier), " ".join(_information_sentences(results))):
        if paragraph:
            yield paragraph
    yield from _population_sentences(results)
    if "decision_by" in results.tables:
        yield from decision_subgroups.sentences(results)
    if "decision_sweep" in results.tables:
        yield from decision_sweeps.sentences(results)
    yield from _scope_sentences(results)


def _incremental_exhibit(results: ResultsView) -> Exhibit:
    rows = results.table("incremental")

    def estimates(name: str) -> list[str]:
        columns = rows[[name, f"{name}_lower", f"{name}_upper"]].set_axis(["mean", "lower", "upper"], axis=1)
        texts = format_estimate_rows(columns, results.settings["draws"])
        return [f"{mean} ({lower} to {upper})" for mean, lower, upper in texts]

    icers = zip(format_column(rows["icer"], digits=4), rows["status"], strict=True)
    unit = cost_unit(results)
    columns = {
        "Strategy": [case_label(results, name) for name in rows["strategy"]],
        with_unit("Cost", unit): estimates("cost"),
        with_unit(capitalise(effect_name(results)), effect_unit(results)): estimates("effect"),
        "Extra cost": format_column(rows["extra_cost"], digits=4),
        extra_effect_heading(results): format_column(rows["extra_effect"], digits=3),
        with_unit("ICER", unit): [icer if status == "frontier" else status for icer, status in icers],
    }
    note = (
        f"{estimates_note(results)} The incremental cost-effectiveness ratio (ICER) is against the previous strategy "
        "that is not dominated. A dominated strategy costs more and does less than another, or (if extendedly) than a "
        "mix of two."
    )
    return Exhibit("Costs and effects of each strategy", note, _table_of_columns(columns), terminal_rows=20)


def _table_of_columns(columns: dict[str, list[str]], label_columns: int = 1) -> ReportTable:
    return ReportTable(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], label_columns)


def _base_case_exhibit(results: ResultsView) -> Exhibit:
    objective = Objective.from_dataset(results.dataset)
    dataset = results.dataset.sel(output=[objective.cost, objective.effect])
    costs, effects = np.vstack([dataset["base"].values[:, 0], dataset["alternative_base"].values]).T
    columns = {
        "Strategy": [case_label(results, name) for name in dataset["strategy"].values],
        with_unit("Cost", cost_unit(results)): format_column(costs, digits=5),
        with_unit(capitalise(effect_name(results)), effect_unit(results)): format_column(effects, digits=5),
    }
    table = _table_of_columns(columns)
    return Exhibit("Costs and effects in the base case", base_case.definition(results), table, main=False)


def _net_benefit_exhibit(results: ResultsView) -> Exhibit:
    rows = results.table("decision")
    unit = cost_unit(results)

    def once_for_each_wtp(texts: list[str]) -> list[str]:
        return ["" if repeated else text for text, repeated in zip(texts, rows["wtp"].duplicated(), strict=True)]

    columns = {
        with_unit("Willingness to pay", unit): once_for_each_wtp([format_number(wtp) for wtp in rows["wtp"]]),
        "Strategy": [case_label(results, name) for name in rows["strategy"]],
        with_unit("Net benefit", unit): format_column(rows["net_benefit"], size=np.ptp(rows["net_benefit"])),
        "Best in": [format_percent(share) for share in rows["p_best"]],
        with_unit("EVPI", unit): once_for_each_wtp(format_column(rows["evpi"])),
    }
    if "incremental" not in results.tables:
        definition = "The net benefits are as the table of draws gave them."
    elif Objective.from_dataset(results.dataset).less_is_better:
        definition = (
            "Less of the effect is better, so net benefit is minus the effect, valued at the willingness to pay, less "
            "the cost. Only its differences between strategies matter."
        )
    else:
        definition = "Net benefit is the effect, valued at the willingness to pay, less the cost."
    note = (
        f"{definition} The expected value of perfect information (EVPI) is what removing all uncertainty would be "
        "worth, for the population modelled."
    )
    table = _table_of_columns(columns, label_columns=2)
    # Without costs and effects, this is the terminal's only table of the strategies.
    terminal_rows = 0 if "incremental" in results.tables else 20
    return Exhibit("Expected net benefit of each strategy", note, table, terminal_rows=terminal_rows)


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
    thresholds = results.dataset["wtp"].values
    wtp_headings = ["Value" if np.isnan(value) else f"At {wtp_amount(results, value)}" for value in thresholds]

    def note(name: str) -> str:
        # Results of earlier releases have no limits.
        limits = ", with 95% confidence limits" if f"{name}_conf" in results.table(name) else ""
        return f"Values are for the population modelled{limits}. The figure is at {wtp_phrase(results, wtp)}."

    if results.dataset.sizes["learned"]:
        by_input = _information_rows(results, "evppi").groupby("parameter", sort=False)
        largest_first = sorted(by_input, key=lambda group: -group[1]["evppi"].max())
        cells = [[factor_label(results, str(name)), *rows["text"]] for name, rows in largest_first]
        yield Exhibit(
            "Expected value of perfect information on each input (EVPPI)",
            note("evppi"),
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
            note("evsi"),
            ReportTable(["Study", "Size", *wtp_headings], cells),
            Drawing("evsi", "evsi", {"wtp": wtp}),
            terminal_rows=12,
        )


def _population_exhibit(results: ResultsView) -> Exhibit:
    """Tabulate the EVPI, each EVPPI and each EVSI for the population, with a column for every willingness to pay."""
    evpi = results.table("decision").drop_duplicates("wtp")["evpi_population"]
    values = [("All inputs (EVPI)", evpi)]
    by_input = results.table("evppi").groupby("parameter", sort=False)["evppi_population"]
    for name, evppi in sorted(by_input, key=lambda group: -group[1].max()):
        values.append((f"{factor_label(results, str(name))} (EVPPI)", evppi))
    if "evsi" in results.tables:
        for (study, size), evsi in results.table("evsi").groupby(["study", "n"], sort=False)["evsi_population"]:
            values.append((f"{case_label(results, str(study))}, size {format_number(float(size))} (EVSI)", evsi))
    cells = [[label, *(money(results, format_significant(value)) for value in row)] for label, row in values]
    header = ["Information on", *(f"At {wtp_amount(results, wtp)}" for wtp in results.dataset["wtp"].values)]
    size = format_number(results.dataset["population_size"].item())
    note = (
        f"The population is {_population_phrase(results)}, so each value from the model is multiplied by {size}. That "
        "assumes that the model describes one patient."
    )
    return Exhibit("The value of information for the population", note, ReportTable(header, cells), terminal_rows=8)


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
            f"{TORNADO_NOTE} Above zero, the strategy beats {strategy_phrase(results, 'main')}.",
            tornado_table(results, output_rows(results, "tornado", name), cost_unit(results)),
            Drawing(name.replace("incremental net benefit of", "tornado"), "tornado", {"output": name}),
            main=is_best,
            terminal_rows=TERMINAL_INPUTS if is_best else 0,
        )


def _figures(results: ResultsView) -> Iterator[Exhibit]:
    """Yield the figures that need each strategy's costs and effects."""
    comparator = strategy_phrase(results, str(results.dataset["strategy"].values[0]))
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


def _exhibits(results: ResultsView) -> Iterator[Exhibit]:
    if "incremental" in results.tables:
        yield _incremental_exhibit(results)
        yield _net_benefit_exhibit(results)
        yield from _figures(results)
    else:
        yield _net_benefit_exhibit(results)
    if "decision_by" in results.tables:
        yield from decision_subgroups.exhibits(results)
    if "decision_sweep" in results.tables:
        yield from decision_sweeps.exhibits(results)
    yield from _information_exhibits(results)
    if "population_size" in results.dataset:
        yield _population_exhibit(results)
    if "alternative_base" in results.dataset:
        yield _base_case_exhibit(results)
    yield from _tornado_exhibits(results)


def _methods(results: ResultsView) -> Iterator[str]:
    yield (
        "Strategies were compared by net monetary benefit. The expected value of partial perfect information was "
        "estimated by regression on natural cubic splines (Strong et al. 2014)."
    )
    if "decision_by" in results.tables:
        yield "The decision was repeated within each subgroup, and compared with one decision for everyone."
    if "thresholds" in results.tables:
        yield "Threshold values were found by root-finding on the expected net benefits, with common random numbers."
    if "population_size" in results.dataset:
        yield f"Values of information were also scaled to {_population_phrase(results)}."


PART = Part("decision", overall=_exhibits, methods=_methods)
