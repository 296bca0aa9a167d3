"""Models that cannot be compiled: how often they are called, where they run, and what the user is told."""

import numpy as np
import pytest
from typer.testing import CliRunner

import psa
from psa.analysis.sensitivity.research import nested_sizes
from psa.analysis.sensitivity.shapley import permutation_sizes
from psa.cli import app
from tests.helpers import by_factor, normal, refusal

LINEAR = psa.Scenario(parameters={"a": normal(se=3), "b": normal(se=4)}, formulas={"y": "a + b"})


def count_calls(inputs=8, scale=1.0, alternatives=None, **settings):
    calls = []

    def model(**values):
        calls.append(1)
        # Text cannot be traced, so this model is always called for every draw.
        return {"y": scale * sum(float(repr(float(value))) for value in values.values())}

    parameters = {f"x{i}": normal(1) for i in range(inputs)}
    scenario = psa.Scenario(model=model, parameters=parameters, alternatives=alternatives or {})
    assert psa.run(scenario, threads=1, **settings).dataset.attrs["engine"] == "numpy"
    return len(calls)


def test_few_draws_make_few_calls():
    assert count_calls(draws=512, sobol_draws=64) < 4000


@pytest.mark.parametrize(
    ("options", "most_calls"),
    [
        ({"only": "research", "inputs": 3}, 4 * 64 * 4),
        ({"only": "sobol", "inputs": 3, "scale": 1e-6}, 64 * 5 + 2 * 64),
        ({"only": "intervals", "inputs": 1, "alternatives": {"wide": {"x0": normal(1, 2)}}}, 5 * 128),
        ({"only": "intervals", "inputs": 9, "shapley": True}, 128 + 8 * 64 * 20),
    ],
    ids=["research", "round-off", "common random numbers", "Shapley"],
)
def test_each_analysis_scales_with_the_draws(options, most_calls):
    calls_to_check_the_model = 100
    assert count_calls(draws=128, sobol_draws=64, **options) < most_calls + calls_to_check_the_model


def test_the_sizes_at_the_default_draws_are_the_released_ones():
    assert [nested_sizes(n) for n in (4096, 5000, 65536)] == [(64, 256), (64, 312), (64, 4096)]
    assert [permutation_sizes(n) for n in (512, 4096, 5001)] == [(64, 64), (64, 512), (64, 625)]


def test_research_on_few_draws_is_right_within_its_limits():
    rows = by_factor(psa.run(LINEAR, only="research", sobol_draws=64), "research")
    assert (np.abs(rows.narrowing[["a", "b"]] - [0.2, 0.4]) < 2 * rows.narrowing_conf[["a", "b"]]).all()


@pytest.mark.parametrize(
    ("only", "tables"),
    [
        ("tornado, intervals", {"summary", "tornado"}),
        (["sobol", "research"], {"sobol", "research"}),
        ("research", {"research"}),
        ("sobol", {"sobol"}),
    ],
)
def test_only_takes_a_list(only, tables, tmp_path):
    results = psa.run(LINEAR, only=only, draws=64, sobol_draws=64, out=tmp_path / "out", figures="none")
    assert set(results.tables) - {"inputs", "strata"} == tables
    assert ("Expected narrowing" in repr(results)) == ("research" in tables)
    assert set(psa.run(tmp_path / "out" / "results.nc").tables) == set(results.tables)


def test_only_refuses_an_unknown_name_or_none():
    assert "tornado" in refusal(psa.run, LINEAR, only="intervals,tornadoe")
    assert "only cannot be" in refusal(psa.run, LINEAR, only=[])


def test_a_scenario_can_set_its_default_draws(write):
    text = '[run]\ndraws = 100\nsobol_draws = 32\n[parameters]\na = {dist="normal", mean=0, se=1}\n[formulas]\ny = "a"'
    folder = write(scenario_toml=text)
    flags = ["--only", "intervals", "--only", "tornado,sobol", "--sobol-draws", "16", "--figures", "none"]
    assert CliRunner().invoke(app, ["run", str(folder), "--out", str(folder / "out"), *flags]).exit_code == 0
    settings = psa.open_results(folder / "out").settings
    assert (settings["draws"], settings["sobol_draws"], settings["only"]) == (100, 16, "intervals,tornado,sobol")
