"""Words that several parts of the report share."""

from collections.abc import Sequence

import numpy as np

from psa.dataset.labels import about, factor_label, lower
from psa.dataset.view import ResultsView, total

INTERVAL = "95% uncertainty interval"
ESTIMATES = "Values are means of the draws, with 95% uncertainty intervals (2.5th to 97.5th percentile)."


def varies(results: ResultsView, output: str) -> bool:
    own = total(results, output)
    if "sd" in own:
        return bool(own["sd"] > 1e-12 * abs(own["mean"]))
    if "S1" in own:
        return bool(np.isfinite(own["S1"]).any())
    return bool((own["tornado_swing"] > 1e-12 * abs(own["base"])).any())


def subject(results: ResultsView, output: str) -> str:
    """An output in the middle of a sentence."""
    return lower(about(results, output)[0])


def the(results: ResultsView, factor: str) -> str:
    """An input in the middle of a sentence. A bare name takes no article."""
    label = factor_label(results, factor)
    return label if label == factor.replace("_", " ") or label.startswith("The ") else f"the {lower(label)}"


def joined(items: Sequence[str], most: int = 6) -> str:
    items = [*items[: most - 1], f"{len(items) - most + 1} others"] if len(items) > most else list(items)
    comma = "; " if any(", " in item for item in items) else ", "
    return items[0] if len(items) == 1 else f"{comma.join(items[:-1])}{comma if comma == '; ' else ' '}and {items[-1]}"


def share(value: float) -> str:
    """Of a variance, whose estimate may stray past 0 or 1."""
    return "nearly all" if value >= 0.985 else "almost none" if value < 0.015 else f"{value:.0%}"
