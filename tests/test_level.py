"""The setting `level` reaches every reported interval, and every label that describes one."""

import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text
from scipy import stats
from typer.testing import CliRunner

import psa
from psa.cli import app
from psa.dataset.numbers import limit_percentiles

DRAWS = 8192
# Four standard errors of the 10th or the 90th percentile of a standard normal.
TOLERANCE = 4 * np.sqrt(0.1 * 0.9 / DRAWS) / stats.norm.pdf(stats.norm.ppf(0.9))
Z_80 = stats.norm.ppf(0.9)
NORMAL = {"dist": "normal", "mean": 0, "se": 1}


@pytest.fixture(scope="module")
def results():
    """Each case, option and point of the sweep has a normal total with an SD of 1, as does the one difference."""
    scenario = psa.Scenario(
        strata={"site": ["A", "B"], "share": [0.5, 0.5], "offset": [0, 1]},
        by=["site"],
        parameters={"x": NORMAL, "shift": 0, "sign": 1, "pick": {"dist": "choice", "values": [0, 1e-6]}},
        formulas={"y": "share * (sign * x + shift + pick) + offset"},
        alternatives={"doubled": {"sign": 2}},
        sweep={"shift": [0, 5]},
    )
    return psa.run(scenario, draws=DRAWS, sobol_draws=256, level=0.8, only="intervals,research")


@pytest.mark.parametrize(
    ("table", "prefix", "sds"),
    [
        ("summary", "", [1, 0.5, 0.5]),
        ("alternatives", "", [2]),
        ("alternatives", "diff_", [1]),
        ("alternatives_by", "diff_", [0.5, 0.5]),
        ("sweep", "", [1, 1]),
        ("choices", "", [1, 1]),
    ],
)
def test_each_table_has_the_level(results, table, prefix, sds):
    rows = results.table(table)
    half_widths = (rows[f"{prefix}upper"] - rows[f"{prefix}lower"]) / 2
    assert (half_widths / sds).tolist() == pytest.approx([Z_80] * len(sds), abs=TOLERANCE)


def test_curves_ranks_and_comparisons_have_the_level():
    def model(x):
        return {"y": x, "path": x * np.arange(1, 3)}

    scenario = psa.Scenario(model=model, parameters={"x": NORMAL})
    main = psa.run(scenario, draws=DRAWS, only="intervals", level=0.8)
    assert (main.table("curves")["upper"] / [1, 2]).tolist() == pytest.approx([Z_80] * 2, abs=TOLERANCE)
    fixed = psa.run(scenario, draws=DRAWS, only="intervals", set={"x": 0})
    assert psa.compare(main, fixed)["diff_upper"].item() == pytest.approx(Z_80, abs=TOLERANCE)

    # A is the larger in 6% of draws, which is inside a 95% interval of its rank and outside an 80% one.
    strata = {"site": ["A", "B"], "slope": [1, 0], "offset": [0, stats.norm.ppf(0.94)]}
    ranked = psa.Scenario(strata=strata, by=["site"], parameters={"x": NORMAL}, formulas={"y": "slope * x + offset"})
    for level, best_rank in ((0.95, 1), (0.8, 2)):
        assert psa.run(ranked, draws=DRAWS, only="intervals", level=level).table("ranks")["rank_lower"][0] == best_rank


@pytest.mark.parametrize("figure", ["distribution", "forest", "alternatives", "convergence", "sweep", "research"])
def test_figures_name_the_level(results, figure):
    ax = getattr(psa.plot, figure)(results)
    text = " ".join(label.get_text() for label in ax.figure.findobj(Text))
    assert "80%" in text
    assert "95%" not in text


def test_the_report_names_the_level_and_a_repeated_run_keeps_it(results, tmp_path):
    results.save(tmp_path / "first", figures="none")
    page = (tmp_path / "first" / "report.html").read_text(encoding="utf-8")
    assert "80% uncertainty intervals (10th to 90th percentile)" in page
    assert set(re.findall(r"95% (\w+)", page)) <= {"range", "confidence", "CI"}
    assert results.dataset.attrs["interval"] == "10th to 90th percentile"
    assert psa.run(tmp_path / "first" / "results.nc", only="intervals").settings["level"] == 0.8


def test_the_flag_leaves_the_tornado_at_95(tmp_path):
    path = tmp_path / "s.toml"
    path.write_text('[parameters]\nx = { dist = "normal", mean = 0, se = 1 }\n[formulas]\ny = "x"\n')
    options = ["--level", "0.9", "--only", "intervals,tornado", "--figures", "none", "--out", str(tmp_path / "out")]
    assert "90% uncertainty interval" in CliRunner().invoke(app, ["run", str(path), *options]).output
    assert psa.open_results(tmp_path / "out").table("tornado")["high"].item() == pytest.approx(1.96, abs=1e-3)


def test_a_narrow_interval_does_not_make_a_tail_look_heavy(tmp_path):
    # This output's SD is above the width of its 50% interval.
    scenario = psa.Scenario(parameters={"x": NORMAL}, formulas={"y": "x ** 2"})
    results = psa.run(scenario, only="intervals", level=0.5, out=tmp_path, figures="none")
    assert not results.warnings
    assert "extreme draws" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_older_results_have_95_percent_intervals():
    path = next((Path(__file__).parent / "format-1").rglob("*.nc"))
    assert psa.open_results(path).settings["level"] == 0.95


@pytest.mark.parametrize("level", [90, 1, 0.05, float("nan"), "0.9", True])
def test_a_level_that_is_no_coverage_is_refused(level):
    with pytest.raises(psa.InputError, match=r"For 90% intervals, give 0\.9"):
        psa.run("deprivation", level=level)


def test_percentiles_are_named_as_ordinals():
    names = [limit_percentiles(level) for level in (0.95, 0.98, 0.96, 0.76, 0.999)]
    assert names == [("2.5th", "97.5th"), ("1st", "99th"), ("2nd", "98th"), ("12th", "88th"), ("0.05th", "99.95th")]
