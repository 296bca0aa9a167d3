"""Words and phrases that several parts of the report share."""

from collections.abc import Sequence

import numpy as np

from psa.dataset.labels import case_label, factor_label, label_and_unit, mid_sentence
from psa.dataset.numbers import limit_percentiles
from psa.dataset.view import ResultsView, coverage_text, total_statistics


def interval_name(results: ResultsView) -> str:
    """Name the reported intervals, as in "95% uncertainty interval"."""
    return f"{coverage_text(results)} uncertainty interval"


def estimates_note(results: ResultsView) -> str:
    """Return the note that says what the means and intervals of a table are."""
    lower, upper = limit_percentiles(results.settings["level"])
    return f"Values are means of the draws, with {interval_name(results)}s ({lower} to {upper} percentile)."


def is_uncertain(results: ResultsView, output: str) -> bool:
    """Return whether an output's total varies by more than rounding error, judged by whichever analysis was run."""
    total = total_statistics(results, output)
    if "sd" in total:
        return bool(total["sd"] > 1e-12 * abs(total["mean"]))
    if "S1" in total:
        return bool(np.isfinite(total["S1"]).any())
    if "tornado_swing" in total:
        return bool((total["tornado_swing"] > 1e-12 * abs(total["base"])).any())
    return "research" in results.tables and output == results.outputs[0]


def has_strategies(results: ResultsView) -> bool:
    """Return whether the main case and the alternatives are strategies, which a decision compares or could."""
    if "alternatives" not in results.tables:
        return False
    return "decision" in results.tables or {"cost", "effect"} <= set(results.outputs)


def under_main_case(results: ResultsView) -> str:
    """Return words such as " under standard of care", which say whose results these are, or "" if none are needed."""
    if "scenario" not in results.dataset:
        # Draws that were made elsewhere have separate outputs for each strategy.
        return ""
    label = case_label(results, "main")
    if label != "Main case":
        return f" under {mid_sentence(label)}"
    return " in the main case" if has_strategies(results) else ""


def output_phrase(results: ResultsView, output: str) -> str:
    """Return an output's label for the middle of a sentence, with the strategy that the main case stands for."""
    label, _ = label_and_unit(results, output)
    return mid_sentence(label) + under_main_case(results)


def factor_phrase(results: ResultsView, factor: str) -> str:
    """Return an input's label for the middle of a sentence, as in "the hazard ratio". A bare name takes no "the"."""
    label = factor_label(results, factor)
    if label == factor.replace("_", " ") or label.startswith("The "):
        return label
    return f"the {mid_sentence(label)}"


def join_with_and(items: Sequence[str], max_items: int = 6) -> str:
    """Write "a, b and c", with semicolons if an item has a comma. Too long a list ends in, say, "and 3 others"."""
    if len(items) > max_items:
        items = [*items[: max_items - 1], f"{len(items) - max_items + 1} others"]
    *leading, last = items
    if not leading:
        return last
    if any(", " in item for item in items):
        return f"{'; '.join(leading)}; and {last}"
    return f"{', '.join(leading)} and {last}"


def variance_share(share: float) -> str:
    """Describe a share of the variance. Words are used near 0 and 1, because the estimate may stray past them."""
    if share >= 0.985:
        return "nearly all"
    if share < 0.015:
        return "almost none"
    return f"{share:.0%}"
