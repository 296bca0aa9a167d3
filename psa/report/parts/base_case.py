"""Says what the base case is, and names the inputs whose stated base is not the centre of their distribution."""

import json
from collections.abc import Iterator
from typing import NotRequired, TypedDict

import numpy as np

from psa.dataset.labels import case_label, format_amount, mid_sentence, unit_of
from psa.dataset.numbers import format_number
from psa.dataset.view import ResultsView, total_statistics
from psa.report.phrases import factor_phrase, join_with_and


class _OffCentreInput(TypedDict):
    case: str
    name: str
    # An input with many values has neither of these.
    base: NotRequired[float]
    centre: NotRequired[float]


def _off_centre_inputs(results: ResultsView) -> list[_OffCentreInput]:
    return json.loads(results.dataset["off_centre"].item()) if "off_centre" in results.dataset else []


def _off_centre_sentence(results: ResultsView, inputs: list[_OffCentreInput]) -> str:
    phrases = []
    for item in inputs:
        phrase = factor_phrase(results, item["name"])
        if item["case"] != "main":
            phrase += f" under {mid_sentence(case_label(results, item['case']))}"
        if "base" in item:
            phrase += f" ({format_number(item['base'])} against {format_number(item['centre'])})"
        phrases.append(phrase)
    listed = join_with_and(phrases, max_items=len(phrases))
    return f"The stated base is not the centre of the distribution for {listed}."


def definition(results: ResultsView) -> str:
    """Say where the base case holds the inputs. Results of earlier releases did not record which were central."""
    inputs = _off_centre_inputs(results)
    is_central = "off_centre" in results.dataset and not inputs
    text = f"The base case holds every input at its {'central' if is_central else 'base'} value"
    text += ", and each choice at one option." if "choices" in results.tables else "."
    return f"{text} {_off_centre_sentence(results, inputs)}" if inputs else text


def effect_of_stated_bases(results: ResultsView, output: str) -> str:
    """Give an output's base case with every input at its centre, or return "" if that does not change it."""
    total = total_statistics(results, output)
    centred = total.get("base_at_centres", np.nan)
    if np.isnan(centred) or format_number(centred) == format_number(total["base"]):
        return ""
    inputs = [item for item in _off_centre_inputs(results) if item["case"] == "main"]
    moved = "that input at its centre" if len(inputs) == 1 else "those inputs at their centres"
    amount = format_amount(format_number(centred), unit_of(results, output))
    return f"{_off_centre_sentence(results, inputs)} With {moved}, the base case would be {amount}."


def methods(results: ResultsView) -> Iterator[str]:
    if _off_centre_inputs(results):
        yield definition(results)
