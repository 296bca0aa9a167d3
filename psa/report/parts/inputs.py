"""The table of inputs, as item 22 of CHEERS 2022 asks for it, and how they were drawn."""

import json
import re
from collections.abc import Iterator
from itertools import combinations

import pandas as pd

from psa.dataset.labels import case_label, factor_label, lower, with_unit
from psa.dataset.numbers import number, rough, span
from psa.dataset.view import ResultsView
from psa.report.description import Exhibit, Part, ReportTable
from psa.report.phrases import joined


def _numbers(row: pd.Series) -> list[str]:
    # Constants are shown like the base case, so that a count can be found again in its source.
    digits, show = (6, number) if row.distribution == "constant" else (4, rough)
    return [number(row.base, 6), span(row.lower, row.upper, digits, show)]


def checked(inputs: pd.DataFrame) -> ReportTable:
    """For psa check, by the names in the scenario."""
    rows = [
        [
            r.parameter + f" [{r['values']}]" * bool(r["values"]) + f" in {r.case}" * (r.case != "main"),
            r.distribution,
            r.basis or "not stated",
            *_numbers(r),
        ]
        for _, r in inputs.iterrows()
    ]
    return ReportTable(["input", "distribution", "basis", "base case", "95% range"], rows, texts=3)


def _correlations(results: ResultsView) -> list[dict]:  # type: ignore[type-arg]
    return list(json.loads(results.dataset.attrs.get("correlations", "[]")))


def exhibits(results: ResultsView) -> Iterator[Exhibit]:
    if "inputs" not in results.tables:
        return
    rows, sources, above = [], dict[str, int](), None
    for _, r in results.table("inputs").iterrows():
        label = with_unit(r.label, r.unit) if r.label else factor_label(results, r.parameter)
        name = label + f" [{r.parameter}]" * (label != r.parameter)
        name += f", for {lower(case_label(results, r.case))}" * (r.case != "main")
        mark = str(sources.setdefault(r.source, len(sources) + 1)) if r.source else ""
        distribution = re.sub(r"\d+\.\d{5,}", lambda long: f"{float(long[0]):.5g}", r.distribution)
        rows.append([name * (name != above), r["values"], distribution, r.basis or "not stated", *_numbers(r), mark])
        above = name
    header = ["Input [name]", "Values", "Distribution", "Basis", "Base case", "95% range", "Source"]
    note = (
        "For an input with many values, the range spans them all. A constant adds nothing to the intervals, even if "
        "it is assumed."
    )
    used = [place for place in range(len(header)) if any(row[place] for row in rows)]
    table = ReportTable([header[i] for i in used], [[row[i] for i in used] for row in rows], sum(i < 4 for i in used))
    yield Exhibit("Inputs, with their distributions and sources", note, table)
    if sources:
        yield Exhibit(
            "Sources of the inputs",
            table=ReportTable(["Source", ""], [[str(n), text] for text, n in sources.items()], 2),
        )
    pairs = [
        [factor_label(results, a), factor_label(results, b), f"{block['matrix'][i][j]:.3f}"]
        for block in _correlations(results)
        for (i, a), (j, b) in combinations(enumerate(block["names"]), 2)
    ]
    if pairs:
        yield Exhibit(
            "Correlations between inputs",
            "They are on the normal scale.",
            ReportTable(["Input", "With", "Correlation"], pairs, 2),
        )


def _methods(results: ResultsView) -> Iterator[str]:
    strata = results.dataset.sizes["stratum"]
    yield (
        f"We propagated the uncertainty in the inputs by probabilistic sensitivity analysis (Briggs et al. 2012)"
        f"{f' across {strata:,} strata' * (strata > 1)}, with random seed {results.settings['seed']}. The table of "
        "inputs gives their distributions and sources, following CHEERS 2022 (Husereau et al. 2022)."
    )
    for block in _correlations(results):
        yield f"A Gaussian copula correlated {joined([lower(factor_label(results, name)) for name in block['names']])}."


PART = Part("inputs", methods=_methods)
