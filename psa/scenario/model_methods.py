"""Describes a scenario's model for the report's Methods, as plain data that the results store.

The description is a list of paragraphs and equations. An equation is ``{"left": term, "steps": [...]}``, with its
steps in postfix order. A step is a pair of a kind and a value: ``["number", 2.0]``, ``["label", "Net survival"]``,
``["sum", "deaths"]`` for a sum over the strata, ``["symbol", "S_now"]``, or ``["call", ["+", 2]]`` for an operation and
its number of arguments. `psa.report.equations` typesets them.
"""

import inspect
import re
from collections import Counter
from collections.abc import Callable, Iterator

from psa.models import BUILT_IN
from psa.models.methods import METHODS
from psa.scenario.problem import Problem
from psa.scenario.usage import names_in
from psa.tracing.formulas import Call, Formula, LabelTest, parse

Term = tuple[str, object]
Item = str | dict[str, object]
# The heading of a docstring's first section for programmers, such as "Parameters" with its underline, or "Args:".
_DOCSTRING_SECTION = re.compile(r"^(\w[\w ]*\n-{3,}$|(Args|Arguments|Returns):$|:param |>>> )", re.MULTILINE)


def _paragraphs(text: str) -> list[str]:
    return [" ".join(paragraph.split()) for paragraph in re.split(r"\n\s*\n", text) if paragraph.strip()]


def _docstring(problem: Problem) -> str:
    """Return the prose of the function's docstring or, if it has none and is in a model file, of the file's."""
    function = problem.model.function
    # Any other callable, such as a partial, would give the docstring of its class.
    if not (inspect.isfunction(function) or inspect.ismethod(function)):
        return ""
    text = function.__doc__
    if not text and problem.source.function is None:
        text = getattr(inspect.unwrap(function), "__globals__", {}).get("__doc__")
    return _DOCSTRING_SECTION.split(inspect.cleandoc(text or ""))[0]


def _labels(problem: Problem, names: list[str]) -> dict[str, str]:
    """Return a different label for each name. One that several names share is followed by the name."""
    labels = {}
    for name in names:
        parameter = problem.main.parameters.get(name)
        stated = (parameter.about.label if parameter else "") or problem.spec.report.labels.get(name)
        labels[name] = stated or name.replace("_", " ").strip() or name
    counts = Counter(label.lower() for label in labels.values())
    return {name: f"{label} ({name})" if counts[label.lower()] > 1 else label for name, label in labels.items()}


def _equation(left: Term, formula: Formula, term_of: Callable[[str], Term]) -> Item:
    steps: list[Term] = []
    remaining = iter(formula.steps)
    for step in remaining:
        if isinstance(step, LabelTest):
            # The parser compares the test with 1. A reader sees the column compared with the label.
            next(remaining)
            steps += [term_of(step.column), ("label", f"“{step.label}”")]
        elif isinstance(step, Call):
            steps.append(("call", step))
        else:
            steps.append(term_of(step) if isinstance(step, str) else ("number", step))
    return {"left": left, "steps": steps}


def _built_in_items(problem: Problem, name: str, labels: dict[str, str]) -> Iterator[Item]:
    """Yield a built-in model's paragraph, the equations that lead to the reported outputs, and their symbols."""
    methods = METHODS[name](problem.main.values.keys())
    needed = {*problem.outputs, *names_in(problem.model.formulas, problem.model.totals)} - set(methods.symbols)
    formulas = {}
    for result, text in reversed(methods.equations.items()):
        if result in needed:
            formulas[result] = parse(text, name)
            needed.update(formulas[result].names)

    def term_of(name: str) -> Term:
        return ("symbol", name) if name in methods.symbols else ("label", labels.get(name, name.replace("_", " ")))

    yield methods.paragraph
    if not formulas:
        return
    yield "In each stratum:"
    for result, formula in reversed(formulas.items()):
        yield _equation(term_of(result), formula, term_of)
    yield {"symbols": {symbol: meaning for symbol, (_, meaning) in methods.symbols.items() if symbol in needed}}


def describe_model(problem: Problem) -> list[Item]:
    """Return the paragraphs and equations. A built-in model's are followed by ``{"symbols": {symbol: meaning}}``."""
    model = problem.model
    formulas = [*model.formulas.values(), *model.totals.values()]
    names = [*problem.outputs, *model.formulas, *model.totals, *names_in(model.formulas, model.totals)]
    labels = _labels(problem, [*names, *(test.column for formula in formulas for test in formula.label_tests)])
    has_strata = len(problem.strata) > 1

    items: list[Item] = [*_paragraphs(problem.spec.report.methods)]
    if model.built_in:
        name = next(name for name, built_in in BUILT_IN.items() if built_in is model.built_in)
        items += _built_in_items(problem, name, labels)
    elif model.function and not items:
        items += _paragraphs(_docstring(problem)) or [
            "The model was a Python function. To describe it here, give it a docstring or set [report] methods."
        ]

    def in_stratum(name: str) -> Term:
        return "label", labels[name]

    def in_total(name: str) -> Term:
        is_summed = has_strata and name not in model.totals and name in (*problem.summed, *problem.curves)
        return "sum" if is_summed else "label", labels[name]

    if model.formulas:
        computed = "We then computed" if model.function else "The model computed"
        items.append(f"{computed}, in each stratum:" if has_strata else f"{computed}:")
        items += [_equation(in_stratum(name), formula, in_stratum) for name, formula in model.formulas.items()]
    if has_strata:
        items.append("Results were summed over the strata" + (" (Σ), and from the sums:" if model.totals else "."))
    elif model.totals:
        items.append("From those results:")
    items += [_equation(in_stratum(name), formula, in_total) for name, formula in model.totals.items()]
    return items
