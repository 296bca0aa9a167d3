"""Reports the decision within each subgroup, and the gain from deciding by subgroup."""

from collections.abc import Iterator

import pandas as pd

from psa.dataset.decision_labels import (
    cost_unit,
    extra_effect_heading,
    money,
    rows_at_wtp,
    strategy_phrase,
    wtp_amount,
    wtp_phrase,
)
from psa.dataset.labels import breakdown_label, capitalise, case_label, with_unit
from psa.dataset.numbers import format_column, format_percent, format_significant
from psa.dataset.view import ResultsView
from psa.report.description import Exhibit, ReportTable
from psa.report.phrases import join_with_and

# A sentence names the levels that choose differently only if there are at most this many.
MAX_LEVELS_NAMED = 4


def _best_in_each_level(results: ResultsView, by: str) -> pd.DataFrame:
    """Return the row of the best strategy for each level and willingness to pay."""
    rows = results.table("decision_by")
    rows = rows[rows["by"] == by]
    return rows.loc[rows.groupby(["level", "wtp"], sort=False)["net_benefit"].idxmax()]


def sentences(results: ResultsView) -> Iterator[str]:
    """Yield a paragraph for each breakdown and willingness to pay."""
    for gain in results.table("subgroup_gain").itertuples():
        name = breakdown_label(results, gain.by)
        at_wtp = f"At {wtp_phrase(results, gain.wtp)}"
        for_all = strategy_phrase(results, gain.best_for_all)
        if gain.gain == 0:
            yield f"{at_wtp}, {for_all} is best in every level of {name}, so deciding by {name} would gain nothing."
            continue
        best = rows_at_wtp(_best_in_each_level(results, gain.by), gain.wtp)
        others = best[best["strategy"] != gain.best_for_all]
        if len(others) <= MAX_LEVELS_NAMED:
            choices = [
                f'{strategy_phrase(results, row.strategy)} is best for "{row.level}"' for row in others.itertuples()
            ]
            text = f"{at_wtp}, {join_with_and(choices)}."
        else:
            share = f"{len(others)} of the {len(best)} levels of {name}"
            text = f"{at_wtp}, a strategy other than {for_all} is best in {share}."
        if pd.notna(gain.gain):
            amount = money(results, format_significant(gain.gain))
            text += f" Deciding by {name} would gain {amount} in net benefit over {for_all} for everyone."
        yield text


def _best_strategy_exhibit(results: ResultsView, by: str) -> Exhibit:
    best = _best_in_each_level(results, by)
    name = breakdown_label(results, by)
    cells = [
        [row.level, wtp_amount(results, row.wtp), case_label(results, row.strategy), format_percent(row.p_best), evpi]
        for row, evpi in zip(best.itertuples(), format_column(best["evpi"]), strict=True)
    ]
    header = [capitalise(name), "Willingness to pay", "Best strategy", "Best in", with_unit("EVPI", cost_unit(results))]
    note = "The best strategy has the highest expected net benefit in that level alone."
    return Exhibit(f"The decision by {name}", note, ReportTable(header, cells, label_columns=3), terminal_rows=12)


def _incremental_exhibit(results: ResultsView, by: str) -> Exhibit:
    rows = results.table("incremental_by")
    rows = rows[rows["by"] == by]
    name = breakdown_label(results, by)
    icers = zip(format_column(rows["icer"], digits=4), rows["status"], strict=True)
    columns = [
        rows["level"].mask(rows["level"].duplicated(), "").tolist(),
        [case_label(results, strategy) for strategy in rows["strategy"]],
        format_column(rows["extra_cost"], digits=4),
        format_column(rows["extra_effect"], digits=3),
        [icer if status == "frontier" else status for icer, status in icers],
    ]
    icer_heading = with_unit("ICER", cost_unit(results))
    header = [capitalise(name), "Strategy", "Extra cost", extra_effect_heading(results), icer_heading]
    table = ReportTable(header, [list(row) for row in zip(*columns, strict=True)], label_columns=2)
    note = "Each strategy is compared with the previous one in its level that is not dominated."
    return Exhibit(f"Incremental cost-effectiveness by {name}", note, table, terminal_rows=12)


def exhibits(results: ResultsView) -> Iterator[Exhibit]:
    for by in results.table("subgroup_gain")["by"].unique():
        yield _best_strategy_exhibit(results, by)
        yield _incremental_exhibit(results, by)
