"""A draft's questions, their consequences and the scenarios that their answers give. All the numbers are made up."""

import io
import re
import tomllib

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from helpers import refusal

import psa
from psa.draft import describe
from psa.draft import questions as q
from psa.draft.draft import Draft


def draft_of(text, **read):
    return Draft(text.encode(), "t.csv", read)


def asked(draft, answers=None):
    return {question.id: question for question in draft.questions(answers or {})}


def open_ids(draft, answers=None):
    return [question.id for question in draft.questions(answers or {}) if question.is_open]


def patients(question):
    return [option.consequence.patients for option in question.options]


@pytest.fixture
def load(tmp_path):
    """Load the scenario that some answers give, or one that was edited from it."""

    def scenario(draft, answers, edit=str):
        (tmp_path / draft.name).write_bytes(draft.data)
        (tmp_path / "scenario.toml").write_text(edit(draft.scenario_text(answers)), "utf-8")
        return psa.load(tmp_path)

    return scenario


def headline(scenario):
    return scenario._problem.main.base_outputs[scenario.outputs[0]].sum()


SURVIVAL = """Site,Sex,Age,Patients,Net survival (%),Lower,Upper
Lung,Men,15-99,1000,10.0,9.0,11.0
Lung,Men,15-64,412,14.0,12.0,16.0
Lung,Men,65-99,588,:,:,:
Lung,Women,15-99,900,20.0,19.0,21.0
Lung,Women,15-64,371,25.0,23.0,27.0
Lung,Women,65-99,529,17.0,15.0,19.0
Lung,Persons,15-99,1900,15.0,14.0,16.0
Larynx,Persons,15-99,77,60.0,55.0,65.0
Testis,Men,15-99,210,95.0,93.0,97.0
"""


def test_every_set_of_answers_runs_on_the_rows_and_patients_that_it_showed(load):
    draft = draft_of(SURVIVAL)
    assert open_ids(draft) == ["rows.sex", "rows.age", "reference", "incomplete_rows"]
    pending = [{}]
    runs = 0
    while pending:
        answers = pending.pop()
        question = next((question for question in draft.questions(answers) if question.is_open), None)
        if question:
            options = [option for option in question.options if option.answer != q.DropIncomplete(False)]
            pending += [answers | {question.id: option.answer} for option in options if option.consequence.rows]
            continue
        problem = load(draft, answers)._problem
        shown = draft.consequence(answers)
        assert (shown.rows, shown.patients) == (len(problem.strata), problem.main.values["patients"].sum())
        assert draft.kept_rows(answers) == problem.strata.table.row_numbers
        runs += 1
    assert runs > 10


def test_a_double_count_shows_until_it_is_answered():
    draft = draft_of(SURVIVAL)
    # The total of the sexes is never added to its parts, but the larynx is not split by sex and so it stays.
    assert draft.consequence({}).patients == 1000 + 412 + 900 + 371 + 529 + 77 + 210
    after = draft.consequence({"rows.age": q.Rows("keep", ("15-99",))})
    assert str(after) == "2,187 patients in 4 rows"
    assert [(row.label, row.patients) for row in after.largest][0] == ("Lung, Men, 15-99", 1000)


def test_an_open_question_stops_the_run_and_each_line_offered_answers_it(load):
    draft = draft_of("site,sex,cases,survival\nLung,Men,100,0.1\nLung,Women,90,0.3\n")
    assert "parameters.reference is still" in refusal(load, draft, {})
    lines = re.findall(r"^# (reference = .*)$", draft.scenario_text({}), re.MULTILINE)
    results = [
        headline(load(draft, {}, lambda text, line=line: text.replace('reference = "CHOOSE"', line))) for line in lines
    ]
    assert results == pytest.approx([-18, 20, 100 * 0.6 + 90 * 0.4])
    assert all(line.endswith("190 patients in 2 rows") for line in lines)


