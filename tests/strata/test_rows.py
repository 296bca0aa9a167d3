"""Which rows count, and the warnings for those that count twice or are misused. All the numbers are made up."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, base, normal, refusal, simulate, total
from scipy import stats

import psa

GAP = {
    "parameters": {"x": normal("s", 0.01), "ref": {"same_as": "x", "where": {"sex": "Women"}}},
    "formulas": {"avoidable": "n * (ref - x)"},
}


@pytest.fixture
def load(tmp_path):
    def scenario(content, keys, read=None, **more):
        (tmp_path / "t.csv").write_text(content, "utf-8")
        more = more or {"formulas": {"y": "n"}}
        return psa.Scenario(strata=tmp_path / "t.csv", keys=keys.split(), read=read, **more)

    return scenario


def advice(warning, option):
    return tomllib.loads(re.search(rf"`({option} = .*?)`", warning)[1])


def test_dropping_a_total_drops_the_rows_under_it(load):
    content = "site,sex,n\nLung,Men,600\n,Women,400\nTestis,Men,500\nAll cancers,Men,1100\n,Women,400\n"
    assert base(load(content, "site sex", {"total_rows": "drop"})) == 1500


def test_incomplete_rows_are_named_and_take_their_references_with_them(load):
    content = "site,sex,n,s\nLung,Men,100,0.1\nLung,Women,90,0.2\nTestis,Men,7,0.9\nOvary,Women,8,0.4\n"
    content += "Eye,Men,3,:\nEye,Women,4,0.5\nBone,Men,5,0.5\nBone,Women,6,<5\n"
    scenario = load(content, "site sex", advice(refusal(load, content, "site sex", **GAP), "incomplete_rows"), **GAP)
    assert base(scenario) == pytest.approx(10)
    (warning,) = scenario.warnings
    assert sorted(re.findall(r"row (\d) ", warning)) == list("456789")
    assert '"0.2o" is not' in refusal(
        load, content.replace("0.2", "0.2o"), "site sex", {"incomplete_rows": "drop"}, **GAP
    )


def test_a_join_takes_exactly_one_row(load, write):
    strata, other = (
        "site,q,s\nLung,1,2\nLung,2,3\nSkin,1,5\n",
        "Site;Q;n\nSkin;1.0;100\nLung;2.0;10\nLung;1.0;1\nEye;1;x\n",
    )

    def joined(text, on):
        read = {"join": [{"table": str(write(other_csv=text) / "other.csv"), "on": on}]}
        return load(strata, "site q", read, formulas={"y": "n * s"})

    assert base(joined(other, ["site", "q"])) == 532
    assert "rows 3 and 4 both have" in refusal(joined, other, ["site"])
    assert 'no row with site "Skin"' in refusal(joined, other.replace("Skin", "Skn"), ["site", "q"])
    assert 'other.csv, row 3 (site "Lung", q "2"), column n' in refusal(
        joined, other.replace(";10\n", ";-\n"), ["site", "q"]
    )


def test_labels_and_keys_are_found_as_they_would_be_typed(load):
    stated = {"parameters": {"ref": {"same_as": "n", "where": {"simd_quintile": 1}}}, "formulas": {"y": "ref"}}
    assert base(load("SIMD quintile,n\n1.0,7\n5.00,9\n", "Simd_Quintile", **stated)) == 14


def test_duplicates_name_the_column_that_tells_them_apart(load):
    content = "site,measure,n\nLung,net,10\nLung,observed,10\nSkin,net,30\nSkin,observed,30\n"
    assert base(load(content, "site", advice(refusal(load, content, "site"), "keep"))) == 40


def table(key, **counts):
    rows = [f'"{label}",{sex},{n}' for label, pair in counts.items() for sex, n in zip("MF", pair, strict=False)]
    return "\n".join([f"{key},sex,n", *rows])


@pytest.mark.parametrize(
    ("key", "counts", "right"),
    [
        ("age", {"15-74": [700], "15-99": [900], "15-99 ICSS": [900]}, 900),
        ("age", {"Under 50": [11], "50 to 69": [23], "70+": [45], "65 and over": [60]}, 79),
        ("year", {"2013": [11], "2014": [23], "2015": [45], "2013–2015": [80]}, 79),
        ("stage", {"I": [11], "II": [23], "I-II": [35], "III": [7]}, 41),
        ("site", {"Mouth (C00-C14)": [50], "Tongue (C01-C02)": [12], "Larynx (C32)": [9]}, 59),
        ("site", {"Colon": [573], "Colorectum": [918], "Lung": [969], "Rectum": [359]}, 1901),
        ("age", {"Age-standardised": [100], "young": [40], "old": [61]}, 101),
        ("area", {"A": [1213, 1102], "AC": [1890, 1803], "B": [355, 298], "C": [677, 701], "D": [91, 77]}, 4514),
        ("follow_up", {"1": [1000, 900], "5": [1000, 900]}, 1900),
        ("kind", {"a": [1231, 877], "b": [1231, 877], "c": [1231, 877]}, 2108),
    ],
)
def test_a_double_count_warns_with_a_line_that_mends_it(load, key, counts, right):
    content, keys = table(key, **counts), f"{key} sex"
    (warning,) = load(content, keys).warnings
    mended = load(content, keys, advice(warning, "drop"))
    assert (base(mended), mended.warnings) == (right, [])


@pytest.mark.parametrize(
    "counts",
    [
        {"0-10": [5], "10-20": [8], "20-30": [2]},
        {"<5": [5], "5-9": [8], "≥10": [2]},
        {"Men 15-44": [5], "Women 15-44": [8]},
        {"2010-2011": [5], "2011-2012": [8]},
        {"Surgery": [500], "Radiotherapy": [310], "Surgery and radiotherapy": [120]},
        {"Hodgkin lymphoma": [50], "Non-Hodgkin lymphoma": [310], "All other sites": [900]},
        {"a": [100, 200], "b": [200, 400], "c": [300, 600], "d": [1000, 2000]},
        {"a": [1000, 1000], "b": [1000, 1000]},
    ],
)
def test_sound_tables_get_no_warning(load, counts):
    assert load(table("group", **counts), "group sex").warnings == []


def test_a_population_may_repeat_under_sites(load):
    content = "site,sex,population,r\nLung,M,51234,0.01\nLung,F,53987,0.02\nSkin,M,51234,0.03\nSkin,F,53987,0.01\n"
    assert load(content, "site sex", formulas={"cases": "population * r"}).warnings == []


def test_a_copied_estimate_points_to_per(load):
    def warnings(second, **more):
        content = "site,age,n,rr,lo,hi\n" + "".join(f"{s},{a},{n},{rr}\n" for s, a, n, rr in rows(second))
        stated = {"dist": "lognormal", "median": "rr", "ci": ["lo", "hi"], **more}
        return load(content, "site age", parameters={"rr": stated}, formulas={"y": "n * rr"}).warnings

    def rows(second):
        return [
            ("a", "x", 1, "1.08,1.06,1.1"),
            ("a", "y", 2, "1.08,1.06,1.1"),
            ("b", "x", 4, second),
            ("b", "y", 9, second),
        ]

    assert "median = 1.08, ci = [1.06, 1.1]" in warnings("1.08,1.06,1.1")[0]
    assert 'per = "site"' in warnings("1.2,1.1,1.31")[0]
    assert warnings("1.2,1.1,1.31", per="site") == warnings("1.2,1.1,1.31", per=["site", "age"]) == []


def test_a_reference_with_the_worst_survival(load):
    content = "site,sex,n,s\nLung,Men,100,0.2\nLung,Women,90,0.1\n"
    assert 'The best is where = { sex = "Men" }' in load(content, "site sex", **GAP).warnings[0]
    assert load(content.replace("0.1", "0.3"), "site sex", **GAP).warnings == []


def test_percentages_taken_for_proportions_and_the_reverse(load):
    def warnings(value, formula="n * (1 - s)", **read):
        content, read = f"site,n,Survival (%)\nLung,100,{value}\n", {"columns": {"s": 3}, **read}
        return load(content, "site", read, formulas={"deaths": formula}).warnings

    assert warnings(60, **advice(warnings(60)[0], "percent")) == warnings(0.6) == warnings(60, "n * s / 100") == []
    assert "holds proportions already" in warnings(0.6, percent=["s"])[0]


def test_a_sum_of_survivals_is_no_headline(load):
    content, stated = "site,age,w,s\nA,x,0.4,0.7\nA,y,0.6,0.5\nB,x,0.4,0.3\nB,y,0.6,0.1\n", {"survival": "w * s"}
    assert "sum of survivals" in load(content, "site age", formulas=stated).warnings[0]
    assert load(content, "site age", {"keep": {"site": "A"}}, formulas=stated).warnings == []


def test_limits_that_only_rounding_made_lopsided(load):
    stated = {"parameters": {"x": {"dist": "normal", "mean": "s", "ci": "s"}}, "formulas": {"y": "x"}}
    assert load("site,s\nLung,13.1% (12.8-13.5)\n", "site", **stated).warnings == []
    assert "cannot match" in load("site,s\nLung,13.1% (12.8-14.5)\n", "site", **stated).warnings[0]


def test_crossed_levels_ranks_and_alternatives_by_level():
    strata = pd.DataFrame({"site": list("aabb"), "sex": list("MFMF"), "m": [5.0, 1, 2, 3]})
    stated = {
        "parameters": {"x": normal("m"), "k": 1},
        "formulas": {"y": "k * x"},
        "alternatives": {"half": {"k": 0.5}},
    }
    results = simulate(20_000, strata=strata, keys=["site", "sex"], by=["site", ["site", "sex"]], **stated)
    assert results.table().query("by == 'site, sex'").set_index("level").base["b, M"] == 2
    assert results.draws(level="site=b, sex=M").std() == pytest.approx(1, abs=SIGMAS / 200)
    ranks = results.table("ranks").set_index("level")
    assert ranks.p_first["a"] == pytest.approx(stats.norm.cdf(0.5), abs=SIGMAS * 0.5 / np.sqrt(20_000))
    assert ranks.groupby("by").p_first.sum().tolist() == pytest.approx([1, 1])
    assert ranks.loc["a, M", ["rank_median", "rank_lower", "rank_upper"]].tolist() == [1, 1, 2]
    halves = results.table("alternatives_by").set_index("level").diff_mean
    np.testing.assert_allclose(halves, -results.table()["mean"][1:] / 2)


@pytest.mark.parametrize(("kind", "said", "share"), [("rs", "net survival alone", 0.1), ("os", "all causes", 0.1)])
def test_a_copy_works_from_one_survival_and_drops_our_credits(tmp_path, kind, said, share):
    psa.new("deprivation", tmp_path)
    assert "Jansen" in psa.check(tmp_path).source.sum()
    header = f"site,quintile,cases,{kind},{kind}_lower,{kind}_upper\n"
    (tmp_path / "strata.csv").write_text(header + "Colon,1,1250,0.6,0.58,0.62\nColon,5,1000,0.5,0.48,0.52\n")
    results = psa.run(tmp_path, only="intervals", out=tmp_path / "out")
    assert (total(results).base, total(results, "avoidable_share").base) == pytest.approx((100, share))
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert said in page
    assert "Jansen et al" not in page


@pytest.mark.parametrize(
    ("name", "figures"),
    [("scotland-deprivation", (12_809, 11_876, 13_739)), ("england-sex-gap", (3_893, 2_450, 5_333))]
    + [("stage-shift", (100_730, 99_928, 101_537))],
)
def test_registry_scenarios_against_numpy(name, figures):
    own = total(psa.run(name, only="intervals"))
    assert round(own.base) == figures[0]
    assert (own.lower, own.upper) == pytest.approx(figures[1:], abs=SIGMAS * 2.7 * own.mc_se)


@pytest.mark.parametrize("name", psa.bundled()["scenarios"])
def test_no_bundled_scenario_warns(name):
    # The microsimulation is not compiled, and its other analyses would take half a minute.
    only = "intervals,tornado" if name == "sick-sicker-microsim" else None
    assert psa.run(name, only=only).warnings == []
