"""Models that take `rng`: their streams, the factor "chance", and the bundled microsimulation."""

import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, assert_correlation, by_factor, normal, refusal, simulate, total

import psa

TABLE = pd.DataFrame({"site": ["lung", "colon", "breast"], "n": [100.0, 100.0, 100.0]})


def noisy(a, b, noise, rng):
    return {"y": 2 * a + 0 * b + noise * rng.normal()}


def noisy_scenario(noise=1.0, scale=1.0, **more):
    parameters = {"a": normal(se=scale), "b": normal(), "noise": noise * scale}
    return psa.Scenario(model=noisy, parameters=parameters, **more)


@pytest.fixture(scope="module")
def results():
    scenario = noisy_scenario(alternatives={"shifted": {"a": normal(1, independent=False)}, "noisier": {"noise": 3}})
    return psa.run(scenario, draws=2048, sobol_draws=512, shapley=True)


def test_chance_is_one_factor_with_its_share_of_the_variance(results):
    indices = by_factor(results)
    assert list(indices.index) == ["a", "b", "chance"]
    assert abs(indices.ST["chance"] - 0.2) < 2 * indices.ST_conf["chance"] < 0.15
    row = results.table("chance").iloc[0]
    assert abs(row.share - 0.2) < 2 * row.share_conf < 0.15
    assert row.sd == pytest.approx(1, abs=SIGMAS / np.sqrt(2 * 512))
    assert f"Chance in the simulation accounts for {row.share:.0%} of the variance" in " ".join(repr(results).split())
    assert not any("NumPy" in warning for warning in results.warnings)


def test_strategies_share_the_stream(results):
    rows = results.table("alternatives").set_index("alternative")
    assert (rows.diff_lower["shifted"], rows.diff_upper["shifted"]) == pytest.approx((2, 2))
    shares = results.table("chance").set_index("case").share
    assert np.isnan(shares["shifted"]) and shares["noisier"] > 0.7
    assert any('the difference that "noisier" makes to y' in warning for warning in results.warnings)


def test_the_tornado_holds_the_stream_fixed(results):
    assert by_factor(results, "tornado").swing.to_dict() == pytest.approx({"a": 4 * 1.959964, "b": 0})


def test_chance_is_nothing_to_research(results):
    assert set(by_factor(results, "research").index) == {"a", "b"}
    assert list(results.dataset["parameter"].values) == ["a", "b"]


def test_chance_has_no_value_of_information():
    def model(gain, rng):
        return {"cost": 1.0, "effect": gain + rng.normal()}

    scenario = psa.Scenario(model=model, parameters={"gain": 0}, alternatives={"new": {"gain": normal()}})
    results = psa.run(scenario, draws=256, only="intervals,tornado", wtp=1)
    assert "chance" not in results.table("evppi").to_csv() + results.table("tornado").to_csv()


def test_noise_is_not_taken_for_a_pole_or_for_round_off():
    def model(p, rng):
        # The noise changes completely with the slightest change in p, as it does when a simulation loses step.
        return {f"y{i}": np.sin(1e4 * (i + 1) * p) ** 9 + 0 * rng.random() for i in range(12)}

    assert psa.run(psa.Scenario(model=model, parameters={"p": normal()}), only="tornado").warnings == []
    indices = by_factor(psa.run(noisy_scenario(scale=1e-5), only="sobol", sobol_draws=128))
    assert indices.ST["a"] == pytest.approx(0.8, abs=0.25)


def test_the_warning_says_how_many_more_patients_are_needed():
    assert psa.run(noisy_scenario(0.3), only="intervals", draws=2048).warnings == []
    results = psa.run(noisy_scenario(2), only="intervals", draws=4096)
    # Chance and the inputs have equal variances, so chance must fall to a nineteenth to be 5% of their sum.
    (warning,) = results.warnings
    assert 13 < float(warning.partition("about ")[2].split()[0]) < 27


