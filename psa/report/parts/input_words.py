"""Puts the column ``distribution`` of inputs.csv into words, for the report's table of inputs.

That column has a few forms, such as "beta(alpha 2, beta 8)", "beta(mean = rs, n = cases)" and "same_as = rs". A text of
any other form is shown as it is.
"""

import re

from psa.dataset.labels import capitalise, factor_label, mid_sentence
from psa.dataset.numbers import format_number
from psa.dataset.view import ResultsView
from psa.report.phrases import join_with_and

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_RESOLVED = re.compile(rf"(?P<family>[a-z, ]+)\((?P<shapes>\w+ {_NUMBER}(?:, \w+ {_NUMBER})*)\)(?P<bounds> within .*)?")
_STATED = re.compile(r"(?P<family>[a-z]+)\((?P<arguments>\w+ = .*)\)")
_COPY = re.compile(r"same_as = (?P<name>[^,]+)(?:, where = \{(?P<where>[^{}]*)\})?")
_CHOICE = re.compile(r"choice\((?P<options>.*%)\)")
_FAMILY_NAMES = {"pert": "PERT", "logitnormal": "Logit-normal", "loguniform": "Log-uniform"}
_ARGUMENT_NAMES = {
    "sd": "SD",
    "se": "standard error",
    "ci": "confidence interval",
    "n": "sample size",
    "meanlog": "log mean",
    "sdlog": "log SD",
    "meanlogit": "logit mean",
    "sdlogit": "logit SD",
    "low": "minimum",
    "high": "maximum",
    "min": "lower bound",
    "max": "upper bound",
    "level": "confidence level",
    "base": "base case",
}
# These keys say where the numbers are, and not what the distribution is.
_LOCATING_KEYS = ("table", "along", "per", "read", "independent")


def _family_name(family: str) -> str:
    return _FAMILY_NAMES.get(family, capitalise(family))


def _from_shapes(match: re.Match[str]) -> str:
    shapes = []
    for name, value in (shape.split() for shape in match["shapes"].split(", ")):
        # A beta distribution's shapes are known by their order, and no other's are.
        prefix = "" if name in ("alpha", "beta") else f"{_ARGUMENT_NAMES.get(name, name)} "
        shapes.append(prefix + format_number(float(value)))
    return f"{_family_name(match['family'])} ({', '.join(shapes)}){match['bounds'] or ''}"


def _from_arguments(match: re.Match[str]) -> str:
    """Say which of a distribution's numbers are the same throughout, and which come from a table."""
    arguments = dict(re.findall(r"(\w+) = (.*?)(?=, \w+ = |$)", match["arguments"]))
    shared = []
    from_table = []
    for key, value in arguments.items():
        if key in _LOCATING_KEYS:
            continue
        name = _ARGUMENT_NAMES.get(key, key)
        if re.fullmatch(_NUMBER, value):
            shared.append(f"{name} {format_number(float(value), 6)}")
        elif limits := re.fullmatch(rf"\[({_NUMBER}), ({_NUMBER})\]", value):
            shared.append(f"{name} {limits[1]} to {limits[2]}")
        else:
            from_table.append(name)
    text = _family_name(match["family"])
    if shared:
        text += f" ({', '.join(shared)})"
    if from_table:
        owner = "value" if "table" in arguments or "per" in arguments else "stratum"
        text += f", from each {owner}'s {join_with_and(from_table)}"
    return text


def distribution_in_words(results: ResultsView, text: str) -> str:
    if text.startswith("text: "):
        return f"Fixed at “{text.removeprefix('text: ')}”"
    if match := _CHOICE.fullmatch(text):
        options = re.findall(r"(.+?) ([\d.e-]+%)(?:, |$)", match["options"])
        # An option may be another input, which has a label.
        inputs = set(results.dataset["input_parameter"].values)
        labels = [f"{factor_label(results, name) if name in inputs else name} ({weight})" for name, weight in options]
        return f"One of: {'; '.join(labels)}"
    if match := _RESOLVED.fullmatch(text):
        return _from_shapes(match)
    if match := _STATED.fullmatch(text):
        return _from_arguments(match)
    if match := _COPY.fullmatch(text):
        where = f", where {match['where'].replace(': ', ' is ')}" if match["where"] else ""
        return f"The same as {mid_sentence(factor_label(results, match['name']))}{where}"
    return capitalise(text)
