"""report.html, and the view of results in a notebook."""

import base64
import json
from collections.abc import Mapping
from functools import cache
from itertools import combinations
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from psa.dataset.findings import Findings
from psa.dataset.numbers import printable
from psa.report import views, wording
from psa.report.contents import MOST_OUTPUTS, Section
from psa.report.methods import methods
from psa.report.views import View

PAGE_BYTES = 4_800_000


@cache
def _templates() -> Environment:
    def clean(value: Any) -> Any:
        return printable(value) if type(value) is str else value

    options: dict[str, Any] = {
        "trim_blocks": True,
        "lstrip_blocks": True,
        "undefined": StrictUndefined,
        "finalize": clean,
    }
    return Environment(loader=PackageLoader("psa.report"), autoescape=True, **options)


def _opening(results: Findings) -> dict[str, Any]:
    headline = results.outputs[0]
    answer, *rest = [*wording.choices(results), wording.answer(results, headline)]
    rest += json.loads(results.dataset.attrs.get("remarks", "[]"))
    rest += [wording.drivers(results, headline), wording.assumptions(results, headline)]
    common = {
        "title": results.dataset.attrs["title"],
        "warnings": results.warnings,
        "outputs": views.outputs(results),
    }
    return {"answer": answer, "context": list(filter(None, rest)), **common}


def notebook_view(results: Findings) -> str:
    return _templates().get_template("notebook.html").render(**_opening(results), most_rows=50)


def _correlations(results: Findings) -> View:
    rows = [
        [a, b, f"{block['matrix'][i][j]:.4g}"]
        for block in json.loads(results.dataset.attrs.get("correlations", "[]"))
        for (i, a), (j, b) in combinations(enumerate(block["names"]), 2)
    ]
    return View(["input", "with", "correlation (normal scale)"], rows, texts=2)


def page(results: Findings, sections: list[Section], svgs: Mapping[str, bytes]) -> bytes:
    known = {
        **_opening(results),
        "description": results.dataset.attrs["description"],
        "sections": sections,
        "left_out": results.outputs[MOST_OUTPUTS:],
        "inputs": views.inputs(results.table("inputs"), sources=True) if "inputs" in results.tables else None,
        "correlations": _correlations(results),
        "methods": methods(results),
    }
    # In an <img>, an SVG can run no script and cannot clash with the page.
    images = {name: base64.b64encode(svg).decode() for name, svg in svgs.items()}
    most_rows = 400
    while True:
        html = _templates().get_template("report.html").render(**known, images=images, most_rows=most_rows).encode()
        if len(html) <= PAGE_BYTES or (most_rows < 10 and not images):
            return html
        most_rows //= 2
        if sum(map(len, images.values())) > PAGE_BYTES / 2 or most_rows < 10:
            images = dict(list(images.items())[: len(images) * 2 // 3])
