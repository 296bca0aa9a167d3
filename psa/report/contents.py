"""Puts the parts together: what applies to these results, in order, with the lesser things folded away."""

import json
import re

from psa.dataset.labels import quantity
from psa.dataset.view import ResultsView
from psa.report.description import Exhibit, Part, Report, ReportSection
from psa.report.parts import PARTS, decision, inputs
from psa.report.references import cited_in

MOST_OUTPUTS = 12


def _named(exhibits: list[Exhibit], prefix: str, taken: set[str]) -> list[Exhibit]:
    """Each figure's name is safe as a file name, and unlike any other even where case is ignored."""
    for exhibit in exhibits:
        if exhibit.drawing:
            name = re.sub(r"[^A-Za-z0-9_]+", "-", f"{prefix[:50]}-{exhibit.drawing.name[:60]}").strip("-")
            while name.lower() in taken:
                name += f"-{len(taken)}"
            taken.add(name.lower())
            exhibit.drawing = exhibit.drawing._replace(name=name)
    return exhibits


def _methods(results: ResultsView, parts: list[Part]) -> list[str]:
    versions = json.loads(results.dataset.attrs["versions"])
    software = f"We used psa {versions.pop('psa')} ({', '.join(f'{name} {own}' for name, own in versions.items())})."
    first = [part for part in parts if part.table in ("inputs", "summary", "alternatives", "curves", "choices")]
    groups = (sorted(first, key=lambda part: part.table != "inputs"), [part for part in parts if part not in first])
    texts = [" ".join(sentence for part in group for sentence in part.methods(results)) for group in groups]
    return [text for text in (texts[0], f"{texts[1]} {software}".strip()) if text]


def describe(results: ResultsView, whole: bool = True) -> Report:
    """Unless `whole`, only what comes before the folded sections."""
    attrs, taken = results.dataset.attrs, set[str]()
    parts = [part for part in PARTS if not part.table or part.table in results.tables]
    deciding = "decision" in results.tables
    overall = [
        exhibit
        for part in parts
        for exhibit in _named(list(part.overall(results)), "decision" if part is decision.PART else "", taken)
    ]
    sections, summary = [ReportSection("Results", [], overall)], list(decision.sentences(results)) if deciding else []
    for place, output in enumerate(results.outputs[: MOST_OUTPUTS if whole else 1]):
        sentences = [sentence for part in parts for sentence in part.sentences(results, output)]
        exhibits = _named([exhibit for part in parts for exhibit in part.exhibits(results, output)], output, taken)
        if place == 0 and not deciding:
            summary, first = sentences, [e for e in overall if not e.drawing]
            sections[0].exhibits = [*first, *exhibits, *(e for e in overall if e.drawing)]
        else:
            sections.append(
                ReportSection(quantity(results, output), sentences, exhibits, folded=True, of_headline=False)
            )
    lesser = [exhibit for exhibit in sections[0].exhibits if not exhibit.main]
    sections[0].exhibits = [exhibit for exhibit in sections[0].exhibits if exhibit.main]
    sections[1:1] = [ReportSection("Further analyses and diagnostics", [], lesser, folded=True)] * bool(lesser)
    if (left_out := len(results.outputs) - MOST_OUTPUTS) > 0:
        sections[0].text.append(f"The last {left_out} outputs have no section here; the CSV files hold their results.")
    summary += json.loads(attrs.get("remarks", "[]"))
    report = Report(attrs["title"], attrs["description"], summary, results.warnings, sections)
    if whole:
        report.inputs, report.methods = list(inputs.exhibits(results)), _methods(results, parts)
        report.references = cited_in(" ".join(report.methods))
    return report
