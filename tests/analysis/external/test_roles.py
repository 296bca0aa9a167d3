"""`psa analyze` does not change an answer by guessing. All the draws are synthetic."""

import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import refusal
from typer.testing import CliRunner

import psa
from psa.analysis.external.options import AnalyzeOptions
from psa.analysis.external.roles import assign_roles
from psa.cli import app
from psa.tables.options import ReadOptions
from psa.tables.read import open_table

N = 300
WTP = 20_000
BASE_COST, BASE_QALYS, PRICE, GAIN = (
    np.random.default_rng(3).normal([5000, 5, 900, 0.05], [900, 0.4, 100, 0.03], (N, 4)).T
)
WIDE = pd.DataFrame(
    {"cost_old": BASE_COST, "qaly_old": BASE_QALYS, "cost_new": BASE_COST + PRICE, "qaly_new": BASE_QALYS + GAIN}
)
BENEFIT = WTP * GAIN - PRICE
EVPI = np.maximum(BENEFIT, 0).mean() - max(BENEFIT.mean(), 0)


def long(**shared):
    parts = [
        pd.DataFrame(
            {".strategy_names": name, ".cost": WIDE[f"cost_{name}"], ".effect": WIDE[f"qaly_{name}"], **shared}
        )
        for name in ("old", "new")
    ]
    return pd.concat(parts, ignore_index=True)


def roles(table, **options):
    draws = assign_roles(open_table(table, ReadOptions(), []), AnalyzeOptions(wtp=[WTP], **options))
    return {role.column: role.role for role in draws.roles}


def evpi(table, **options):
    return psa.analyze(table, **{"wtp": WTP} | options).dataset["evpi"].item()


def warned(results, text):
    return any(text in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("word", "options"), [("DALY", {}), ("DALYs", {"effect": "DALYs"}), ("LifeYearsLost", {"effect": "LifeYearsLost"})]
)
def test_the_direction_of_a_harm_is_asked_for_and_printed(word, options):
    table = WIDE[["cost_old", "cost_new"]].assign(
        **{f"{word}_old": 9 - WIDE.qaly_old, f"{word}_new": 9 - WIDE.qaly_new}
    )
    assert "--less-is-better" in refusal(psa.analyze, table, wtp=WTP, **options)
    results = psa.analyze(table, wtp=WTP, less_is_better=True, **options)
    assert results.table("incremental").icer[1] == pytest.approx(PRICE.mean() / GAIN.mean())
    assert results.dataset["evpi"].item() == pytest.approx(EVPI) and "Less is better" in repr(results)
    results = psa.analyze(table, wtp=WTP, less_is_better=False, **options)
    assert "New is dominated" in repr(results) and "More is better" in repr(results)


@pytest.mark.parametrize("names", [("deaths_averted_old", "deaths_averted_new"), ("qaly_old", "qaly_new")])
def test_a_gain_needs_no_direction(names):
    table = WIDE.rename(columns=dict(zip(["qaly_old", "qaly_new"], names, strict=True)))
    assert evpi(table.rename(columns=lambda name: name.replace("new", "high_risk"))) == pytest.approx(EVPI)


def test_a_column_is_left_out_only_if_the_data_show_a_result():
    inputs = {"cNew": WIDE.cost_new - 1000, "utility_new": WIDE.qaly_new / 5, "price": PRICE, "inc_rate": GAIN[::-1]}
    results = {"Diff.incCost": PRICE, "dQALY": GAIN, "NMB_new": 3e4 * WIDE.qaly_new - WIDE.cost_new}
    results |= {"INHB": GAIN - PRICE / WTP, "ICER": PRICE / GAIN, "winner": np.where(BENEFIT > 0, "New", "Old")}
    table = WIDE.assign(**inputs, **results).round(3)
    assigned = roles(table)
    assert [name for name, role in assigned.items() if role == "input"] == list(inputs)
    assert [name for name, role in assigned.items() if role == "left out"] == list(results)
    assert [name for name, role in roles(table, inputs=["dQALY"]).items() if role == "input"] == ["dQALY"]


def test_a_result_that_the_data_do_not_confirm_is_kept_with_a_warning():
    table = WIDE.assign(LY_new=WIDE.qaly_new * 1.2, price=PRICE)
    results = psa.analyze(table, wtp=WTP)
    assert results.table("evppi").parameter.tolist() == ["LY_new", "price"] and warned(
        results, "read as inputs: LY_new"
    )
    assert not warned(psa.analyze(table, wtp=WTP, inputs=["price"]), "LY_new")


@pytest.mark.parametrize("column", [{".index": range(N)}, {"patient": [f"p{i}" for i in range(N)]}, {"gain": GAIN}])
def test_sorted_rows_are_paired_by_whatever_identifies_the_draw(column):
    results = psa.analyze(long(**column).sort_values(".cost"), wtp=WTP)
    assert results.dataset["evpi"].item() == pytest.approx(EVPI) and not warned(results, "order")


def test_pairing_by_order_warns_or_is_refused():
    results = psa.analyze(long().assign(id=range(2 * N)), wtp=WTP)
    assert results.dataset["evpi"].item() == pytest.approx(EVPI) and warned(results, "paired by their order")
    assert "different orders" in refusal(psa.analyze, long(price=PRICE.round()).sort_values(".cost"), wtp=WTP)


