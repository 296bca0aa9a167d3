"""Methods states the model, with equations that are the ones computed."""

import io
import re
from functools import partial
from xml.etree import ElementTree

import docx
import numpy as np
import pytest
from helpers import normal

import psa
from psa.models import BUILT_IN
from psa.models.methods import METHODS
from psa.report.contents import build_report
from psa.report.page import html_page
from psa.report.references import cited_in
from psa.report.word import word_file
from psa.tracing.formulas import parse

SURGERY = "cases survival hr_per_day delay_days life_expectancy stay rounds benefit cfr infection_now infection_later"
ADMISSION = "admissions icu_share icu_age_share ward_age_share icu_survival ward_survival survival_kept_at_home"


@pytest.mark.parametrize(
    ("model", "inputs"),
    [
        ("avoidable-deaths", "cases rs rs_ref"),
        ("avoidable-deaths", "cases rs rs_ref all_causes"),
        ("avoidable-deaths", "cases os os_ref"),
        ("avoidable-deaths", "cases rs rs_ref es"),
        ("avoidable-deaths", "cases rs rs_ref es os"),
        ("avoidable-deaths", "cases rs rs_ref os rs_estimate"),
        ("avoidable-deaths", "incidence rate_ratio population rs rs_ref es os rs_estimate"),
        ("breast-survival", "cases size_mm early_size_mm years a b c d"),
        ("covid-admission", f"{ADMISSION} life_expectancy icu_days ward_days_after_icu ward_days"),
        ("surgery-delay", f"{SURGERY} years case_scale hcru_per_case"),
        ("surgery-delay", f"{SURGERY} years case_scale theatre_hours icu_days ward_days"),
    ],
)
def test_the_printed_equations_give_what_the_built_in_model_computes(model, inputs):
    rng = np.random.default_rng(1)
    arguments = {name: name == "all_causes" or rng.uniform(0.1, 0.9, 50) for name in inputs.split()}
    methods = METHODS[model](arguments)
    values = {symbol: arguments[name] for symbol, (name, _) in methods.symbols.items() if name in arguments}
    for name, text in methods.equations.items():
        values[name] = parse(text, name)(values)
    for name, expected in BUILT_IN[model].function(**arguments).items():
        np.testing.assert_allclose(values[name], expected, rtol=1e-9, atol=1e-15, err_msg=name)


def test_every_built_in_model_is_described():
    assert set(METHODS) == set(BUILT_IN)


def report_of(**scenario):
    return build_report(psa.run(psa.Scenario(**scenario), draws=16, only="intervals"))


def linear(element):
    """Write MathML on one line, with braces for its structure."""
    parts = [linear(child) for child in element]
    forms = {"mfrac": "{{{}}}/{{{}}}", "msup": "{}^{{{}}}", "msqrt": "√{{{}}}"}
    if element.tag in forms:
        return forms[element.tag].format(*parts)
    return (element.text or "").replace("\xa0", " ") + "".join(parts)


def page_equations(report):
    page = html_page(report, {}).decode()
    return [linear(ElementTree.fromstring(math)) for math in re.findall("<math.*?</math>", page)]


@pytest.mark.parametrize(
    ("formula", "typeset"),
    [
        ("a - (b - c) - (a * b)", "a−(b−c)−a×b"),
        ("(a + b) * -c", "(a+b)×(−c)"),
        ("-(a + b) / (b * c)", "{−(a+b)}/{b×c}"),
        ("a / b / (c * a)", "{a}/{b}/(c×a)"),
        ("(a ** b) ** c + a ** b ** c", "(a^{b})^{c}+a^{b^{c}}"),
        ("(-a) ** 2 - -b ** 2", "(−a)^{2}−(−b^{2})"),
        ("a * expm1(b) + log1p(c) + sqrt(a + 1e-7)", "a×(exp(b)−1)+ln(1+c)+√{a+1×10^{−7}}"),
        ("(site != 'Lung') * max(a, b)", "[site≠“Lung”]×max(a,b)"),
        ("where(a >= b, c, 0.5)", "(c if a≥b, otherwise 0.5)"),
    ],
)
def test_a_formula_keeps_its_meaning_when_typeset(formula, typeset):
    parameters = {"a": normal(3, 0.1), "b": 2, "c": 1.5}
    report = report_of(strata={"site": ["Lung", "Colon"]}, parameters=parameters, formulas={"y": formula})
    assert page_equations(report) == [f"y={typeset}"]


def test_equations_use_labels_which_stay_text_in_the_page_and_in_word():
    label = "</math><script>&"
    report = report_of(
        strata={"n": [1, 2]},
        parameters={"x": normal(3, label=label), "k": {"value": 2, "label": "Scale"}},
        formulas={"y": "n * x", "_n": "n"},
        totals={"mean": "k * y / _n"},
        report={"labels": {"y": "deaths"}},
    )
    assert page_equations(report)[0] == f"deaths=n (n)×{label}"
    assert page_equations(report)[2] == "mean={Scale×Σ(deaths)}/{Σ(n (_n))}"
    assert b"<script" not in html_page(report, {})
    body = docx.Document(io.BytesIO(word_file(report, {}))).element.body
    assert len(body.xpath(".//m:oMathPara")) == 3
    assert label in body.xpath(".//m:r[m:rPr/m:nor]/m:t/text()")
    assert "".join(body.xpath(".//m:f/m:num//m:t/text()")) == "Scale×Σdeaths"


def test_a_long_formula_is_broken_into_lines_and_loses_nothing():
    terms = "+".join(["x"] * 900)
    lines = page_equations(report_of(parameters={"x": normal(1)}, formulas={"y": f"2 * ({terms})"}))
    assert max(map(len, lines)) < 80
    assert "".join(lines).replace(" ", "") == f"y=2×({terms})"


def documented(x):
    """Deaths are twice
    the risk.

    Parameters
    ----------
    x : float
    """
    return {"y": 2 * x}


def test_a_python_model_is_described_by_its_author():
    parameters = {"x": normal(1)}
    assert report_of(model=documented, parameters=parameters).model == [["Deaths are twice the risk."]]
    report = report_of(model=documented, parameters=parameters, report={"methods": "As Sud et al. (2020).\n\nMore."})
    assert report.model == [["As Sud et al. (2020)."], ["More."]]
    assert any("medRxiv" in work for work in report.references)
    assert "give it a docstring" in report_of(model=partial(documented), parameters=parameters).model[0][0]


def test_the_surgery_report_states_its_model_and_lists_its_sources(surgery):
    report = build_report(surgery)
    assert "deaths attributable to the delay=N×max(Snow−Slater,0)" in page_equations(report)
    assert {"Sud", "Hanna", "China", "Briggs"} <= {work.split()[0] for work in report.references}


def test_a_source_with_a_doi_is_listed_once_and_a_namesake_is_not():
    verity = "Table 1 of Verity 2020 (doi 10.1016/S1473-3099(20)30243-7), with its spread."
    texts = [verity, verity, "Hanna 2020 (doi 10.1136/bmj.m4087): 1.06", "Sud et al. 2016", "Wang et al. 2020"]
    assert cited_in(texts) == [
        "Hanna et al. BMJ 2020. doi:10.1136/bmj.m4087.",
        "Verity 2020. doi:10.1016/S1473-3099(20)30243-7.",
    ]
