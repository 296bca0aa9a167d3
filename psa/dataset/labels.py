"""Turns the names of outputs, inputs and cases into the labels that a reader sees in the report and the figures."""

import json
import re

from psa.dataset.objective import Objective
from psa.dataset.view import ResultsView, cached

CURRENCIES = ("£", "$", "€", "¥")
_PROPER_NOUN = re.compile(r"(Weibull|Gompertz|Cox|Poisson|Kaplan|Markov|Engl|Scot|Wales|Welsh|Europe|China|Chinese)")
_CAPITALISED_WORD = re.compile(r"[A-Z][a-z]+(\s|-|$)")


def capitalise(text: str) -> str:
    """Make the first letter a capital. Unlike ``str.capitalize``, this leaves the other letters alone."""
    return text[:1].upper() + text[1:]


def mid_sentence(label: str) -> str:
    """Put a label's first letter in lower case, unless the label starts with an acronym or a known proper noun."""
    if _CAPITALISED_WORD.match(label) and not _PROPER_NOUN.match(label):
        return label[0].lower() + label[1:]
    return label


def _default_label(name: str) -> str:
    return name.replace("_", " ").strip() or name


def label_and_unit(results: ResultsView, output: str) -> tuple[str, str]:
    """Return the label and the unit of an output or a curve."""
    if output in results.outputs:
        coordinates = ("output", "output_label", "unit")
    else:
        coordinates = ("curve", "curve_label", "curve_unit")
    names, labels, units = (results.dataset.variables[name].values.tolist() for name in coordinates)
    position = names.index(output)
    return labels[position], units[position]


def unit_of(results: ResultsView, output: str) -> str:
    """Return an output's unit, or "" if it has none or the results have no such output."""
    return label_and_unit(results, output)[1] if output in results.outputs else ""


def with_unit(text: str, unit: str) -> str:
    return f"{text} ({unit})" if unit else text


def output_heading(results: ResultsView, output: str) -> str:
    """Return an output's label with its unit, for an axis or a heading, such as "Cost (£)"."""
    label, unit = label_and_unit(results, output)
    return with_unit(capitalise(label), unit)


def format_amount(value: str, unit: str) -> str:
    """Attach a unit to a formatted number, as in "-£5", "5%" or "5 years"."""
    if unit in CURRENCIES:
        return f"-{unit}{value[1:]}" if value[0] == "-" else unit + value
    if unit == "%":
        return value + unit
    return f"{value} {unit}".strip()


def _stored_labels(results: ResultsView, attribute: str) -> dict[str, str]:
    """Return the user's labels by name, from a JSON attribute of the dataset."""
    return cached(results, attribute, lambda: dict(json.loads(results.dataset.attrs.get(attribute, "{}"))))


def case_label(results: ResultsView, name: str) -> str:
    """Return the label of an alternative, a strategy or a study."""
    default = "Main case" if name == "main" else _default_label(name)
    return _stored_labels(results, "labels").get(name) or default


def breakdown_label(results: ResultsView, by: str) -> str:
    """Return the label of a breakdown. The crossed breakdown "site, stage" becomes "site and stage"."""
    labels = _stored_labels(results, "labels")
    return " and ".join(labels.get(name, _default_label(name)) for name in by.split(", "))


def _parameter_labels(results: ResultsView) -> dict[str, str]:
    """Return the label of each parameter that has one. A label that several share is followed by the name."""
    variables = results.dataset.variables
    labels = dict(_stored_labels(results, "input_labels"))
    if "input_label" in variables:
        for name, label in zip(variables["input_parameter"].values, variables["input_label"].values, strict=True):
            labels.setdefault(name, label)
    texts = list(labels.values())
    return {name: f"{label} ({name})" if texts.count(label) > 1 else label for name, label in labels.items() if label}


def factor_label(results: ResultsView, name: str) -> str:
    """Return the label of a parameter, of a joint factor such as ``a+b``, or of one value such as ``cfr[80+]``."""
    labels = cached(results, "inputs", lambda: _parameter_labels(results) | _stored_labels(results, "labels"))
    parameter, bracket, level = name.partition("[")
    if name in labels or (bracket and parameter in labels):
        return capitalise(labels.get(name) or f"{labels[parameter]}: {level[:-1]}")
    members = name.split("+")
    if len(members) > 3:
        return _default_label(name)
    return " + ".join(capitalise(labels[member]) if member in labels else _default_label(member) for member in members)


def comparison_label(results: ResultsView, name: str) -> str:
    """Return the label of a tornado's output that is named "incremental net benefit of STRATEGY at WTP"."""
    strategy, _, wtp = name.removeprefix("incremental net benefit of ").rpartition(" at ")
    wtp_text = format_amount(f"{float(wtp):,.12g}", unit_of(results, Objective.from_dataset(results.dataset).cost))
    return f"Incremental net benefit of {mid_sentence(case_label(results, strategy))} at {wtp_text}"
