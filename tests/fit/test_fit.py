"""Recovery and coverage on simulated studies."""

import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, Z, refusal, simulate, total

import psa
from psa.fit.delay import pool, typical_delays
from psa.models.breast_survival import survival

TRUTH = np.array([4.475e-5, 1.859, -0.271, 2.017])
REPEATS = 200


def assert_covers(hits):
    assert abs(np.mean(hits) - 0.95) < 3.5 * np.sqrt(0.95 * 0.05 / len(hits))


def test_the_supplements_rules_for_delays():
    start, end, none = np.array([0.0, 30, 90]), np.array([30, 90, np.nan]), np.full(3, np.nan)
    assert typical_delays(start, end, none).tolist() == [20, 60, 120]
    assert typical_delays(start, end, np.array([np.nan, 45, np.nan])).tolist() == [20, 45, 120]


def test_pooling_by_hand():
    slope, se, patients = np.array([1.0, 4.0]), np.array([1.0, 1.0]), np.array([200, 100])
    assert pool(slope, se, patients, "patients")[:2] == pytest.approx((2, 5**0.5 / 3))
    # Q = 4.5, so the variance between studies is 3.5; t has one degree of freedom.
    assert pool(slope, se, patients, "random")[:2] == pytest.approx((2.5, 1.5 * 12.7062047 / Z))


def studies(random, count, between=0.0):
    rows = []
    for study in range(count):
        patients = np.array([1000, 2000, 1500, 800]) * random.integers(1, 5)
        deaths = random.poisson(
            0.2 * patients * np.exp((0.004 + between * random.normal()) * np.array([20, 45, 75, 105]))
        )
        hr, se = deaths / patients / (deaths[0] / patients[0]), np.sqrt(1 / deaths + 1 / deaths[0]) * [np.nan, 1, 1, 1]
        columns = {"from_days": [0, 30, 60, 90], "to_days": [30, 60, 90, None], "patients": patients, "hr": hr}
        rows.append(
            pd.DataFrame({"study": f"s{study}", **columns, "lower": hr / np.exp(Z * se), "upper": hr * np.exp(Z * se)})
        )
    return pd.concat(rows)


@pytest.mark.parametrize(("pooling", "count", "between"), [("patients", 3, 0), ("random", 6, 0.002)])
def test_delay_recovery_and_coverage(pooling, count, between):
    random = np.random.default_rng(0)
    fits = pd.DataFrame(
        [psa.fit_delay(studies(random, count, between), pooling=pooling).table.iloc[-1] for _ in range(REPEATS)]
    )
    assert abs(np.log(fits.hr_per_day).mean() - 0.004) < SIGMAS * np.log(fits.hr_per_day).sem()
    assert_covers((fits.lower < np.exp(0.004)) & (np.exp(0.004) < fits.upper))


def cohorts(random, form):
    years, rows = np.array([2, 4, 6, 10]), []
    for size in (10, 20, 35, 60):
        curve = survival(size, years, *TRUTH)
        if form == "independent":
            rows.append({"survival": random.binomial(2000, curve) / 2000, "patients": 2000})
        else:
            # Patients leave follow-up between visits, so only the standard errors tell how many were at risk.
            alive, lived, at_risk = 2000, [], []
            for chance in curve / np.append(1, curve[:-1]):
                at_risk.append(alive)
                lived.append(random.binomial(alive, chance))
                alive = random.binomial(lived[-1], 0.8 if form == "se" else 1)
            estimate = np.cumprod(np.divide(lived, at_risk))
            se = estimate * np.sqrt(np.cumsum(1 / np.array(lived) - 1 / np.array(at_risk)))
            rows.append({"survival": estimate, **({"se": se} if form == "se" else {"patients": 2000})})
        rows[-1] = pd.DataFrame({"size_mm": size, "years": years, **rows[-1]})
    return pd.concat(rows)


@pytest.mark.parametrize("form", ["patients", "se", "independent"])
def test_survival_recovery_coverage_and_covariance(form):
    random = np.random.default_rng(1)
    fits = [psa.fit_survival(cohorts(random, form), independent=form == "independent") for _ in range(REPEATS)]
    estimates = np.array([fit.table.estimate for fit in fits])
    estimates[:, 0] = np.log(estimates[:, 0])
    error = estimates.std(axis=0) / np.sqrt(REPEATS)
    assert (abs(estimates.mean(axis=0) - [np.log(TRUTH[0]), *TRUTH[1:]]) < SIGMAS * error).all()
    for hits in np.transpose([(fit.table.lower < TRUTH) & (fit.table.upper > TRUTH) for fit in fits]):
        assert_covers(hits)
    stated = np.mean([[pair["rho"] for pair in fit.correlation] for fit in fits], axis=0)
    seen = np.corrcoef(estimates.T)[np.triu_indices(4, 1)]
    assert (abs(np.arctanh(seen) - np.arctanh(stated)) < SIGMAS / np.sqrt(REPEATS - 3)).all()


def test_a_fitted_file_can_be_included_and_gives_shapley_effects(tmp_path):
    path = psa.new("breast-survival", tmp_path)
    fit = psa.fit_survival(cohorts(np.random.default_rng(2), "patients"))
    fit.save(tmp_path / "fit.toml")
    path.write_text(
        path.read_text().replace('include = ["breast-survival"]', 'include = ["fit.toml"]').split("[alternatives]")[0]
    )
    results = psa.run(path, shapley=True, sobol_draws=512)
    assert results.table("sobol").factor.unique().tolist() == ["a+b+c+d"]
    effects = results.table("shapley").query("output == 'avoidable_deaths'")
    assert effects.parameter.tolist() == list("abcd")
    assert effects.effect.sum() == pytest.approx(1)
    assert abs(total(results, "deaths")["mean"] - 240.8) < SIGMAS * total(results, "deaths").sd < 30
    assert "already exists" in refusal(fit.save, tmp_path / "fit.toml")


