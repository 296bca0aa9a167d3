import csv
import html
import json
import os
import re
import shutil
import subprocess
from functools import partial
from xml.etree import ElementTree

import docx
import matplotlib
import numpy as np
import openpyxl
import pytest
from helpers import NORMAL, normal, total
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import psa
from psa.dataset.numbers import format_estimate, format_number
from psa.plot.canvas import new_axes
from psa.report.contents import build_report
from psa.report.parts.outputs import remark_on_mean

LABELS = [
    "<script>alert(1)</script>",
    "$x^{$ & _y",
    "=1+1",
    "+cmd",
    "-2+3",
    "@SUM(A1)",
    "-1",
    "{{ 7 * 7 }}",
    "very long " * 30 + "end",
]
PROBE = """<script>onload = () => { const page = frames[0].document;
document.body.textContent = JSON.stringify({
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  images: page.images.length, broken: [...page.images].filter(image => !image.naturalWidth).length,
  scripts: page.scripts.length, fetched: frames[0].performance.getEntriesByType("resource").length,
  text: page.body.innerText }) }</script><iframe src="report.html" width="360" height="640"></iframe>"""


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    out = tmp_path_factory.mktemp("awkward")
    scenario = psa.Scenario(
        title=LABELS[0],
        strata={"=key": LABELS, "m": np.arange(9.0) - 2},
        keys=["=key"],
        by=["=key"],
        parameters={
            "x": normal("m", group=LABELS[1], label=LABELS[0], source=LABELS[2]),
            "k": normal(1, 0.1),
            "idle": 1,
        },
        formulas={"y": "k * x"},
        report={"labels": {"y": LABELS[1]}, "units": {"y": "$ <b> $"}, "sweep_by": ["=key"]},
        alternatives={LABELS[1]: {"k": 2}},
        sweep={"k": [1, 2]},
    )
    return psa.run(scenario, out=out, draws=300, sobol_draws=128, docx=True, xlsx=True), out


@pytest.fixture(scope="module")
def surgery_report(surgery, tmp_path_factory):
    surgery.save(out := tmp_path_factory.mktemp("surgery"), docx=True, xlsx=True)
    return out


