"""Reports how the decision changes with the swept parameters: the thresholds, each sweep, and the two-way grid."""

from collections.abc import Iterator

import pandas as pd

from psa.dataset.decision_labels import cost_unit, rows_at_wtp, strategy_phrase, wtp_amount, wtp_phrase
from psa.dataset.labels import capitalise, case_label, factor_label, mid_sentence, with_unit
from psa.dataset.numbers import format_column, format_number, format_percent
from psa.dataset.view import ResultsView
from psa.report.description import Drawing, Exhibit, ReportTable
from psa.report.phrases import join_with_and

# The opening of the report states this many thresholds, and the table has the rest.
MAX_THRESHOLDS_STATED = 2


def _first_wtp(results: ResultsView) -> float:
    return float(results.dataset["wtp"].values[0])


def _exemption(results: ResultsView, parameter: str) -> str:
    """Return a sentence that names the strategies to which a sweep does not apply, or "" if it applies to all."""
    replaces = results.dataset["strategy_replaces"].sel(swept_parameter=parameter).values
    names = [strategy_phrase(results, name) for name in results.dataset["strategy"].values[replaces == 1]]
    if not names:
        return ""
    reason = "which states its own value" if len(names) == 1 else "which state their own values"
    label = mid_sentence(factor_label(results, parameter))
    return f"The sweep of {label} does not apply to {join_with_and(names)}, {reason}."


def sentences(results: ResultsView) -> Iterator[str]:
    """Yield a paragraph on the thresholds at the first willingness to pay, and name any strategy that a sweep skips."""
    wtp = _first_wtp(results)
    rows = rows_at_wtp(results.table("thresholds"), wtp)
    changes = [
        f"from {strategy_phrase(results, row.below)} to {strategy_phrase(results, row.above)} as "
        f"{mid_sentence(factor_label(results, row.parameter))} rises past {format_number(row.value)}"
        for row in rows[:MAX_THRESHOLDS_STATED].itertuples()
    ]
    if changes:
        text = f"At {wtp_phrase(results, wtp)}, the best strategy changes {', and '.join(changes)}."
        if len(rows) > len(changes):
            text += f" The table of thresholds has {len(rows) - len(changes)} more at this willingness to pay."
        yield text
    for parameter in results.dataset["swept_parameter"].values:
        if exemption := _exemption(results, parameter):
            yield exemption


def _thresholds_exhibits(results: ResultsView, one_way: pd.DataFrame) -> Iterator[Exhibit]:
    thresholds = results.table("thresholds")
    cells = []
    for (parameter, wtp), points in one_way.groupby(["parameter", "wtp"], sort=False):
        labels = [factor_label(results, parameter), wtp_amount(results, wtp)]
        changes = rows_at_wtp(thresholds[thresholds["parameter"] == parameter], wtp)
        for row in changes.itertuples():
            cells.append(
                [*labels, case_label(results, row.below), case_label(results, row.above), format_number(row.value)]
            )
        if changes.empty:
            best = points.loc[points.groupby("value")["net_benefit"].idxmax(), "strategy"]
            cells.append([*labels, case_label(results, best.iloc[0]), case_label(results, best.iloc[-1]), "none found"])
    header = ["Parameter", "Willingness to pay", "Best below", "Best above", "Threshold"]
    note = (
        "A threshold is a value within the swept range at which the strategy with the highest expected net benefit "
        "changes. The other inputs stay uncertain."
    )
    table = ReportTable(header, cells, label_columns=4)
    yield Exhibit("Threshold values", note, table, terminal_rows=12)
    yield Exhibit(
        "The best strategy across each sweep",
        "Each bar runs from the lowest swept value to the highest, and each line across it is a threshold.",
        drawing=Drawing("thresholds", "thresholds", {}),
    )


def _sweep_exhibit(results: ResultsView, parameter: str, rows: pd.DataFrame) -> Exhibit:
    comparator, *others = results.dataset["strategy"].values
    benefits = rows.pivot(index="value", columns="strategy", values="net_benefit")
    columns = [
        [format_number(value) for value in benefits.index],
        *(format_column(benefits[name] - benefits[comparator]) for name in others),
    ]
    label = factor_label(results, parameter)
    header = [label, *(with_unit(case_label(results, name), cost_unit(results)) for name in others)]
    note = (
        f"Values are expected net benefits over {strategy_phrase(results, comparator)}, at "
        f"{wtp_phrase(results, _first_wtp(results))}. Straight lines join the swept values, whereas a threshold is "
        f"found by running the model between them. {_exemption(results, parameter)}"
    )
    return Exhibit(
        f"Incremental net benefit, by {mid_sentence(label)}",
        note.strip(),
        ReportTable(header, [list(row) for row in zip(*columns, strict=True)]),
        Drawing(f"sweep-{parameter}", "decision_sweep", {"parameter": parameter}),
    )


def _grid_exhibit(results: ResultsView, rows: pd.DataFrame) -> Exhibit:
    first, second = (factor_label(results, rows[column].iloc[0]) for column in ("parameter", "other_parameter"))
    best = rows.loc[rows.groupby(["value", "other_value"])["net_benefit"].idxmax()]
    cells = [
        [
            format_number(row.value),
            format_number(row.other_value),
            case_label(results, row.strategy),
            format_percent(row.p_best),
        ]
        for row in best.itertuples()
    ]
    note = (
        f"The best strategy has the highest expected net benefit at {wtp_phrase(results, _first_wtp(results))}. A "
        "percentage is the share of draws in which that strategy is best."
    )
    return Exhibit(
        f"The best strategy, by {mid_sentence(first)} and {mid_sentence(second)}",
        note,
        ReportTable([capitalise(first), capitalise(second), "Best strategy", "Best in"], cells, label_columns=3),
        Drawing("grid", "decision_grid", {}),
    )


def exhibits(results: ResultsView) -> Iterator[Exhibit]:
    """The table of thresholds covers every willingness to pay. The other exhibits show the first."""
    rows = results.table("decision_sweep")
    one_way = rows[rows["other_parameter"] == ""]
    yield from _thresholds_exhibits(results, one_way)
    wtp = _first_wtp(results)
    for parameter, points in rows_at_wtp(one_way, wtp).groupby("parameter", sort=False):
        yield _sweep_exhibit(results, str(parameter), points)
    grid = rows_at_wtp(rows[rows["other_parameter"] != ""], wtp)
    if len(grid):
        yield _grid_exhibit(results, grid)