def test_a_fitted_ratio_keeps_its_interval():
    fit = psa.fit_delay(studies(np.random.default_rng(0), 2))
    shown = simulate(parameters=fit.parameters, formulas={"y": "hr_per_day"}).table("inputs").iloc[0]
    assert [shown.base, shown.lower, shown.upper] == pytest.approx(
        fit.table.iloc[-1][["hr_per_day", "lower", "upper"]].tolist(), rel=1e-12
    )


def test_bad_study_data():
    delay, curves = studies(np.random.default_rng(0), 1), cohorts(np.random.default_rng(0), "patients")
    assert "one reference group" in refusal(psa.fit_delay, delay[1:])
    assert "overlap" in refusal(psa.fit_delay, delay.assign(to_days=[50, 60, 90, None]))
    assert "reversed" in refusal(psa.fit_delay, delay.rename(columns={"lower": "upper", "upper": "lower"}))
    assert "Write 63.4 as" in refusal(psa.fit_survival, curves.assign(survival=100 * curves.survival))
    assert "two sizes" in refusal(psa.fit_survival, curves[curves.size_mm == 20])
    assert "rises with time" in refusal(psa.fit_survival, curves.assign(survival=curves.survival.to_numpy()[::-1]))


def test_studies_as_papers_print_them_and_with_slips(write):
    text = "study,from_days,to_days,patients,hr,lower,upper\nA,0,30,900,{}\n,30,60,800,1.1,1,1.21\n,60,,700,{}\n"
    plain, printed = (
        psa.fit_delay(write(s_csv=text.format(first, "1.2,1.09,1.32")) / "s.csv") for first in ("1,,", "1.00 (ref),-,-")
    )
    assert (printed.parameters, printed.warnings) == (plain.parameters, [])
    assert "lopsided" in psa.fit_delay(write(s_csv=text.format("Ref,,", "1.2,1.09,13.2")) / "s.csv").warnings[0]
    assert "steady trend" in psa.fit_delay(write(s_csv=text.format("Ref,,", "0.6,0.55,0.66")) / "s.csv").warnings[0]


def printed_curves(random, patients, loss):
    """Kaplan-Meier estimates with log-log limits, to two decimals."""
    years, rows = np.arange(1, 11), []
    for size in (10, 20, 40):
        curve, alive, counts = survival(size, years, 4.475e-4, 1.6, -0.2, 1.35), patients, []
        for chance in curve / np.append(1, curve[:-1]):
            counts.append((alive, lived := random.binomial(alive, chance)))
            alive = random.binomial(lived, 1 - loss)
        at_risk, lived = np.transpose(counts)
        estimate = np.cumprod(lived / at_risk)
        spread = np.exp(Z * np.sqrt(np.cumsum(1 / lived - 1 / at_risk)) / np.maximum(-np.log(estimate), 1e-9))
        columns = {"survival": estimate, "lower": estimate**spread, "upper": estimate ** (1 / spread)}
        rows.append(pd.DataFrame({"size_mm": size, "years": years, **columns}).round(2))
    return pd.concat(rows)


@pytest.mark.parametrize(("patients", "loss"), [(300, 0), (1000, 0.15), (20_000, 0.05)])
def test_survival_covers_on_rounded_limits(patients, loss):
    random, truth = np.random.default_rng(3), np.array([4.475e-4, 1.6, -0.2, 1.35])
    tables = [psa.fit_survival(printed_curves(random, patients, loss)).table for _ in range(REPEATS)]
    for hits in np.transpose([(table.lower < truth) & (table.upper > truth) for table in tables]):
        assert_covers(hits)
    assert max(abs(survival(10, 10, *table.estimate) - survival(10, 10, *truth)) for table in tables) < 0.1


def printed_groups(random, slope, scatter):
    """A small reference group, no deaths given, and two decimals."""
    patients, delay = np.array([500, 5000, 5000, 3000, 2000]), np.array([20, 45, 75, 105, 135])
    deaths = random.poisson(0.3 * patients * np.exp(slope * (delay - 20) + scatter * random.normal(size=5)))
    hr, se = deaths / patients / (deaths[0] / patients[0]), np.sqrt(1 / deaths + 1 / deaths[0]) * [np.nan, 1, 1, 1, 1]
    columns = {"from_days": np.arange(5) * 30, "to_days": np.arange(1, 6) * 30, "patients": patients, "hr": hr}
    return pd.DataFrame({"study": "A", **columns, "lower": hr / np.exp(Z * se), "upper": hr * np.exp(Z * se)}).round(2)


@pytest.mark.parametrize(("slope", "scatter"), [(-0.008, 0), (0.004, 0), (0.004, 0.15)])
def test_delay_covers_without_deaths_and_where_the_trend_fits_badly(slope, scatter):
    random = np.random.default_rng(4)
    fits = pd.DataFrame([psa.fit_delay(printed_groups(random, slope, scatter)).table.iloc[-1] for _ in range(REPEATS)])
    assert_covers((fits.lower < np.exp(slope)) & (np.exp(slope) < fits.upper))
