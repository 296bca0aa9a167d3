"""Assembles a `Report` from the parts that apply to the results, with the lesser exhibits in a supplement."""

import json
import re
from collections.abc import Iterable

from psa.dataset.labels import output_heading
from psa.dataset.view import ResultsView
from psa.report.description import Exhibit, Part, Report, ReportSection
from psa.report.parts import PARTS, base_case, changes, decision, inputs, model
from psa.report.references import cited_in

MAX_OUTPUTS = 12
# The first paragraph of Methods covers the parts with these tables, which say how the simulation was run.
_SIMULATION_TABLES = ("inputs", "summary", "alternatives", "curves", "choices")


def _name_figures(exhibits: Iterable[Exhibit], prefix: str, used_names: set[str]) -> list[Exhibit]:
    """Give each figure a name that is safe as a file name, and unique even where case is ignored."""
    exhibits = list(exhibits)
    for exhibit in exhibits:
        if exhibit.drawing:
            name = re.sub(r"[^A-Za-z0-9_]+", "-", f"{prefix[:50]}-{exhibit.drawing.name[:60]}").strip("-")
            while name.lower() in used_names:
                name += f"-{len(used_names)}"
            used_names.add(name.lower())
            exhibit.drawing = exhibit.drawing._replace(name=name)
    return exhibits


def _methods(results: ResultsView, parts: list[Part]) -> list[str]:
    """Return the paragraphs of Methods: one on the simulation, and one on the further analyses and the software."""
    simulation_parts = [part for part in parts if part.table in _SIMULATION_TABLES]
    simulation_parts.sort(key=lambda part: part is not inputs.PART)  # The inputs come first.
    simulation = [sentence for part in simulation_parts for sentence in part.methods(results)]
    simulation += [*changes.methods(results), *base_case.methods(results)]
    analyses = [sentence for part in parts if part not in simulation_parts for sentence in part.methods(results)]
    versions = json.loads(results.dataset.attrs["versions"])
    psa_version = versions.pop("psa")
    libraries = ", ".join(f"{name} {version}" for name, version in versions.items())
    analyses.append(f"We used psa {psa_version} ({libraries}).")
    return [" ".join(sentences) for sentences in (simulation, analyses) if sentences]


def _output_section(results: ResultsView, output: str, parts: list[Part], used_names: set[str]) -> ReportSection:
    sentences = [sentence for part in parts for sentence in part.sentences(results, output)]
    exhibits = _name_figures(
        (exhibit for part in parts for exhibit in part.exhibits(results, output)), output, used_names
    )
    return ReportSection(output_heading(results, output), sentences, exhibits, folded=True, of_headline=False)


def _citing_texts(results: ResultsView, report: Report) -> list[str]:
    """Return every text of the report that may cite a work."""
    paragraphs = [block for block in report.model if isinstance(block, list)]
    about_model = [piece for paragraph in paragraphs for piece in paragraph if isinstance(piece, str)]
    sources = results.table("inputs")["source"].unique().tolist() if "inputs" in results.tables else []
    return [report.title, report.description, *report.summary, *about_model, *report.methods, *sources]


def build_report(results: ResultsView, whole: bool = True) -> Report:
    """Return the report on these results, which leads with the decision if there is one, or else the headline output.

    With ``whole=False``, the report leaves out the other outputs, the inputs and the methods. That is quicker, and is
    all that a terminal or a notebook shows.
    """
    attrs = results.dataset.attrs
    parts = [part for part in PARTS if not part.table or part.table in results.tables]
    used_names: set[str] = set()
    overall: list[Exhibit] = []
    for part in parts:
        overall += _name_figures(part.overall(results), "decision" if part is decision.PART else "", used_names)
    outputs = results.outputs[: MAX_OUTPUTS if whole else 1]
    output_sections = [_output_section(results, output, parts, used_names) for output in outputs]

    if "decision" in results.tables:
        summary = list(decision.sentences(results))
        exhibits = overall
    else:
        headline = output_sections.pop(0)
        summary = headline.text
        overall_tables = [exhibit for exhibit in overall if not exhibit.drawing]
        overall_figures = [exhibit for exhibit in overall if exhibit.drawing]
        exhibits = overall_tables + headline.exhibits + overall_figures
    summary += json.loads(attrs.get("remarks", "[]"))

    main_section = ReportSection("Results", [], [exhibit for exhibit in exhibits if exhibit.main])
    omitted = len(results.outputs) - MAX_OUTPUTS
    if omitted > 0:
        main_section.text.append(f"The last {omitted} outputs have no section here; the CSV files hold their results.")
    sections = [main_section]
    if supplementary := [exhibit for exhibit in exhibits if not exhibit.main]:
        sections.append(ReportSection("Further analyses and diagnostics", [], supplementary, folded=True))

    report = Report(attrs["title"], attrs["description"], summary, results.warnings, sections + output_sections)
    report.subtitle = changes.subtitle(results)
    if whole:
        report.inputs = list(inputs.exhibits(results))
        report.model = model.blocks(results)
        report.methods = _methods(results, parts)
        report.references = cited_in(_citing_texts(results, report))
    return report
