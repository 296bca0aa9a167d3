"""The report's sentences say what was computed, and nothing that was not measured."""

import html
import io
import re

import docx
from helpers import normal

import psa
from psa.report.contents import build_report
from psa.report.page import html_page
from psa.report.word import word_file


def run(changes=None, wtp=(), **scenario):
    return psa.run(psa.Scenario(**scenario), set=changes, wtp=wtp, draws=512, only="intervals")


def page_text(results):
    return html.unescape(re.sub(r"<[^>]+>", "", html_page(build_report(results), {}).decode()))


def word_document(results):
    return docx.Document(io.BytesIO(word_file(build_report(results), {})))


def word_text(results):
    return "\n".join(paragraph.text for paragraph in word_document(results).paragraphs)


def terminal_text(results):
    return " ".join(repr(results).split())


def test_a_replaced_input_is_named_beside_the_title_and_in_methods():
    scenario = {"title": "A question", "parameters": {"x": normal(5, label="Risk"), "k": 1}, "formulas": {"y": "k * x"}}
    results = run({"k": 0.7, "x": {"dist": "normal", "mean": 2, "se": 0.5}}, **scenario)
    changes = "with k = 0.7; and risk (x) = normal(mean = 2, se = 0.5)"
    for text in (repr(results), page_text(results), word_text(results)):
        assert f"A question\nChanged for this run, {changes}" in text
    for text in (page_text(results), word_text(results)):
        assert f"was run {changes}, in place of" in text.partition("Methods")[2]
    assert changes in results._repr_html_()
    assert "Changed for this run" not in page_text(run(**scenario))
