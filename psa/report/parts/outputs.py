"""Reports each output's total: the opening sentence, the table of outputs, and the draws behind them."""

from collections.abc import Iterator

import numpy as np

from psa.dataset.labels import capitalise, format_amount, label_and_unit, output_heading, unit_of
from psa.dataset.numbers import format_estimate, format_number, format_significant, limit_percentiles
from psa.dataset.view import ResultsView, coverage_text, total_draws, total_statistics
from psa.estimators.intervals import summarise
from psa.report.description import Drawing, Exhibit, Part, ReportTable
from psa.report.parts import base_case
from psa.report.phrases import estimates_note, interval_name, is_uncertain, output_phrase, under_main_case
from psa.settings import COVERAGE, REPLICATES

_SAMPLERS = {
    "random": "simple random sampling",
    "lhs": f"Latin hypercube sampling in {REPLICATES} independent replicates",
    "sobol": (
        f"scrambled Sobol' sequences (Latin hypercubes for many-valued inputs) in {REPLICATES} independent replicates"
    ),
}
# The Monte Carlo standard errors of the mean, the lower limit and the upper limit.
_STANDARD_ERRORS = ("mc_se", "lower_se", "upper_se")
# A label is a count if one of its first two words has one of these endings, as "survivors" and "patients" do.
_COUNT_ENDINGS = ("deaths", "years", "vors", "ients", "cases")


def _estimate_texts(results: ResultsView, output: str) -> list[str]:
    """Return the mean, the lower limit and the upper limit of an output's total."""
    total = total_statistics(results, output)
    values = [float(total[name]) for name in ("mean", "lower", "upper")]
    errors = [float(total[name]) for name in _STANDARD_ERRORS]
    return format_estimate(values, errors)


def _standard_error_texts(results: ResultsView, output: str) -> list[str]:
    total = total_statistics(results, output)
    return [format_significant(total[name], 2) for name in _STANDARD_ERRORS]


def _estimate_sentence(results: ResultsView, output: str) -> str:
    """State an output's total. A count reads "120 deaths, ...", and anything else reads "Cost: £120, ..."."""
    total = total_statistics(results, output)
    label, unit = label_and_unit(results, output)
    strategy = under_main_case(results)
    if "mean" not in total:
        value = format_number(total["base"])
        ending = " in the base case; intervals were not computed"
    elif np.isnan(total["mean"]):
        finding = "is undefined in every draw" if total.get("defined") == 0 else "has no defined mean"
        return f"{output_heading(results, output)}{strategy} {finding}."
    else:
        value, lower, upper = _estimate_texts(results, output)
        # A symbol such as £ or % is repeated on the limits, and a longer unit is not.
        if len(unit) == 1:
            lower, upper = format_amount(lower, unit), format_amount(upper, unit)
        ending = (
            f", {interval_name(results)} {lower} to {upper}" if is_uncertain(results, output) else ", in every draw"
        )
    is_count = not unit and any(word.endswith(_COUNT_ENDINGS) for word in label.split()[:2])
    if is_count:
        return f"{value} {label}{strategy}{ending}."
    return f"{capitalise(label)}{strategy}: {format_amount(value, unit)}{ending}."


def _width_at_95(results: ResultsView, output: str) -> float:
    """Return the width of the total's 95% interval, against which tails are judged whatever coverage is reported."""
    if results.settings["level"] != COVERAGE:
        return summarise(total_draws(results, output)).width
    total = total_statistics(results, output)
    return float(total["upper"] - total["lower"])


def remark_on_mean(results: ResultsView, output: str) -> str:
    """Return a sentence if extreme draws make the mean unreliable, or if it clearly differs from the base case."""
    total = total_statistics(results, output)
    if "mean" not in total or not is_uncertain(results, output) or np.isnan(total["base"]):
        return ""
    unit = unit_of(results, output)
    if total["sd"] > _width_at_95(results, output) > 0:
        median = format_amount(format_significant(total["median"]), unit)
        return f"A few extreme draws pull the mean about, so the median, {median}, is a better guide."
    base, mean = total["base"], total["mean"]
    if abs(mean - base) <= max(3 * total["mc_se"], 0.1 * total["sd"]):
        return ""
    direction = "above" if mean > base else "below"
    sentence = f"The mean is {direction} the base case ({format_amount(format_number(base), unit)})"
    # These say what the base case is. Whether that explains the gap was not measured.
    if "chance" in results.tables:
        sentence += ", which is a single run of the simulation"
    elif "choices" in results.tables:
        sentence += ", which takes only one option of each choice"
    return sentence + "."


