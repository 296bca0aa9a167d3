"""Makes the table of survival at the chosen time, the table of monthly curves, and the text for the terminal."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from psa.arrays import Floats
from psa.dataset.numbers import printable
from psa.errors import InputError
from psa.records.remarks import Remarks
from psa.records.sparse import BORROWED, MIN_AT_RISK, SurvivalEstimates, SurvivalRow

ESTIMATE_COLUMNS = ["os", "os_se", "es", "rs", "rs_se", "rs_lower", "rs_upper", "crude_cancer", "crude_other"]
SURVIVAL_COLUMNS = ["cases", "deaths", "at_risk", *ESTIMATE_COLUMNS, "estimator", "note"]
CURVE_COLUMNS = ["month", "years", "at_risk", *ESTIMATE_COLUMNS, "crude_cancer_se", "crude_other_se"]
# Rows with the same label in this column share one draw of `rs` in a scenario.
DRAW_GROUP = "rs_draw_group"
MAX_ROWS_PRINTED = 30
_Z = NormalDist().inv_cdf(0.975)


def _curves(row: SurvivalRow, capped: bool) -> dict[str, Floats]:
    """A row's curves, by column. The 95% limits are symmetric on the log scale, as net survival can exceed 1."""
    net, se = row.net
    factor = np.exp(_Z * se / np.where(net > 0, net, np.inf))
    return {
        "os": row.observed.estimate,
        "os_se": row.observed.se,
        "es": row.expected,
        "rs": net,
        "rs_se": se,
        "rs_lower": net / factor,
        "rs_upper": np.minimum(net * factor, 1 if capped else np.inf),
        "crude_cancer": row.crude_cancer.estimate,
        "crude_other": row.crude_other.estimate,
        "crude_cancer_se": row.crude_cancer.se,
        "crude_other_se": row.crude_other.se,
    }


def _key_table(estimates: SurvivalEstimates) -> pd.DataFrame:
    layout = estimates.layout
    for key in layout.all_keys:
        if key.casefold() in {*SURVIVAL_COLUMNS, *CURVE_COLUMNS, DRAW_GROUP} or layout.all_keys.count(key) > 1:
            raise InputError(f'--by {key}: the results have a column "{key}" of their own. Rename it in the records.')
    labels = [layout.labels(stratum) for stratum in range(len(layout))]
    return pd.DataFrame(labels, columns=layout.all_keys, index=range(len(layout)))


def survival_table(estimates: SurvivalEstimates) -> pd.DataFrame:
    """One row for each stratum, with its estimates at the last break."""
    records = []
    for row in estimates.rows:
        at_last_break = {name: curve[-1] for name, curve in _curves(row, estimates.capped).items()}
        counts = {"cases": row.cases, "deaths": row.deaths, "at_risk": int(row.at_risk[-1])}
        records.append(counts | at_last_break | {"estimator": row.estimator, "note": row.note})
    table = pd.concat([_key_table(estimates), pd.DataFrame(records, columns=SURVIVAL_COLUMNS)], axis=1)
    if any(row.estimator == BORROWED for row in estimates.rows):
        table[DRAW_GROUP] = [" | ".join(estimates.layout.labels(row.source)) for row in estimates.rows]
    return table


def curves_table(estimates: SurvivalEstimates) -> pd.DataFrame:
    """One row for each stratum and month, from month 0, which is the diagnosis."""
    months = np.arange(len(estimates.breaks))
    strata_count = len(estimates.rows)
    table = _key_table(estimates).iloc[np.repeat(np.arange(strata_count), len(months))].reset_index(drop=True)
    table["month"] = np.tile(months, strata_count)
    table["years"] = np.tile(estimates.breaks, strata_count)
    # A small count that falls month by month would show when single patients died.
    at_risk = pd.Series(np.concatenate([row.at_risk for row in estimates.rows]), dtype="Int64")
    table["at_risk"] = at_risk.where(at_risk >= MIN_AT_RISK)
    curves = [_curves(row, estimates.capped) for row in estimates.rows]
    for name in CURVE_COLUMNS[3:]:
        table[name] = np.concatenate([curve[name] for curve in curves])
    return table


def report_sparse_rows(estimates: SurvivalEstimates, method: str, place: str, remarks: Remarks) -> None:
    """Warn of the rows that are blank, that were filled, or whose standard error is 0."""
    rows = estimates.rows
    blank = sum(not row.estimator for row in rows)
    filled = sum(row.estimator not in ("", method) for row in rows)
    certain = sum(row.net.se[-1] == 0 for row in rows)
    of_all = f"of {len(rows):,} {'stratum' if len(rows) == 1 else 'strata'}"
    if blank:
        remedy = "Use wider groups or age bands, or fewer --years"
        remedy += "." if estimates.capped else ", or fill them with --sparse sud."
        message = f"too little data left {blank:,} {of_all} blank; the column note says why. {remedy}"
        remarks.warn("sparse-strata", place, message)
    if filled:
        message = f"the rules of Sud et al. filled {filled:,} {of_all}; the columns estimator and note say how."
        remarks.warn("sparse-strata", place, message)
    if certain:
        message = f"the standard error is 0 in {certain:,} {of_all}, where nobody or everybody died, and is too small."
        remarks.warn("sparse-strata", place, message)


def as_text(table: pd.DataFrame) -> str:
    """A short form of the survival table, in percentages."""

    def percent(value: float) -> str:
        return "" if np.isnan(value) else f"{100 * value:.1f}"

    shown = table.head(MAX_ROWS_PRINTED)
    keys = table.columns[: table.columns.get_loc("cases")]
    columns = {printable(key): [printable(label)[:30] for label in shown[key]] for key in keys}
    columns |= {name: [f"{count:,}" for count in shown[name]] for name in ("cases", "deaths", "at_risk")}
    columns |= {f"{name} %": list(map(percent, shown[name])) for name in ("os", "es", "rs")}
    limits = zip(shown["rs_lower"], shown["rs_upper"], strict=True)
    columns["95% limits"] = ["" if np.isnan(low) else f"{percent(low)} to {percent(high)}" for low, high in limits]
    lines = pd.DataFrame(columns).to_string(index=False).split("\n")
    for position, note in enumerate(shown["note"], 1):
        lines[position] = f"{lines[position]}  {note}".rstrip()
    if len(table) > len(shown):
        lines.append(f"... and {len(table) - len(shown):,} more strata.")
    return "\n".join(lines)