def test_each_stratum_has_its_own_stream_whatever_the_order_of_the_rows():
    def model(n, rng):
        return {"deaths": rng.binomial(n, 0.3)}

    def draws(table, **run):
        results = simulate(512, run, model=model, strata=table, keys=["site"], report={"by": ["site"]})
        return [results.draws("deaths", f"site={site}").values for site in ("lung", "colon")]

    lung, colon = draws(TABLE)
    assert lung.mean() == pytest.approx(30, abs=SIGMAS * np.sqrt(21 / 512))
    assert_correlation(lung, colon, 0)
    assert np.array_equal(draws(TABLE.iloc[[1, 0]]), [lung, colon])
    assert_correlation(lung, draws(TABLE, seed=1)[0], 0)


@pytest.mark.parametrize("sampler", ["random", "sobol", "lhs"])
def test_every_draw_has_another_stream(sampler):
    results = simulate(256, {"sampler": sampler}, model=lambda rng: {"y": rng.random()})
    assert len(set(results.draws("y").values)) == 256


def test_whole_numbers_work_as_counts():
    def model(n, rng):
        assert isinstance(rng, np.random.Generator)
        counts = [rng.multinomial(n, [0.5, 0.5]), rng.binomial(np.array([n, n]), 1), rng.hypergeometric(n, 0, n)]
        lengths = [len(rng.permutation(n)), len(rng.choice(n, size=n)), len(rng.integers(n, size=n))]
        return {"y": sum(map(np.sum, counts)) + sum(lengths)}

    assert total(simulate(4, model=model, parameters={"n": 5}))["mean"] == 35


def test_a_parameter_or_a_column_named_rng_stays_what_it_is():
    def model(rng):
        return {"y": 2 * rng}

    assert total(simulate(4, model=model, parameters={"rng": 3}))["mean"] == 6
    assert total(simulate(4, model=model, strata=TABLE.assign(rng=1.0), keys=["site"]))["mean"] == 6


def test_clashing_names_are_refused():
    def model(chance, rng):
        return {"y": rng.random() < chance}

    assert "Rename the parameter" in refusal(psa.Scenario, model=model, parameters={"chance": normal()})
    assert "cannot set it" in refusal(noisy_scenario, alternatives={"other": {"rng": 1}})


def test_a_sum_over_the_strata_is_refused():
    def model(n, rng):
        return {"y": rng.random() * n / n.sum()}

    assert "all the strata at once" in refusal(psa.Scenario, model=model, strata=TABLE, keys=["site"])


def test_a_resumed_run_has_the_same_draws(tmp_path):
    calls = []

    def model(a, rng):
        calls.append(1)
        if len(calls) == 600:
            raise KeyboardInterrupt
        return {"y": a + rng.normal()}

    scenario = psa.Scenario(model=model, parameters={"a": normal()})
    options = {"only": "intervals", "draws": 1024, "threads": 1}
    with pytest.raises(KeyboardInterrupt):
        psa.run(scenario, out=tmp_path, figures="none", **options)
    with pytest.warns(psa.PsaWarning, match="Resumed: 2 blocks"):
        resumed = psa.run(scenario, out=tmp_path, figures="none", resume=True, **options)
    assert np.array_equal(resumed.draws("y"), psa.run(scenario, **options).draws("y"))


def test_the_microsimulation_gives_the_values_of_its_cohort_model():
    inputs = psa.check("sick-sicker-microsim").query("case == 'main' and factor not in ['', 'chance']")
    fixed = dict(zip(inputs.parameter, inputs.base, strict=True)) | {"people": 20_000}
    results = psa.run("sick-sicker-microsim", set=fixed, draws=64, only="intervals")
    treated = results.table("alternatives").set_index("output")
    # These are exact, from the cohort model with the same transitions.
    for output, untreated_value, treated_value in (("cost", 75_976.15, 141_623.03), ("effect", 15.83885, 16.40041)):
        row = total(results, output)
        assert abs(row["mean"] - untreated_value) < SIGMAS * row.mc_se < 0.004 * untreated_value
        difference = treated.loc[output]
        standard_error = (difference.diff_upper - difference.diff_lower) / 3.92 / np.sqrt(64)
        assert abs(difference.diff_mean - (treated_value - untreated_value)) < SIGMAS * standard_error