def test_columns_that_disagree_on_the_pairing_are_asked_about():
    table = long(trial=range(N)).sort_values([".strategy_names", ".cost"]).assign(index=[*range(N), *range(N)])
    assert "--draw" in refusal(psa.analyze, table, wtp=WTP)
    table = table.rename(columns={".strategy_names": "policy"})
    assert "--strategy" in refusal(psa.analyze, table, wtp=WTP)
    assert evpi(table, draw="trial", strategy="policy") == pytest.approx(EVPI)


def test_an_input_of_each_strategy_in_the_long_layout():
    table = long(sim=range(N)).assign(utility=lambda t: t[".effect"] / 5, nmb=lambda t: WTP * t[".effect"] - t[".cost"])
    assert psa.analyze(table, wtp=WTP).table("evppi").parameter.tolist() == ["utility_old", "utility_new"]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (WIDE.set_axis(["cost.A_Cost", "effectiveness.A_Eff", "cost.B_Cost", "effectiveness.B_Eff"], axis=1), {}),
        ({"NMB_old": BASE_COST, "NMB_new": BASE_COST + BENEFIT}, {}),
        ({"value_old": BASE_COST, "value_new": BASE_COST + BENEFIT}, {"net_benefit": "value", "wtp": ()}),
        ({"INMB": BENEFIT}, {}),
        ({"worth": BENEFIT}, {"net_benefit": "worth", "incremental": True}),
        ({"incCost": PRICE, "delta_QALY": GAIN}, {}),
        ({"cost": PRICE, "qalys": GAIN}, {"incremental": True, "strategies": ["old", "new"]}),
        ({"dc": PRICE, "de": GAIN}, {"incremental": True, "cost": "dc", "effect": "de"}),
        ({"inc_cost": PRICE, "inc_dalys": -GAIN}, {"incremental": True, "less_is_better": True}),
        ({"inc_cost_A": PRICE, "inc_qaly_A": GAIN, "inc_cost_B": 1e4, "inc_qaly_B": 0}, {"incremental": True}),
    ],
)
def test_other_layouts_give_the_same_decision(table, options):
    results = psa.analyze(pd.DataFrame(table).assign(gain=GAIN), **{"wtp": WTP} | options)
    assert results.dataset["evpi"].item() == pytest.approx(EVPI)
    assert results.table("decision").p_best[1] == pytest.approx((BENEFIT > 0).mean())
    assert "most worth learning is gain" in " ".join(repr(results).split())


def test_increments_of_several_strategies_keep_their_comparator():
    table = pd.DataFrame({"inmb_A": BENEFIT, "inmb_B": BENEFIT - 1})
    assert "--incremental" in refusal(psa.analyze, table, wtp=WTP)
    assert evpi(table, incremental=True) == pytest.approx(EVPI)
    results = psa.analyze(table.assign(inmb_none=0), wtp=WTP, incremental=True)
    assert results.table("decision").strategy.tolist() == ["A", "B", "none"]


def test_net_benefits_hold_for_one_willingness_to_pay():
    assert "one willingness" in refusal(psa.analyze, pd.DataFrame({"inmb": BENEFIT}), wtp=[1, 2])


def test_a_text_input_is_a_category():
    random = np.random.default_rng(1)
    means = pd.Series(random.normal(size=12), [f"curve {letter}" for letter in "abcdefghijkl"])
    curve = random.choice(means.index, 3000)
    table = pd.DataFrame({"curve": curve, "y": means[curve].values + random.normal(size=3000)})
    share = table.groupby("curve").y.transform("mean").var() / table.y.var()
    # The correction for fitted noise is about 11 / 3000.
    assert psa.analyze(table, outputs="y").table("importance").S1[0] == pytest.approx(share, abs=0.005)


def test_extended_dominance_is_named():
    table = WIDE.assign(cost_half=BASE_COST + 800, qaly_half=BASE_QALYS + 0.01)
    assert "Half is extendedly dominated" in " ".join(repr(psa.analyze(table, wtp=WTP)).split())


def test_draws_without_inputs_give_no_numpy_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert evpi(WIDE) == pytest.approx(EVPI)


def test_the_command_prints_every_role_and_passes_its_flags_on(tmp_path):
    table = long(trial=range(N), gain=GAIN, price=PRICE).rename(columns={".strategy_names": "policy"})
    table.assign(**{".effect": -table[".effect"]}).to_csv(tmp_path / "draws.csv", index=False)
    flags = "--wtp 20000 --less-is-better --inputs gain --draw trial --strategy policy --level 0.8 --figures none"
    run = CliRunner().invoke(
        app, ["analyze", str(tmp_path / "draws.csv"), *flags.split(), "--out", str(tmp_path / "o")]
    )
    printed = " ".join(run.stdout.split())
    assert "policy strategy .cost cost .effect effect trial draw gain input price left out" in printed
    assert pd.read_csv(tmp_path / "o" / "decision.csv").evpi[0] == pytest.approx(EVPI)
    assert pd.read_csv(tmp_path / "o" / "incremental.csv").cost_lower[0] == pytest.approx(np.quantile(BASE_COST, 0.1))
