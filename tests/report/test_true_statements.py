"""The report's sentences say what was computed, and nothing that was not measured."""

import html
import io
import re

import docx
import pytest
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


def test_an_input_whose_base_is_not_its_centre_is_named_and_its_effect_is_measured():
    parameters = {"u": normal(0.9, 0.02, base=1), "rounded": normal(2.0001, 0.1, base=2)}
    results = run(parameters=parameters, formulas={"qalys": "5 * u * rounded", "other": "rounded"})
    for text in (terminal_text(results), page_text(results), word_text(results)):
        assert "The mean is below the base case (10)." in text
        assert "for u (1 against 0.9). With that input at its centre, the base case would be 9." in text
        assert "central value" not in text and "not linear" not in text
    assert "stated base" not in " ".join(build_report(results).sections[-1].text)


def test_a_stated_base_is_found_in_a_joint_normal_and_in_a_column():
    joint = {"dist": "mvnormal", "names": ["a", "b"], "mean": [1, 2], "cov": [[1, 0], [0, 1]], "base": [1, 5]}
    parameters = {"fit": joint, "x": normal("m", base="stated")}
    results = run(strata={"m": [1, 2], "stated": [1, 4]}, parameters=parameters, formulas={"y": "a + b + x"})
    assert "for b (5 against 2) and x. With those inputs at their centres, the base case would be 9." in page_text(
        results
    )


def test_no_cause_is_given_for_a_gap_that_was_not_measured():
    results = run(parameters={"x": normal(0)}, formulas={"y": "max(x, 0)"})
    assert build_report(results).summary[1] == "The mean is above the base case (0)."
    assert "every input at its central value" in page_text(results)


def test_an_undefined_total_is_given_no_cause():
    results = run(parameters={"x": normal(1)}, formulas={"_none": "0 * x"}, totals={"ratio": "_none / _none"})
    assert build_report(results).summary[0] == "Ratio is undefined in every draw."


@pytest.mark.parametrize("rows", [3, 4])
def test_empty_cells_are_mentioned_only_if_there_are_some(rows):
    strata = {"a": list("ppqq")[:rows], "b": list("xyxy")[:rows]}
    results = run(strata=strata, by=[["a", "b"]], parameters={"x": normal(1)}, formulas={"y": "x"})
    assert ("no stratum has that combination" in page_text(results)) == (rows == 3)


def test_the_evppi_is_said_to_have_limits_only_if_it_has_them():
    scenario = {"formulas": {"cost": "t * x", "effect": "t"}, "alternatives": {"new": {"t": 1}}}
    results = run(wtp=[1], parameters={"x": normal(1), "t": 0}, **scenario)
    assert "modelled, with 95% confidence limits" in page_text(results)
    earlier = psa.Results(results.dataset.drop_vars("evppi_conf"))
    assert "modelled. The figure is at" in page_text(earlier)


def by_site(means, **report):
    strata = {"site": ["Lung", "Colon", "Bladder"], "m": means}
    formulas = {"y": "x", "twice": "2 * x"}
    return run(strata=strata, parameters={"x": normal("m")}, formulas=formulas, report=report or {"by": ["site"]})


@pytest.mark.parametrize("means", [[400, 100, -300], [100, -50, -300]])
def test_a_net_total_names_its_largest_negative_part(means):
    results = by_site(means)
    for text in (terminal_text(results), page_text(results), word_text(results)):
        assert "The total is a net figure: by site, the largest negative part is in Bladder (-300" in text


def test_the_largest_part_is_claimed_only_if_the_draws_support_it():
    clear = page_text(by_site([60, 30, 10]))
    assert clear.count("the largest part is in Lung (60% of the total)") == 2
    assert "net figure" not in clear

    close = page_text(by_site([45.5, 45, 10]))
    assert "the largest part" not in close
    shares = re.findall(r"are close: Lung \(45% of the total\) comes first in (\d+)% of draws, and Colon", close)
    # Lung exceeds Colon with probability ndtr(0.5 / sqrt(2)), and the standard error of 512 draws is 2.1 points.
    assert list(map(int, shares)) == pytest.approx([63.8, 63.8], abs=7)

    without_draws = terminal_text(by_site([45.5, 45, 10], headline_by=["site"]))
    assert "the mean is highest in Lung" in without_draws


STRATEGIES = {
    "parameters": {"x": normal(100), "t": 0},
    "formulas": {"cost": "x + 50 * t", "effect": "t"},
    "alternatives": {"new": {"t": 1}},
}


def test_the_headline_names_its_strategy():
    results = run(report={"main": "Standard of care"}, **STRATEGIES)
    for text in (terminal_text(results), page_text(results), word_text(results)):
        assert "Cost under standard of care: 100" in text
        assert "Under the other strategies, the estimates are: new, 150" in text
        assert "--wtp" in text and "assumptions" not in text
    means = re.search(r"Standard of care +([.\d]+) .*\n +new +([.\d]+)", repr(results)).groups()
    assert list(map(float, means)) == pytest.approx([100, 150], abs=0.15)
    assert "Distribution of cost under standard of care" in str(build_report(results).sections)


def test_an_unnamed_strategy_is_the_main_case_and_a_decision_needs_no_hint():
    text = page_text(run(wtp=[100], **STRATEGIES))
    assert "Cost in the main case: 100" in text and "--wtp" not in text


def test_alternatives_without_costs_and_effects_are_not_called_strategies():
    text = page_text(run(**STRATEGIES | {"formulas": {"y": "x + t"}}))
    assert "Y: 100" in text and "Under the alternatives" in text and "strateg" not in text


def test_the_table_of_inputs_speaks_in_words():
    parameters = {
        "s": {"dist": "beta", "mean": "rs", "n": 50, "label": "Survival"},
        "ref": {"same_as": "s", "where": {"group": "g0"}, "label": "Reference"},
        "size": {"value": "cases", "label": "Patients"},
        "c": {"dist": "gamma", "shape": 4, "scale": 2.5, "label": "Cost", "unit": "£"},
        "k": {"dist": "choice", "values": [1, 2], "labels": ["low", "high"], "label": "Scale"},
    }
    strata = {"group": [f"g{i}" for i in range(9)], "rs": [0.1 * i for i in range(1, 10)], "cases": range(10, 19)}
    results = run(strata=strata, keys=["group"], parameters=parameters, formulas={"y": "size * (ref - s) * c * k"})
    rows = {row[0]: row for row in build_report(results).inputs[0].table.rows}
    assert {name: row[2] for name, row in rows.items()} == {
        "Survival": "Beta (sample size 50), from each stratum's mean",
        "Reference": "The same as survival, where group is g0",
        "Patients": "Constant",
        "Cost (£)": "Gamma (shape 4, scale 2.5)",
        "Scale": "One of: low (50%); high (50%)",
    }
    assert rows["Patients"][-2:] == ["10 to 18", ""]
    assert "gamma(shape 4, scale 2.5)" in set(results.table("inputs")["distribution"])
