"""Warnings about a user's inputs, and the registry of their codes.

Any layer may make a `Diagnostic`. Most are made in `psa.checks`, once a scenario is built. The others are made where
a file or a parameter is parsed, because what they report can be seen only there.
"""

from collections.abc import Collection, Iterable
from typing import Self

# Every code, with what it means.
CODES = {
    # Reading a table.
    "guessed-encoding": "A text file is not UTF-8, so its encoding was guessed.",
    "comment-read-as-data": "A row starts with # like a comment, but it is complete and was read as data.",
    "rows-read-as-notes": "The last rows of a table were read as footnotes, although they might be data.",
    "row-read-as-heading": "A label that stands alone in its row was read as the heading of a section.",
    "incomplete-rows": "Rows that lack a number were left out, as `incomplete_rows` allows.",
    # Patient records.
    "records-left-out": "Some patient records could not be used, and were left out.",
    "whole-years-of-follow-up": "Every follow-up time is a whole number, so it may be rounded or not in years.",
    "outside-life-table": "Some patients need a year or an age that the life table lacks, so the nearest was used.",
    "outside-standard": "Some patients are younger or older than the ages that the standard is meant for.",
    "sparse-strata": "Some strata have too few patients or deaths for a sound estimate of survival.",
    # The rows of the strata table.
    "label-spelling": "Two labels of one key differ only in case, spacing or punctuation.",
    "double-counting": "Some rows seem to hold patients that other rows hold too.",
    "fractional-counts": "Some counts of patients are not whole, though many of the others are.",
    "inconsistent-survival": "Observed survival is far from expected survival times relative survival.",
    # Units, and how the model uses the table.
    "unscaled-percentages": "A column seems to hold percentages, but it is not divided by 100.",
    "proportions-read-as-percentages": "A column is listed in `percent`, but it seems to hold proportions already.",
    "unscaled-standard-errors": "The means are read as percentages, but their standard errors are not.",
    "reference-group": "The reference group does worse than most groups, so the headline is negative.",
    "summed-rate": "The headline is a survival or a rate that is summed over the strata without weights.",
    "summed-curve": "A curve of proportions is summed over the strata, and exceeds 1.",
    # Distributions.
    "copied-estimate": "One estimate is repeated in many rows, and each row draws it independently.",
    "empty-sample": "A proportion is based on a sample of no patients.",
    "unmatched-interval": "The chosen family of distributions cannot reproduce the stated interval.",
    "centre-outside-bounds": "The stated centre lies outside `min` and `max`, so the base case is the truncated mean.",
    "outside-range": "A noticeable part of a distribution lies outside the declared range of its input.",
    "rescaled-weights": "The weights of a choice look like probabilities, but they do not add up to 1.",
    "proportions-as-counts": "The counts of a Dirichlet distribution add up to 1, so they look like proportions.",
    "no-events": "An interval has no width only because a count is 0.",
    "half-counts": "The half events that are added to counts of 0 move a reported result by more than 5%.",
    # Fitting distributions to study data.
    "lopsided-limits": "The limits of a hazard ratio are far from symmetric on the log scale.",
    "coarse-ratios": "A study's ratios have so few decimals that their rounding widens its standard error.",
    "poor-fit": "The data scatter about the fitted model by more than chance, so standard errors were widened.",
    "studies-disagree": "The studies differ by more than chance, and the pooled interval leaves that out.",
    "few-studies": "There are too few studies to estimate well how much they differ.",
    # Vectors.
    "vector-bands": "The rows of a vector are bands of age, and the entry does not say how the model reads them.",
    "vector-gap": "The rows of a vector are evenly spaced except for a gap, which shifts the later positions.",
    "vector-start": "A vector does not start at the same position in every level.",
    # Names in the scenario.
    "unused-parameter": "Neither the model nor any formula uses a parameter.",
    "shadowed-column": "A parameter is used in place of the table's column of the same name.",
    "shadowed-input": "A formula has the name of an input, and other formulas use the formula.",
    "idle-option": "An alternative changes a text option, and no output changes.",
    # Decisions.
    "decision-without-wtp": "The scenario describes a decision, but neither it nor the run gives a willingness to pay.",
    "effect-direction": "The unit of the effect suggests a harm, and the scenario does not say which way is better.",
    "decision-sweep-failed": "A strategy cannot be run at a swept value, so the decision there was left out.",
    "subgroup-gain-undefined": "The total cost or effect has a part that belongs to no subgroup.",
    # Draws that were made in another program.
    "paired-by-order": "No column identifies the draw, so the strategies' rows were paired by their order.",
    "result-read-as-input": "A column is named like a result, but the data do not show it to be one.",
    # The user's Python function.
    "array-matched-to-strata": "An array in the model has one element for each stratum, and is matched by position.",
    "fixed-seed": "The model seeds its own random numbers, so its noise is the same in every draw.",
    "much-chance": "Much of a result's variance is chance in the simulation, which more patients would reduce.",
    "mixed-strata": "The model's result for one stratum depends on the other strata.",
    "compiled-mismatch": "Compiled code disagreed with the model, so all the results come from the model itself.",
    "constant-output": "An output is the same in every stratum, so its total is that value times the number of strata.",
    # The draws, and the analyses of them.
    "not-compiled": "The model cannot be compiled, so it runs on NumPy, more slowly.",
    "too-few-draws": "An interval has a large Monte Carlo error.",
    "heavy-tails": "A few extreme draws dominate an output's mean and variance.",
    "undefined-draws": "An output divides by zero in some draws.",
    "precision-not-reached": "The precision that was asked for needs more draws than the limit allows.",
    "restated-parameter": "An alternative gives a parameter another distribution, and the two are drawn in step.",
    "undefined-sobol-indices": "An output is constant or undefined in the draws for its Sobol indices.",
    "unreliable-variance": "An output's variance is infinite or rests on few draws, so its Sobol indices are doubtful.",
    "rough-sobol-indices": "The Sobol indices need more base draws.",
    "rough-narrowing": "The expected narrowing of the interval has a large Monte Carlo error.",
    "unbounded-output": "An output is unbounded within an input's range, so the tornado has no bar for that input.",
}


class Diagnostic(str):
    """A warning that knows its kind and its place. As a string, it is the text that the user reads.

    That text ends with the code in square brackets, so that the user can give it in `[checks] ignore`.

    Attributes
    ----------
    code
        The kind of warning: a key of `CODES`.
    place
        What the warning is about, such as ``strata.csv, column rs`` or ``scenario.toml, parameter "cost"``.
    message
        The text without the code. It names the place in its own words, so the place is never put in front of it.
    """

    code: str
    place: str
    message: str

    def __new__(cls, code: str, place: str, message: str) -> Self:
        if code not in CODES:
            raise KeyError(f"{code!r} is not a diagnostic code. Register it in psa.diagnostics.CODES.")
        diagnostic = super().__new__(cls, f"{message} [{code}]")
        diagnostic.code = code
        diagnostic.place = place
        diagnostic.message = str(message)
        return diagnostic

    def __reduce__(self) -> tuple[type[Self], tuple[str, str, str]]:
        """Keep the code and the place when a diagnostic is copied or sent to another process."""
        return type(self), (self.code, self.place, self.message)


def without_ignored(notes: Iterable[str], codes: Collection[str]) -> list[str]:
    """Leave out the warnings whose codes the user has listed in `[checks] ignore`."""
    return [note for note in notes if not (isinstance(note, Diagnostic) and note.code in codes)]
