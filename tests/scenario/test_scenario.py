import numpy as np
import pandas as pd
import pytest
from helpers import NORMAL, SIGMAS, normal, refusal, simulate, total

import psa

TABLE = pd.DataFrame({"site": list("aabb"), "group": [1, 2, 1, 2], "m": [1.0, 2, 3, 4], "zero": [0, 0, 1, 1]})
STRATA = {"strata": TABLE, "keys": ["site", "group"]}


@pytest.mark.parametrize(
    ("parameters", "variance"),
    [
        ({"x": NORMAL}, 16),
        ({"x": normal("m")}, 4),
        ({"x": normal(per="site")}, 8),
        ({"x": normal(se={"a": 1, "b": 2}, per="site")}, 20),
        ({"x": normal(se="zero")}, 2),
        ({"y": normal("m"), "x": {"same_as": "y", "where": {"group": 2}}}, 8),
        ({"y": normal("m"), "x": {"same_as": "y", "where": {"site": "a", "group": 1}}}, 16),
    ],
)
def test_which_rows_share_a_draw(parameters, variance):
    results = simulate(20_000, **STRATA, parameters=parameters, formulas={"out": "x"})
    assert total(results).sd ** 2 == pytest.approx(variance, rel=SIGMAS * np.sqrt(2 / 20_000))


def test_totals_are_computed_in_each_draw_and_level():
    formulas, totals = {"a": "m * x", "_b": "m + x"}, {"later": "k * ratio * w", "ratio": "a / _b"}
    parameters = {"x": normal("m", 0.1), "k": 3, "w": normal(5)}
    results = simulate(**STRATA, by=["site"], parameters=parameters, formulas=formulas | {"b": "_b"}, totals=totals)
    assert results.outputs == ["a", "b", "later", "ratio"]
    w = results.dataset["parameter_draws"].sel(parameter="w").values
    for level in ("total", "site=b"):
        np.testing.assert_allclose(
            results.draws("later", level), 3 * w * results.draws("a", level) / results.draws("b", level)
        )


def test_an_empty_level_has_a_blank_ratio_and_a_warning():
    scenario = psa.Scenario(
        **STRATA,
        by=["site"],
        parameters={"x": normal(5)},
        formulas={"a": "zero * x", "_b": "zero"},
        totals={"r": "a / _b"},
        report={"outputs": ["r"]},
    )
    results = psa.run(scenario, draws=1001, sobol_draws=100)
    assert results.table().set_index("level")["mean"].isna().to_dict() == {"total": False, "a": True, "b": False}
    assert "left blank, in: site=a" in " ".join(results.warnings)


@pytest.mark.parametrize("formula", ["1 / (a - a)", "log(a)"])
def test_other_totals_that_are_not_finite_stop_the_run(formula):
    assert 'Output "r" is not finite' in refusal(
        simulate, parameters={"x": normal(1)}, formulas={"a": "x"}, totals={"r": formula}
    )


def test_formulas_can_test_labels():
    assert total(simulate(**STRATA, formulas={"out": "m * (site == 'b') + group"})).base == 7 + 6


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"formulas": {"y": "uptak * m"}, "parameters": {"uptake": 1}}, 'Did you mean "uptake"'),
        ({"formulas": {"y": "x"}, "parameters": {"x": normal("mm")}}, 'Did you mean "m"'),
        ({"formulas": {"y": "m"}, "by": ["sight"]}, 'Did you mean "site"'),
        ({"formulas": {"y": "m * (site == 'c')"}}, 'no row of table has site "c"'),
        ({"formulas": {"y": "z", "z": "y"}}, "circle"),
        ({"formulas": {"y": "a"}, "parameters": {"a": {"same_as": "b"}, "b": {"same_as": "a"}}}, "circle"),
        ({"formulas": {"y": "m"}, "totals": {"t": "y / m"}}, "a value for each stratum"),
        ({"formulas": {"y": "m"}, "totals": {"y": "1"}}, "computed twice"),
        ({"formulas": {"_y": "m"}}, "no outputs"),
        ({"formulas": {"y": "m"}, "alternatives": {"other": {"mm": 1}}}, 'no parameter "mm"'),
        ({"formulas": {"y": "m"}, "sweep": {"mm": [1]}}, 'no parameter "mm"'),
        ({"formulas": {"y": "m"}, "include": ["covid-infektion"]}, 'Did you mean "covid-infection"'),
        ({"formulas": {"y": "m"}, "report": {"bye": []}}, 'Did you mean "by"'),
        ({"model": "surgery-dealy"}, 'Did you mean "surgery-delay"'),
        ({"model": lambda m, years=1: {"y": m * years}, "parameters": {"yeras": 2}}, 'Did you mean "years"'),
        ({"model": lambda m, group: {"y": m * (group == 1)}}, "Labels are text"),
        ({"model": lambda m, site: {"y": m * (site == "A")}}, 'Did you mean "a"'),
        ({"model": lambda m: m}, "dict of outputs"),
        ({"model": lambda m: {"y": m[:2]}}, "each of the 4 strata"),
        ({"model": psa.ranges(m=(0, 3))(lambda m: {"y": m})}, "between 0 and 3, got 4"),
        ({}, "computes nothing"),
        (
            {
                "formulas": {"y": "m"},
                "parameters": {"k": 1},
                "totals": {"t": "y * k"},
                "alternatives": {"b": {"k": "m"}},
            },
            "each stratum in alternative",
        ),
        ({"formulas": {"y": "k"}, "parameters": {"k": normal(TABLE.m[::-1])}}, "index of this Series"),
    ],
)
def test_mistakes_are_named(scenario, message):
    assert message in refusal(psa.Scenario, **STRATA, **scenario)