def _sentences(results: ResultsView, output: str) -> Iterator[str]:
    yield _estimate_sentence(results, output)
    remarks = [remark_on_mean(results, output), base_case.effect_of_stated_bases(results, output)]
    if any(remarks):
        yield " ".join(remarks).strip()


def _outcomes_exhibit(results: ResultsView) -> Iterator[Exhibit]:
    header = ["Outcome"]
    rows = [[output_heading(results, output)] for output in results.outputs]
    notes = []
    base_values = [total_statistics(results, output)["base"] for output in results.outputs]
    if np.isfinite(base_values).any():
        header.append("Base case")
        notes.append(base_case.definition(results))
        for row, base in zip(rows, base_values, strict=True):
            row.append(format_number(base))
    if "summary" in results.tables:
        header += ["Mean", interval_name(results)]
        notes.insert(0, estimates_note(results))
        for row, output in zip(rows, results.outputs, strict=True):
            mean, lower, upper = _estimate_texts(results, output)
            row += [mean, f"{lower} to {upper}" if lower != upper else "no uncertainty"]
    is_main = "decision" not in results.tables
    title = f"Estimated outcomes{under_main_case(results)}"
    yield Exhibit(title, " ".join(notes), ReportTable(header, rows), main=is_main, terminal_rows=20)


def _monte_carlo_error_exhibit(results: ResultsView) -> Iterator[Exhibit]:
    rows = [[output_heading(results, output), *_standard_error_texts(results, output)] for output in results.outputs]
    table = ReportTable(["Outcome", "Mean", "Lower limit", "Upper limit"], rows)
    note = f"The standard error is how much each figure would vary between runs of {results.settings['draws']:,} draws."
    yield Exhibit("Monte Carlo error", note, table, main=False)


def _draw_exhibits(results: ResultsView, output: str) -> Iterator[Exhibit]:
    if not is_uncertain(results, output):
        return
    subject = output_phrase(results, output)
    draws = results.settings["draws"]
    has_breakdowns = len(results.dataset["level"]) > 1
    yield Exhibit(
        f"Distribution of {subject}",
        f"Each of the {draws:,} draws is one plausible set of inputs. "
        f"The shaded band holds {coverage_text(results)} of them.",
        drawing=Drawing("distribution", "distribution", {"output": output}),
        main=not has_breakdowns,
    )
    yield Exhibit(
        f"Mean and limits of {subject} as draws are added",
        "Lines that are flat on the right show that there were enough draws.",
        drawing=Drawing("convergence", "convergence", {"output": output}),
        main=False,
    )


def _methods(results: ResultsView) -> Iterator[str]:
    settings = results.settings
    draws = settings["draws"]
    if results.dataset.attrs["engine"] == "given":
        yield f"We analysed {draws:,} draws from a probabilistic sensitivity analysis made in other software."
    else:
        yield f"We took {draws:,} draws by {_SAMPLERS[settings['sampler']]}."
        if settings["precision"]:
            yield f"That number was chosen for a Monte Carlo precision of {100 * settings['precision']:g}%."
    lower, upper = limit_percentiles(settings["level"])
    yield f"Estimates are means of the draws, and {interval_name(results)}s are their {lower} and {upper} percentiles."
    headline = results.outputs[0]
    if is_uncertain(results, headline):
        mean_error, lower_error, upper_error = _standard_error_texts(results, headline)
        yield (
            f"For {output_phrase(results, headline)}, the Monte Carlo standard error was {mean_error} for the mean, "
            f"and {lower_error} and {upper_error} for the limits."
        )


ANSWER = Part("", _sentences, overall=_outcomes_exhibit)
DRAWS = Part("summary", exhibits=_draw_exhibits, overall=_monte_carlo_error_exhibit, methods=_methods)