def test_an_answer_that_does_not_fit_leaves_its_question_open():
    stale = {
        "count": q.CountColumn("gone"),
        "rows.age": q.Rows("keep", ("0-4",)),
        "reference": q.ReferenceGroup("x", "y"),
    }
    assert open_ids(draft_of(SURVIVAL), stale) == open_ids(draft_of(SURVIVAL))


@pytest.mark.parametrize(
    ("header", "is_open"), [("site,cases", False), ("site,Anzahl", True), ("site,cases,deaths", True)]
)
def test_the_count_is_a_question_unless_one_column_says_that_it_is_one(header, is_open):
    cells = header.count(",")
    draft = draft_of("\n".join([header, "Lung" + ",31" * cells, "Skin" + ",75" * cells]))
    assert asked(draft)["count"].is_open == is_open


def test_identifiers_and_years_are_not_counts_and_limits_may_come_in_either_order(load):
    rows = ["7,North,2019,1200.5,1400.5,1000.5", "31,South,2019,310.25,350.25,270.25", "4,East,2019,55.5,60.5,50.5"]
    draft = draft_of("\n".join(["place_id,place_name,year,val,upper,lower", *rows]))
    assert patients(asked(draft)["count"]) == [1566.25]
    inputs = psa.check(load(draft, {"count": q.CountColumn("val")}), every=True).sort_values("base")
    assert inputs.lower.tolist() == pytest.approx([50.5, 270.25, 1000.5])


def test_limits_are_found_by_their_values_without_a_header(load):
    draft = draft_of("I,900,88.1%,97.0%,96.0%,98.0%\nII,400,70.2%,80.0%,77.0%,83.0%\n", first_row=1)
    answers = {
        "count": q.CountColumn("column_2"),
        "estimate": asked(draft)["estimate"].options[0].answer,
        "reference": q.ReferenceGroup("column_1", "I"),
    }
    assert tomllib.loads(draft.scenario_text(answers))["parameters"]["survival"]["ci"] == [
        "column_4_lower",
        "column_4_upper",
    ]
    assert headline(load(draft, answers)) == pytest.approx(400 * 0.17)


def test_a_table_without_counts_says_so_and_keeps_its_limits(load):
    draft = draft_of("Group,Rate,Lower 90% CI,Upper 90% CI\nA,10.0,9.0,11.0\nB,14.0,12.0,16.0\n")
    assert "No column counts patients." in describe.findings(draft, {})
    scenario = load(draft, {"estimate": asked(draft)["estimate"].options[0].answer})
    assert scenario.warnings == []
    # Limits of 90% are 1.645 standard errors from the estimate, and those of 95% are 1.96.
    assert psa.check(scenario, every=True).upper.max() == pytest.approx(14 + 2 * 1.95996 / 1.64485, abs=1e-3)


def test_a_column_of_numbers_that_tells_rows_apart_is_a_key_to_choose_from():
    rows = ["0 - 44;1;21;23", "0 - 44;2;37;41", "45 - 54;1;47;52", "45 - 54;2;79;88"]
    questions = asked(draft_of("\n".join(["Alter;Dauer;weiblich;männlich", *rows])))
    assert not questions["rows.alter"].is_open
    assert (questions["rows.dauer"].is_open, patients(questions["rows.dauer"])) == (True, [68, 116, 184])


def test_a_total_is_found_among_counts_that_are_mixed_with_rates():
    counts = {"Nord": 4213, "Süd": 1877, "West": 2904, "Land": 8994}
    rows = [f"{area},{unit},{value}" for area, n in counts.items() for unit, value in (("Zahl", n), ("je 1000", 4.3))]
    draft = draft_of("\n".join(["Gebiet,Art,Wert", *rows]))
    assert open_ids(draft) == ["count", "rows.gebiet", "rows.art"]
    assert patients(asked(draft)["rows.gebiet"]) == [8994, 8994]


def test_both_readings_of_a_decimal_mark_are_shown(load):
    draft = draft_of("site;cases\nLip;87\nLung;3.214\nSkin;1.026\n")
    question = asked(draft)["decimal"]
    assert [option.label for option in question.options] == ['"," reads 3.214 as 3214', '"." reads 3.214 as 3.214']
    assert patients(question) == pytest.approx([4327, 91.24])
    assert headline(load(draft, {"decimal": q.DecimalMark(",")})) == 4327