def in_chromium(folder, profile):
    """What a phone-sized window makes of the page."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not browser:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    (folder / "probe.html").write_text(PROBE)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync allow-file-access-from-files dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    arguments = [
        browser,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={profile}",
        (folder / "probe.html").as_uri(),
    ]
    dom = subprocess.run(arguments, capture_output=True, text=True, timeout=120).stdout
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))


def test_the_surgery_page_in_a_browser(surgery, surgery_report, tmp_path):
    seen = in_chromium(surgery_report, tmp_path)
    assert (seen["overflow"], seen["broken"], seen["fetched"], seen["scripts"]) == (0, 0, 0, 0)
    assert (
        seen["images"]
        == len(list(surgery_report.glob("figures/*.png")))
        == len(list(surgery_report.glob("figures/*.svg")))
    )
    assert (surgery_report / "report.html").stat().st_size < 5e6
    found = re.search(
        r"([\d,]+) deaths attributable to the delay, 95% uncertainty interval ([\d,]+) to ([\d,]+)", seen["text"][:200]
    )
    stated = [float(text.replace(",", "")) for text in found.groups()]
    assert stated == pytest.approx(total(surgery)[["mean", "lower", "upper"]].tolist(), abs=120)
    for part in (
        "assumed, not measured",
        "Hanna et al., 3,",
        "China CDC",
        "4,096 draws",
        "seed 2020",
        "512 base draws",
        "SALib 1.",
    ):
        assert part in seen["text"]


def test_labels_stay_text_in_the_page(awkward, tmp_path):
    results, out = awkward
    seen = in_chromium(out, tmp_path)
    assert (seen["overflow"], seen["broken"], seen["scripts"]) == (0, 0, 0)
    assert len(results.warnings) >= 2
    for text in [*LABELS[:3], *results.warnings]:
        assert text in seen["text"]
    assert "<script" not in results._repr_html_()
    assert "<table" in results._repr_html_()


def test_labels_stay_text_in_figures_and_csv(awkward):
    out = awkward[1]
    texts = {text.text for text in ElementTree.parse(out / "figures" / "y-forest-key.svg").iter()}
    assert set(LABELS[:-1]) <= texts
    header, *rows = csv.reader((out / "strata.csv").read_text().splitlines())
    assert [header[0], *(row[0] for row in rows[2:7])] == ["'=key", "'=1+1", "'+cmd", "'-2+3", "'@SUM(A1)", "-1"]
    assert rows[0][1] == "-2.0"


def assert_legible(draw):
    figure = Figure()
    ax, renderer = draw(ax=new_axes(figure)), FigureCanvasAgg(figure).get_renderer()
    box = ax.get_tightbbox(renderer)
    for part in (box, ax.xaxis.label.get_window_extent(renderer)):
        assert min(part.x0, part.y0, figure.bbox.x1 - part.x1, figure.bbox.y1 - part.y1) > -1
    for labels in (ax.get_yticklabels(), ax.get_xticklabels()):
        boxes = [label.get_window_extent(renderer) for label in labels]
        assert not any(a.overlaps(b) for a, b in zip(boxes, boxes[1:], strict=False))


def test_nothing_is_cut_off_or_overlaps(awkward, surgery):
    for results in (awkward[0], surgery):
        for drawing in build_report(results, whole=False).drawings:
            assert_legible(partial(getattr(psa.plot, drawing.function), results, **drawing.options))


def test_a_hundred_factors():
    names = [f"a_rather_long_parameter_name_that_goes_on_{i}" for i in range(100)]
    results = psa.run(
        psa.Scenario(parameters=dict.fromkeys(names, NORMAL), formulas={"y": " + ".join(names)}), only="tornado"
    )
    assert "the 20 largest of 100" in psa.plot.tornado(results).get_xlabel()
    assert_legible(lambda ax: psa.plot.tornado(results, top=None, ax=ax))


def test_figures_draw_the_results_on_the_given_axes_and_change_no_settings(surgery):
    before, figure = dict(matplotlib.rcParams), Figure(figsize=(3, 3))
    ax = figure.add_subplot()
    assert psa.plot.forest(surgery, by="age", ax=ax) is ax
    rows = surgery.table().query("output == 'attributable_deaths' and by == 'age'")
    np.testing.assert_array_equal(np.array(ax.collections[0].get_segments())[:, :, 0], rows[["lower", "upper"]])
    assert [label.get_text() for label in ax.get_yticklabels()] == rows.level.tolist()
    assert figure.get_size_inches().tolist() == [3, 3]
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize(
    ("values", "errors", "texts"),
    [
        ([10583.2, 8241.7, 12968.1], [9.4, 25, 26], ["10,580", "8,240", "12,970"]),
        ([10583.2, 8241.7, 12968.1], [23, 57, 60], ["10,600", "8,200", "13,000"]),
        ([0.10634, 0.0801, 0.1322], [1e-4, 6e-4, 6e-4], ["0.106", "0.080", "0.132"]),
        ([14.3, 8.7, 24.6], [0.19, 0.6, 1.31], ["14", "9", "25"]),
        ([-0.001, -1.96, 1.96], [0.008, 0.02, 0.02], ["0.00", "-1.96", "1.96"]),
    ],
)
def test_rounding_follows_the_monte_carlo_error(values, errors, texts):
    assert format_estimate(values, errors) == texts


def test_numbers_of_any_size():
    values = [0, 1200, 10554.4, 4.475e-5, 1.5e-9, 2e20, np.nan]
    assert list(map(format_number, values)) == ["0", "1,200", "10,554", "0.00004475", "1.5e-09", "2e+20", "-"]


@pytest.mark.parametrize(("formula", "explained"), [("max(x, 0)", True), ("x", False)])
def test_a_gap_between_base_case_and_mean_is_explained(formula, explained):
    results = psa.run(psa.Scenario(parameters={"x": NORMAL}, formulas={"y": formula}), only="intervals")
    assert ("above the base case" in remark_on_mean(results, "y")) == explained


def test_rounding_never_moves_a_limit_by_more_than_its_error():
    for low, width, *shares in 10 ** np.random.default_rng(0).uniform([-3, -2, -3, -3], [6, 6, -1, -1], (500, 4)):
        limits, errors = [low, low + width], np.multiply(shares, width)
        shown = [
            float(text.replace(",", "")) for text in format_estimate([low + width / 2, *limits], [errors[0], *errors])
        ]
        assert (abs(np.subtract(shown[1:], limits)) <= errors).all()


def test_labels_replace_names_and_columns_have_one_precision(surgery):
    report = build_report(surgery)
    exhibits = [exhibit for section in report.sections for exhibit in section.exhibits]
    said = str([report.summary, report.methods, [(e.title, e.note, e.table) for e in exhibits], repr(surgery)])
    assert not re.search("hr_per_day|attributable_deaths|infection_now|delay_days|three-months", said)
    assert not re.search("hr_per_day|infection_now|survival_n|e-17", str(report.inputs))
    assert "Beta (22.4, 201.6)" in str(report.inputs)
    for exhibit in (e for e in exhibits if e.table and ", by " in e.title):
        numbers = re.findall(r"\d[\d,]*\.?(\d*)", " ".join(cell for row in exhibit.table.rows for cell in row[1:]))
        assert len(set(map(len, numbers))) == 1, exhibit.title


def test_a_forest_keeps_ages_in_order_and_counts_from_zero():
    strata = {"age": ["80+", "5-9", "<5", "10-79"], "n": [400, 300, 200, 100]}
    stated = {"strata": strata, "by": ["age"], "parameters": {"x": normal("n")}, "formulas": {"y": "x"}}
    ax = psa.plot.forest(psa.run(psa.Scenario(**stated), only="intervals"), ax=new_axes(Figure()))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["<5", "5-9", "10-79", "80+"]
    assert ax.get_xlim()[0] == 0 and ax.texts[1].get_text().startswith("200.0")


def test_the_surgery_cells_add_up_to_their_sites(surgery):
    rows = surgery.table().query("output == 'attributable_deaths'")
    for by in ("site, stage", "site, age"):
        cells = rows[rows.by == by]
        sums = cells.groupby(cells.level.str.rpartition(", ")[0])["mean"].sum()
        assert sums.to_dict() == pytest.approx(rows[rows.by == "site"].set_index("level")["mean"].to_dict())


def test_the_word_file_and_the_workbook(surgery, surgery_report):
    document = docx.Document(surgery_report / "report.docx")
    texts = [paragraph.text for paragraph in document.paragraphs]
    assert {"Methods", "Results", "References", "Inputs"} <= set(texts)
    assert document.tables[0].cell(1, 1).text == "10,554"
    for shape in document.inline_shapes:
        image = document.part.related_parts[shape._inline.graphic.graphicData.pic.blipFill.blip.embed].image
        assert image.px_width / shape.width.inches > 299 and shape.width.cm < 16.5
    assert len(document.inline_shapes) == sum(text.startswith("Figure") for text in texts) > 4
    book = openpyxl.load_workbook(surgery_report / "tables.xlsx")
    assert book.sheetnames == ["about", *surgery.tables]
    assert book["summary"]["E2"].value == pytest.approx(total(surgery)["mean"], rel=1e-14)


def test_labels_stay_text_in_word_and_excel(awkward):
    cells = {c.text for table in docx.Document(awkward[1] / "report.docx").tables for r in table.rows for c in r.cells}
    assert set(LABELS) <= cells
    book = openpyxl.load_workbook(awkward[1] / "tables.xlsx")
    assert [row[0].value for row in book["strata"]] == ["=key", *LABELS]
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)


def test_fewer_figures_leave_their_tables(surgery, tmp_path):
    surgery.save(tmp_path, figures="headline")
    assert {path.name.partition("-")[0] for path in tmp_path.glob("figures/*")} == {"attributable_deaths"}
    surgery.save(tmp_path, figures="none")
    assert not list(tmp_path.glob("figures/*")) and "Hypopharynx" in (tmp_path / "report.html").read_text("utf-8")


STRATA = {"a": list("ppqq"), "b": list("xyxy"), "m": [0, 0, 1, 2.0]}
CHOICE = {"dist": "choice", "values": [1, 2], "labels": ["low", "high"]}
DECISION = {"formulas": {"cost": "t * x", "effect": "t * k"}, "alternatives": {"same": {"t": 0}, "new": {"t": 1}}}
ODD = {
    "nothing uncertain": ({"parameters": {"x": 1}, "formulas": {"y": "x"}}, {}),
    "all zero": (
        {"strata": STRATA, "by": ["a", ["a", "b"]], "parameters": {"x": NORMAL}, "formulas": {"y": "0 * x"}},
        {},
    ),
    "undefined ratios": (
        {
            "strata": STRATA,
            "by": ["a", ["a", "b"]],
            "parameters": {"x": normal(5), "k": CHOICE},
            "formulas": {"_top": "m * x * k", "_m": "m", "_none": "0 * m"},
            "totals": {"r": "_top / _m", "void": "_none / _none"},
            "alternatives": {"other": {"x": 2}},
        },
        {"shapley": True, "second_order": True},
    ),
    "a pole": ({"parameters": {"x": normal(0.5)}, "formulas": {"y": "1 / x"}}, {"only": "tornado"}),
    "indices alone": (
        {"strata": STRATA, "by": ["a"], "parameters": {"x": normal("m"), "k": CHOICE}, "formulas": {"y": "k * x"}},
        {"only": "sobol"},
    ),
    "a study in a decision": (
        {
            "parameters": {"x": normal(1), "k": CHOICE, "t": 0},
            "studies": {"s": {"n": [5], "normal": {"x": 1}}},
            **DECISION,
        },
        {"wtp": [0, 1]},
    ),
}


@pytest.mark.parametrize("name", ODD)
def test_odd_results_still_make_every_file(name, tmp_path):
    stated, options = ODD[name]
    results = psa.run(psa.Scenario(**stated), out=tmp_path, draws=256, sobol_draws=64, docx=True, xlsx=True, **options)
    assert {"report.html", "report.docx", "tables.xlsx"} <= {path.name for path in tmp_path.iterdir()}
    assert not re.search(
        r"\b(nan|inf|None)\b", str(build_report(results).sections).replace("=None", "") + repr(results)
    )
