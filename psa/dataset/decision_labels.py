"""The labels of a decision's cost, effect and willingness to pay, which the report and the figures share."""

import numpy as np
import pandas as pd

from psa.dataset.labels import capitalise, case_label, format_amount, label_and_unit, mid_sentence, unit_of
from psa.dataset.numbers import format_number
from psa.dataset.objective import Objective
from psa.dataset.view import ResultsView


def cost_unit(results: ResultsView) -> str:
    return unit_of(results, Objective.from_dataset(results.dataset).cost)


def effect_unit(results: ResultsView) -> str:
    return unit_of(results, Objective.from_dataset(results.dataset).effect)


def effect_name(results: ResultsView) -> str:
    """Return "effect", or the label of the output that the scenario chose as the effect."""
    output = Objective.from_dataset(results.dataset).effect
    return output if output == "effect" else label_and_unit(results, output)[0]


def extra_effect_heading(results: ResultsView) -> str:
    """Return the heading of an improvement in the effect, such as "Extra effect" or "Deaths averted"."""
    if Objective.from_dataset(results.dataset).less_is_better:
        return f"{capitalise(effect_name(results))} averted"
    return f"Extra {effect_name(results)}"


def per_unit_of_effect(results: ResultsView) -> str:
    """Return what a willingness to pay buys, such as "per QALY" or "per DALY averted"."""
    unit = effect_unit(results).removesuffix("s") or f"unit of {effect_name(results)}"
    return f"per {unit} averted" if Objective.from_dataset(results.dataset).less_is_better else f"per {unit}"


def money(results: ResultsView, number: str) -> str:
    """Attach the unit of the costs to a formatted number."""
    return format_amount(number, cost_unit(results))


def wtp_amount(results: ResultsView, wtp: float) -> str:
    return money(results, format_number(wtp))


def wtp_phrase(results: ResultsView, wtp: float) -> str:
    """Return a phrase such as "£20,000 per QALY". The value is NaN for net benefits that came without one."""
    if np.isnan(wtp):
        return "the willingness to pay behind the net benefits"
    return f"{wtp_amount(results, wtp)} {per_unit_of_effect(results)}"


def strategy_phrase(results: ResultsView, name: str) -> str:
    """Return a strategy's label as it appears inside a sentence."""
    return mid_sentence(case_label(results, name))


def rows_at_wtp(table: pd.DataFrame, wtp: float) -> pd.DataFrame:
    """Return a table's rows at one willingness to pay, which may be NaN."""
    return table[table["wtp"].isin([wtp])]