def test_a_dash_is_none_only_if_the_user_says_so(load):
    draft = draft_of("site,cases\nLung,31\nLip,-\nSkin,75\n")
    assert open_ids(draft) == ["dashes"]
    assert open_ids(draft, {"dashes": q.DashesAreZero(False)}) == ["incomplete_rows"]
    assert len(load(draft, {"dashes": q.DashesAreZero(True)})._problem.strata) == 3


def test_the_sheet_comes_first_and_then_one_of_its_stacked_tables(load):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        for name, scale in (("One", 1), ("Two", 10)):
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(
                [["site", "cases"], ["Lip", 3], ["Eye", 4], [], ["site", "cases"], ["Lip", 20 * scale], ["Eye", 9]]
            ):
                sheet.write_row(row, 0, cells)
    draft = Draft(data.getvalue(), "t.xlsx")
    assert list(asked(draft)) == ["sheet"]
    answers = {"sheet": q.SheetName("Two")}
    question = asked(draft, answers)["table"]
    assert patients(question) == [7, 209]
    assert "last_row is still" in refusal(load, draft, answers)
    assert headline(load(draft, answers | {"table": question.options[1].answer})) == 209


def test_rates_give_the_cases_above_a_reference(load):
    draft = draft_of("Quintile,Cases,Rate,Lower,Upper\n1,300,50.0,45.5,54.5\n5,800,125.0,116.5,133.5\n")
    assert headline(load(draft, {})) == 1100
    answers = {"estimate": q.EstimateColumn("rate_column", "rate"), "reference": q.ReferenceGroup("quintile", "1")}
    assert headline(load(draft, answers)) == pytest.approx(800 * 0.6)
    uncommented = load(
        draft, {}, lambda text: re.sub(r'^# (?=rate =|reference = .*"1"|excess_cases =)', "", text, flags=re.M)
    )
    assert (headline(uncommented), uncommented.warnings) == (pytest.approx(800 * 0.6), [])


def test_an_answer_is_joined_with_the_reading_options_for_its_key(load):
    draft = draft_of("age,cases\n0-14,5\n15-64,412\n65-99,588\n15-99,1001\n", drop={"age": "0-14"})
    assert headline(load(draft, {"rows.age": q.Rows("drop", ("15-99",))})) == 1000


def test_the_title_and_labels_come_from_the_headers():
    draft = draft_of("Cancer_site,Sex,n,rs\nLung,Men,100,0.1\nLung,Women,90,0.3\nLip,Men,7,0.8\nLip,Women,5,0.9\n")
    scenario = tomllib.loads(draft.scenario_text({}))
    assert scenario["title"] == "Avoidable deaths by cancer site and sex"
    assert scenario["parameters"]["survival"]["label"] == "Relative survival"


def test_a_table_from_net_survival_leaves_only_the_reference_group(load):
    table = pd.MultiIndex.from_product([[1, 5], ["<65", "65+", "85+"]], names=["deprivation", "age_band"]).to_frame()
    rs = np.array([0.6, 0.5, 0.4, 0.5, 0.3, np.nan])
    table = table.assign(cases=[100, 200, 9, 110, 300, 2], deaths=1, at_risk=1, os=0.8 * rs, os_se=0.02, es=0.8, rs=rs)
    table = table.assign(rs_se=rs / 20, rs_lower=rs - 0.1, rs_upper=rs + 0.1, estimator="pohar-perme", note="")
    draft = draft_of(table.to_csv(index=False))
    assert open_ids(draft) == ["reference"]
    groups = [option.answer for option in asked(draft)["reference"].options[:-1]]
    assert groups == [q.ReferenceGroup("deprivation", "1"), q.ReferenceGroup("deprivation", "5")]
    assert headline(load(draft, {"reference": groups[0]})) == pytest.approx(0.8 * (110 * 0.1 + 300 * 0.2))
