"""Draws as other programs export them."""

import numpy as np
import pandas as pd
import pytest
from helpers import command, refusal

import psa

RANDOM = np.random.default_rng(0)
PRICE, GAIN = RANDOM.normal([900, 0.05], [100, 0.02], (400, 2)).T
RESULTS = [np.full(400, 500.0), 1 + RANDOM.normal(0, 0.001, 400), 500 + PRICE, 1 + GAIN]
BENEFIT = 20_000 * (RESULTS[3] - RESULTS[1]) - PRICE
EVPI = np.maximum(BENEFIT, 0).mean() - max(BENEFIT.mean(), 0)


def wide(names="cost_old,effect_old,cost_new,effect_new", **more):
    return pd.DataFrame({"c_drug": PRICE, "p_harm": GAIN, **dict(zip(names.split(","), RESULTS, strict=True)), **more})


def other_warnings(results):
    return [warning for warning in results.warnings if "Too few draws" not in warning]


@pytest.mark.parametrize(
    "names",
    [
        "cost.Status.Quo,effectiveness.Status.Quo,cost.Vaccine,effectiveness.Vaccine",
        "Chemo_Cost,Chemo_Eff,Surg_Cost,Surg_Eff",
        "c.1,e.1,c.2,e.2",
        "CostA,QALYsA,CostB,QALYsB",
        "Total costs (£) - old,Total QALYs - old,Total costs (£) - new,Total QALYs - new",
        "Cost (old),QALY (old),Cost (new),QALY (new)",
    ],
)
def test_the_usual_names(names):
    results = psa.analyze(wide(names, inc_cost=PRICE, inc_effect=GAIN), wtp=20_000)
    assert results.dataset.evpi.item() == pytest.approx(EVPI) and other_warnings(results) == []
    assert results.table("evppi").parameter.tolist() == ["c_drug", "p_harm"]
    assert all(name in results.dataset.attrs["remarks"] or "£" in name for name in names.split(","))


def test_the_long_layout_in_any_order():
    parts = [
        pd.DataFrame({"sample": range(400), "strategy_id": k, "costs": cost, "qalys": effect, "gain": GAIN})
        for k, (cost, effect) in enumerate([RESULTS[:2], RESULTS[2:]], 1)
    ]
    table = pd.concat(parts).sample(frac=1, random_state=0)
    results = psa.analyze(table, wtp=20_000)
    assert results.dataset.evpi.item() == pytest.approx(EVPI) and results.dataset.evppi.item() > 0.8 * EVPI
    assert "several rows" in refusal(psa.analyze, pd.concat([table, table]), wtp=20_000)


def test_what_is_unknown_or_ambiguous_is_asked():
    foreign = wide("Kosten_A,Nutzen_A,Kosten_B,Nutzen_B")
    assert "--cost" in refusal(psa.analyze, foreign, wtp=1)
    assert psa.analyze(foreign, wtp=20_000, cost="Kosten", effect="Nutzen").dataset.evpi.item() == pytest.approx(EVPI)
    assert "--effect" in refusal(psa.analyze, wide("cost_A,qaly_A,cost_B,qaly_B", ly_A=GAIN, ly_B=GAIN), wtp=1)
    third = wide(cost_drug=PRICE, effect_drug=GAIN)
    assert "--strategies old,new" in other_warnings(psa.analyze(third, wtp=1))[0]
    assert "effect_drug" in psa.analyze(third, wtp=1, strategies=["old", "new"]).table("evppi").parameter.tolist()


@pytest.mark.parametrize("labels", [["Lower CI", "Std Dev"], ["Moyenne", "Écart"], None])
def test_summary_rows_are_never_draws(labels):
    table = pd.concat([wide(), wide().agg(["mean", "std"])])
    table = table.assign(run=[f"Run {i}" for i in range(400)] + labels) if labels else table
    assert "looks like a summary" in refusal(psa.analyze, table, wtp=1)


def test_rows_that_do_not_match_are_noticed():
    shuffled = wide().assign(c_drug=PRICE[::-1], p_harm=GAIN[::-1])
    assert "No parameter explains" in other_warnings(psa.analyze(shuffled, wtp=20_000))[0]


def test_a_group_without_a_decision():
    a, b, c = RANDOM.normal(size=(3, 20_000))
    results = psa.analyze(pd.DataFrame({"a": a, "b": b, "c": c, "y": a * b + c}), outputs="y", groups=[["a", "b"]])
    shares = results.table("importance").set_index("parameter").S1.to_dict()
    assert shares == pytest.approx({"a": 0, "b": 0, "c": 0.5, "a+b": 0.5}, abs=0.03)


def test_a_list_of_thresholds(tmp_path):
    wide().to_csv(tmp_path / "d.csv", index=False)
    assert "thousands" in command("analyze", tmp_path / "d.csv", "--wtp", "20,000").stderr
    command("analyze", tmp_path / "d.csv", "--wtp", "20000,30000", "--out", tmp_path / "out")
    assert pd.read_csv(tmp_path / "out" / "decision.csv").wtp.unique().tolist() == [20_000, 30_000]
