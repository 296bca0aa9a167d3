"""report.html, and the view of results in a notebook."""

import base64
from collections.abc import Mapping
from functools import cache
from typing import Any

from psa.dataset.numbers import printable
from psa.report.description import Numbering, Report

PAGE_BYTES = 4_800_000


@cache
def _templates() -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    def clean(value: Any) -> Any:
        return printable(value) if type(value) is str else value

    options: dict[str, Any] = {
        "trim_blocks": True,
        "lstrip_blocks": True,
        "undefined": StrictUndefined,
        "finalize": clean,
    }
    return Environment(loader=PackageLoader("psa.report"), autoescape=True, **options)


def notebook_view(report: Report) -> str:
    return str(_templates().get_template("notebook.html").render(report=report))


def page(report: Report, svgs: Mapping[str, bytes]) -> bytes:
    # In an <img>, an SVG can run no script and cannot clash with the page.
    images = {own.name: base64.b64encode(svgs[own.name]).decode() for own in report.drawings if own.name in svgs}
    template, most_rows = _templates().get_template("report.html"), 400
    while True:
        html: bytes = template.render(report=report, images=images, most_rows=most_rows, number=Numbering()).encode()
        if len(html) <= PAGE_BYTES or (most_rows < 10 and not images):
            return html
        most_rows //= 2
        if sum(map(len, images.values())) > PAGE_BYTES / 2 or most_rows < 10:
            images = dict(list(images.items())[: len(images) * 2 // 3])
