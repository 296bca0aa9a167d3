"""Renders a report as HTML: report.html, and the short view of results in a notebook."""

import base64
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING

from psa.dataset.numbers import printable
from psa.report.description import Numbering, Report
from psa.report.math_markup import mathml

if TYPE_CHECKING:
    from jinja2 import Environment

MAX_PAGE_BYTES = 4_800_000
MAX_TABLE_ROWS = 400


def _printable_if_text(value: object) -> object:
    # A subclass of str is left alone, because it is markup that a template has already made.
    return printable(value) if type(value) is str else value


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    return Environment(
        loader=PackageLoader("psa.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=StrictUndefined,
        finalize=_printable_if_text,
    )


def notebook_view(report: Report) -> str:
    """Return the summary, the first table and the warnings as a fragment of HTML."""
    return _templates().get_template("notebook.html").render(report=report)


def html_page(report: Report, svgs: Mapping[str, bytes]) -> bytes:
    """Return report.html as one self-contained file. ``svgs`` holds the figures by name.

    Tables are shortened and the last figures are dropped until the page fits in `MAX_PAGE_BYTES`.
    """
    # In an <img>, an SVG can run no script and cannot clash with the page.
    names = [drawing.name for drawing in report.drawings if drawing.name in svgs]
    images = {name: base64.b64encode(svgs[name]).decode() for name in names}
    template = _templates().get_template("report.html")
    max_rows = MAX_TABLE_ROWS
    while True:
        text = template.render(report=report, images=images, max_rows=max_rows, number=Numbering(), mathml=mathml)
        html = text.encode()
        nothing_left_to_cut = max_rows < 10 and not images
        if len(html) <= MAX_PAGE_BYTES or nothing_left_to_cut:
            return html
        max_rows //= 2
        image_bytes = sum(map(len, images.values()))
        if image_bytes > MAX_PAGE_BYTES / 2 or max_rows < 10:
            images = dict(list(images.items())[: len(images) * 2 // 3])