def test_mass_outside_a_range_warns():
    scenario = {"formulas": {"y": "p"}, "ranges": {"p": [0, 1]}}
    assert (
        "15.9% of its distribution is outside"
        in psa.Scenario(parameters={"p": normal(0.9, 0.1)}, **scenario).warnings[0]
    )
    assert not psa.Scenario(parameters={"p": normal(0.9, 0.1, min=0, max=1)}, **scenario).warnings


def test_the_scenario_wins_over_an_include_and_set_wins_over_both(write):
    folder = write(
        shared_toml='[parameters]\na = 1\nb = 2\nc = 3\nidle = { dist = "poisson", mean = "absent" }\n',
        scenario_toml='include = ["shared.toml"]\n[parameters]\nb = 20\nc = 30\n[formulas]\ny = "a + b + c"\n',
    )
    assert total(psa.run(folder, set={"c": 300})).base == 321
    assert 'no parameter "d"' in refusal(psa.load, folder, set={"d": 1})


def test_a_scenario_saved_on_windows(tmp_path):
    folder = tmp_path / "my study é"
    (folder / "the data").mkdir(parents=True)
    (folder / "the data" / "t 1.csv").write_text("n\n2\n3\n")
    text = "[strata]\ntable = 'the data\\t 1.csv'\n[formulas]\ny = \"n\"\n"
    (folder / "scenario.toml").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    assert total(psa.run(folder)).base == 5


def test_a_model_file_with_a_neighbour(write):
    files = {"scenario_toml": 'model = "m.py:f"\n[parameters]\nx = 2\n[formulas]\nz = "y + 1"\n'}
    files["m_py"] = "from neighbour import K\n\ndef f(x):\n    return {'y': K * x}\n"
    for k in (3, 4):
        folder = write(**files, neighbour_py=f"K = {k}\n")
        assert total(psa.run(folder), "z").base == 2 * k + 1
    assert not (folder / "__pycache__").exists()
    assert "m.py, line 2: NameError" in refusal(psa.load, write(m_py="def f(x):\n    return {'y': oops}\n"))


def test_whole_number_parameters_do_not_overflow():
    assert total(simulate(model=lambda n: {"y": n**30 + n**-1}, parameters={"n": 10})).base == pytest.approx(1e30)


@pytest.mark.parametrize("parameters", [{"x": 2}, {"x": normal(2, 0)}, {"x": normal(2)}])
def test_one_uncertain_factor_or_none(parameters, tmp_path):
    results = psa.run(
        psa.Scenario(parameters=parameters, formulas={"y": "x", "flat": "7"}), draws=999, shapley=True, out=tmp_path
    )
    uncertain = parameters["x"] == normal(2)
    assert total(results, "flat")[["mean", "sd", "lower", "upper"]].tolist() == [7, 0, 7, 7]
    assert pd.read_csv(tmp_path / "sobol.csv").S1.fillna(-1).tolist() == ([1, -1] if uncertain else [])
    assert psa.rebuild_report(tmp_path).tables == results.tables


@pytest.mark.parametrize(
    "options",
    [
        {"draws": 0},
        {"draws": 10**12},
        {"seed": -1},
        {"threads": 0},
        {"only": "all"},
        {"precision": "0.5"},
        {"wtp": [-1]},
        {"sampler": "halton"},
    ],
)
def test_bad_settings(options):
    assert next(iter(options)) in refusal(psa.run, "deprivation", **options)


def test_the_public_api_is_what_was_released():
    released = "Fit InputError PsaWarning Results Scenario __version__ analyze bundled check compare fit_delay "
    released += "fit_survival load new open_results plot ranges rebuild_report run"
    assert set(psa.__all__) >= set(released.split())
    assert all(getattr(psa, name) for name in psa.__all__)
