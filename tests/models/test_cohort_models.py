"""The bundled models with time and states, against published figures and plain NumPy."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, total

import psa
from psa.kernel.tape import player


def costs_and_effects(results):
    return np.vstack([results.dataset.base.values[:2, 0], results.dataset.alternative_base.values[:, :2]])


def test_sick_sicker_gives_darths_table():
    cost, effect = costs_and_effects(psa.run("sick-sicker", only="intervals")).T
    assert cost.round().tolist() == [151_580, 284_805, 259_100, 378_875]
    assert effect.round(3).tolist() == [20.711, 21.499, 22.184, 23.137]
    assert (np.diff(cost[[0, 2, 3]]) / np.diff(effect[[0, 2, 3]])).round().tolist() == [72_988, 125_764]


def test_hip_replacement_gives_heemods_figures():
    cost, effect = costs_and_effects(psa.run("hip-replacement", only="intervals")).T
    assert cost.round(4).tolist() == [512.4327, 610.3112] and effect.round(5).tolist() == [14.65283, 14.69734]
    assert (np.diff(cost) / np.diff(effect)).round(3) == 2198.977


def test_hip_replacement_for_hesims_patients(tmp_path):
    path = psa.new("hip-replacement", tmp_path / "hip")
    path.write_text(path.read_text().replace("keep =", "# keep ="))
    cost, effect = psa.run(path, only="intervals").table("alternatives").itertuples()
    # hesim's figures are from 1,000 draws. With an SD of 27 and 0.011, their mean is good to about 3% of that.
    assert cost.diff_mean == pytest.approx(118, abs=4) and effect.diff_mean == pytest.approx(0.028, abs=0.002)


def test_life_years_lost_against_a_loop():
    folder = ROOT / "scenarios" / "life-years-lost"
    rates = pd.read_csv(folder / "life-table.csv").set_index(["sex", "age"]).death_rate.to_dict()
    net = pd.read_csv(folder / "net-survival.csv").set_index(["band", "year"]).survival.to_dict()
    lost = 0
    for row in pd.read_csv(folder / "strata.csv").itertuples():
        expected = survival = 1
        for k in range(70):
            expected *= np.exp(-rates[row.sex, min(row.age + k, 110)])
            survival *= net.get((row.band, k + 1), 1)
            lost += row.cases * expected * (1 - survival)
    assert total(psa.run(folder, only="intervals")).base == pytest.approx(lost)


def test_more_cycles_need_no_more_registers(monkeypatch):
    made, original = [], player._tape
    monkeypatch.setattr(player, "_tape", lambda *args: made.append(original(*args)) or made[-1])
    registers = []
    for cycles in (75, 300):
        psa.run("sick-sicker", set={"cycles": cycles}, only="tornado")
        # The tape of cost and effect, and not that of the curve.
        registers.append(max(own.registers for own in made if own.series == 2))
    assert registers[0] == registers[1]
