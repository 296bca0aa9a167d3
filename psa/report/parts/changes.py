"""Names the inputs that ``--set`` replaced, because the scenario's title may no longer describe the run."""

import json
from collections.abc import Iterator

from psa.dataset.labels import factor_label, mid_sentence
from psa.dataset.view import ResultsView
from psa.report.phrases import join_with_and


def _value_text(results: ResultsView, name: str, value: object) -> str:
    if isinstance(value, int | float):
        return f"{value:,.12g}"
    # The table of inputs knows whether a word was taken as a column or as a text.
    inputs = results.table("inputs")
    stated = inputs["stated"][(inputs["case"] == "main") & (inputs["parameter"] == name)]
    if len(stated) and stated.iloc[0]:
        return str(stated.iloc[0])
    # A joint distribution has no row under its own name.
    return "the values in the table of inputs"


def _replacements(results: ResultsView) -> list[str]:
    """Return a phrase such as "reference = 0.7" for each replaced input."""
    if "scenario" not in results.dataset:
        return []
    replaced = json.loads(results.dataset["scenario"].item())["set"]
    phrases = []
    for name, value in replaced.items():
        label = mid_sentence(factor_label(results, name))
        subject = name if label == name.replace("_", " ") else f"{label} ({name})"
        phrases.append(f"{subject} = {_value_text(results, name, value)}")
    return phrases


def subtitle(results: ResultsView) -> str:
    """Return the line that goes under the title, or "" if no input was replaced."""
    phrases = _replacements(results)
    if not phrases:
        return ""
    return f"Changed for this run, with {join_with_and(phrases, max_items=len(phrases))}"


def methods(results: ResultsView) -> Iterator[str]:
    phrases = _replacements(results)
    if phrases:
        values = "value" if len(phrases) == 1 else "values"
        yield (
            f"This analysis was run with {join_with_and(phrases, max_items=len(phrases))}, in place of the "
            f"scenario's {values}."
        )
