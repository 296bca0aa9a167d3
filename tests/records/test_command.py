import pandas as pd
import pytest
from typer.testing import CliRunner

import psa
from psa.cli import app

COMMAND = "net-survival synthetic-records.csv --life-table synthetic-life-table.csv"
COLUMNS = "cases deaths at_risk os os_se es rs rs_se rs_lower rs_upper crude_cancer crude_other estimator note"


def invoke(line):
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    invoke("example-records . --patients 1500")
    return tmp_path


def test_the_command_writes_the_table_the_curves_and_the_figure(folder):
    result = invoke(f"{COMMAND} --by sex --age-bands 65 --curves curves.csv --figure curves.svg")
    assert '"male" is male' in result.output and "Net survival (rs) at 5 years" in result.output
    assert "Warning" not in result.output
    table = pd.read_csv("survival.csv")
    assert list(table) == ["sex", "age_band", *COLUMNS.split()]
    in_python = psa.net_survival("synthetic-records.csv", "synthetic-life-table.csv", by="sex", age_bands=[65])
    assert table.rs.tolist() == pytest.approx(in_python.rs.tolist())
    assert "age_band: 65+" in (folder / "curves.svg").read_text()

    vector = {"table": str(folder / "curves.csv"), "along": "month", "per": ["sex", "age_band"], "value": "rs"}
    scenario = psa.Scenario(
        model=psa.per_stratum(lambda net, p: {"at_five_years": net[60] * p}),
        strata=table,
        keys=["sex", "age_band"],
        parameters={"net": vector, "p": {"dist": "normal", "mean": 1, "se": 0.1}},
    )
    assert psa.run(scenario, only="tornado").dataset["base"].values[0, 0] == pytest.approx(table.rs.sum())


def test_only_the_commands_own_files_are_replaced(folder):
    for _ in range(2):
        assert invoke(f"{COMMAND} --quiet").output == ""
    (folder / "mine.csv").write_text("a,b\n1,2\n")
    for option, message in (("--out mine.csv", "already exists"), ("--out synthetic-records.csv", "already reads")):
        with pytest.raises(psa.InputError, match=message):
            invoke(f"{COMMAND} {option}")
    with pytest.raises(psa.InputError, match="already exists"):
        invoke("example-records .")
    assert (folder / "mine.csv").read_text() == "a,b\n1,2\n"


def test_the_figure_draws_each_stratums_curve_under_its_own_label():
    curves = pd.DataFrame({"site": ["_a", "_a", "$b$", "$b$"], "month": [0, 12] * 2, "years": [0, 1] * 2})
    ax = psa.plot.survival(curves.assign(rs=[1, 0.8, 1, 0.6], rs_lower=0.5, rs_upper=1))
    assert [line.get_ydata()[-1] for line in ax.lines] == [80, 60]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["_a", "$b$"]
