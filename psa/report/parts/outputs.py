"""The answer, the table of outputs, and the draws behind them."""

from collections.abc import Iterator

import numpy as np

from psa.dataset.labels import about, amount, capital, quantity
from psa.dataset.numbers import number, rough, supported
from psa.dataset.view import ResultsView, total
from psa.report.description import Drawing, Exhibit, Part, ReportTable
from psa.report.phrases import ESTIMATES, INTERVAL, subject, varies
from psa.settings import REPLICATES

_SAMPLERS = {
    "random": "simple random sampling",
    "lhs": f"Latin hypercube sampling in {REPLICATES} independent replicates",
    "sobol": (
        f"scrambled Sobol' sequences (Latin hypercubes for many-valued inputs) in {REPLICATES} independent replicates"
    ),
}


def estimate(results: ResultsView, output: str) -> list[str]:
    """The mean and the limits, as text."""
    own = total(results, output)
    return supported(
        *([float(own[n]) for n in names] for names in (("mean", "lower", "upper"), ("mc_se", "lower_se", "upper_se")))
    )


def answer(results: ResultsView, output: str) -> str:
    own, (label, unit) = total(results, output), about(results, output)
    if "mean" not in own:
        value, rest = number(own["base"]), " in the base case; intervals were not computed"
    elif np.isnan(own["mean"]):
        return f"{quantity(results, output)} is undefined: it divides zero by zero."
    else:
        value, lower, upper = estimate(results, output)
        limits = [amount(limit, unit) if len(unit) == 1 else limit for limit in (lower, upper)]
        rest = f", {INTERVAL} {' to '.join(limits)}" if varies(results, output) else ", in every draw"
    counted = any(word.endswith(("deaths", "years", "vors", "ients", "cases")) for word in label.split()[:2])
    return f"{value} {label}{rest}." if counted and not unit else f"{capital(label)}: {amount(value, unit)}{rest}."


def gap(results: ResultsView, output: str) -> str:
    """Only where a reader would notice that the base case is not the mean."""
    own, unit = total(results, output), about(results, output)[1]
    if "mean" not in own or not varies(results, output) or np.isnan(own["base"]):
        return ""
    base, mean = own["base"], own["mean"]
    if own["sd"] > own["upper"] - own["lower"] > 0:
        return (
            f"A few extreme draws pull the mean about, so the median, {amount(rough(own['median']), unit)}, is a "
            "better guide."
        )
    if abs(mean - base) <= max(3 * own["mc_se"], 0.1 * own["sd"]):
        return ""
    why = "holds every input at its central value, because the model is not linear or its inputs are not symmetric"
    if "choices" in results.tables:
        why = "takes only one option of each choice, and holds the other inputs at their central values"
    return (
        f"The mean is {'above' if mean > base else 'below'} the base case ({amount(number(base), unit)}), which {why}."
    )


def _outputs(results: ResultsView) -> Iterator[Exhibit]:
    totals = {name: total(results, name) for name in results.outputs}
    table = ReportTable(["Outcome"], [[quantity(results, name)] for name in totals])
    notes, main = [], "decision" not in results.tables
    if any(np.isfinite(own["base"]) for own in totals.values()):
        table.header.append("Base case")
        chosen = ", and each choice at one option" * ("choices" in results.tables)
        notes.append(f"The base case holds every input at its central value{chosen}.")
        for row, own in zip(table.rows, totals.values(), strict=True):
            row.append(number(own["base"]))
    if "summary" in results.tables:
        table.header.extend(["Mean", INTERVAL])
        notes.insert(0, ESTIMATES)
        for row, (mean, lower, upper) in zip(table.rows, (estimate(results, name) for name in totals), strict=True):
            row += [mean, f"{lower} to {upper}" if lower != upper else "no uncertainty"]
    yield Exhibit("Estimated outcomes", " ".join(notes), table, main=main, brief=20)


def _errors(results: ResultsView) -> Iterator[Exhibit]:
    names = ("mc_se", "lower_se", "upper_se")
    rows = [[quantity(results, o), *(rough(total(results, o)[name], 2) for name in names)] for o in results.outputs]
    note = f"The standard error is how much each figure would vary between runs of {results.settings['draws']:,} draws."
    yield Exhibit(
        "Monte Carlo error", note, ReportTable(["Outcome", "Mean", "Lower limit", "Upper limit"], rows), main=False
    )


def _draws(results: ResultsView, output: str) -> Iterator[Exhibit]:
    if varies(results, output):
        what, draws = subject(results, output), results.settings["draws"]
        note = f"Each of the {draws:,} draws is one plausible set of inputs. The shaded band holds 95% of them."
        drawing = Drawing("distribution", "distribution", {"output": output})
        yield Exhibit(f"Distribution of {what}", note, drawing=drawing, main=len(results.dataset["level"]) == 1)
        note = "Lines that are flat on the right show that there were enough draws."
        drawing = Drawing("convergence", "convergence", {"output": output})
        yield Exhibit(f"Mean and limits of {what} as draws are added", note, drawing=drawing, main=False)


def _methods(results: ResultsView) -> Iterator[str]:
    settings, headline = results.settings, results.outputs[0]
    if results.dataset.attrs["engine"] == "given":
        yield (
            f"We analysed {settings['draws']:,} draws from a probabilistic sensitivity analysis made in other software."
        )
    else:
        yield f"We took {settings['draws']:,} draws by {_SAMPLERS[settings['sampler']]}."
        if settings["precision"]:
            yield f"That number was chosen for a Monte Carlo precision of {100 * settings['precision']:g}%."
    yield "Estimates are means of the draws, and 95% uncertainty intervals are their 2.5th and 97.5th percentiles."
    if varies(results, headline):
        mean, lower, upper = (rough(total(results, headline)[name], 2) for name in ("mc_se", "lower_se", "upper_se"))
        yield (
            f"For {subject(results, headline)}, the Monte Carlo standard error was {mean} for the mean, and {lower} "
            f"and {upper} for the limits."
        )


ANSWER = Part(
    "", lambda results, output: filter(None, [answer(results, output), gap(results, output)]), overall=_outputs
)
DRAWS = Part("summary", exhibits=_draws, overall=_errors, methods=_methods)
