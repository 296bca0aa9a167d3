import json
import os
import pty
import shutil
import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr
from helpers import PSA, ROOT, command, total
from typer.testing import CliRunner

import psa
from psa.cli import app

CONTRACT = {
    "summary": "output by level base mean sd median lower upper mc_se",
    "tornado": "output factor low_input high_input low high swing minimum maximum unbounded",
    "sobol": "output by level factor S1 S1_conf ST ST_conf",
    "alternatives": "alternative output mean lower upper diff_mean diff_lower diff_upper p_greater",
    "shapley": "output parameter effect effect_conf",
    "decision": "wtp strategy net_benefit p_best evpi",
    "evppi": "wtp parameter evppi evppi_conf",
    "strata": "size cost effect deaths_averted",
}


def test_run_writes_the_contracts_files_and_report_rebuilds_them(tmp_path):
    out, again = tmp_path / "my results", tmp_path / "again"
    run = command("run", "breast-screening", "--out", out, "--wtp", 20000, "--shapley", "--sobol-draws", 256, "--json")
    assert run.returncode == 0, run.stderr
    assert {name: " ".join(pd.read_csv(out / f"{name}.csv")) for name in CONTRACT} == CONTRACT
    with xr.open_dataset(out / "results.nc") as dataset:
        mean = dataset["draws"].sel(output="cost", level="total").mean().item()
    assert json.loads(run.stdout)["summary"][0]["mean"] == pytest.approx(mean)
    again.mkdir()
    shutil.copy(out / "results.nc", again)
    rebuilt = command("report", again / "results.nc", "--quiet")
    assert (rebuilt.returncode, rebuilt.stdout) == (0, "")
    for path in [*out.glob("*.*"), *out.glob("figures/*")]:
        assert path.is_dir() or path.read_bytes() == (again / path.relative_to(out)).read_bytes(), path.name


def test_check_does_not_round_a_column_of_counts():
    assert "0 to 32,029" in command("check", "deprivation").stdout


def test_check_tells_close_constants_apart(tmp_path):
    (tmp_path / "strata.csv").write_text("site,ratio\na,1.0000001\nb,1.0000002\n")
    (tmp_path / "scenario.toml").write_text(
        '[strata]\ntable = "strata.csv"\nkeys = ["site"]\n[formulas]\ny = "ratio"\n'
    )
    assert "1.0000001 to 1.0000002" in command("check", tmp_path).stdout


def test_help_and_list_import_no_heavy_library():
    for arguments in (["--help"], ["run", "--help"], ["list"]):
        run = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "psa", *arguments], capture_output=True, text=True
        )
        imported = {line.split("|")[-1].strip() for line in run.stderr.splitlines()}
        assert (run.returncode, "psa.cli" in imported) == (0, True)
        assert not imported & {"numpy", "scipy", "numba", "pandas", "xarray", "matplotlib", "SALib"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "surgery-dealy"], 'Did you mean "surgery-delay"'),
        (["run", "deprivation", "--set", "years"], "NAME=VALUE"),
        (["check", "surgery-delay", "--set", "delay_day=3"], 'Did you mean "delay_days"'),
        (["run", "deprivation", "--draws", "many"], "--draws"),
        (["report", ROOT / "README.md"], "not a netCDF"),
        (["new", "deprivation", ROOT / "scenarios" / "deprivation"], "already exists"),
    ],
)
def test_bad_input_exits_with_2_and_no_traceback(arguments, message, tmp_path):
    run = command(*arguments, cwd=tmp_path)
    assert (run.returncode, run.stdout) == (2, "")
    assert message in run.stderr
    assert "Traceback" not in run.stderr
    assert not list(tmp_path.iterdir())


def test_progress_shows_on_a_terminal_only(tmp_path):
    arguments = ["run", "deprivation-national", "--only", "tornado", "--set", "incidence=80", "--out", str(tmp_path)]
    piped = command(*arguments)
    assert piped.stderr == ""
    assert "\x1b" not in piped.stdout
    assert "333.9 avoidable deaths in the base case" in piped.stdout
    screen, terminal = pty.openpty()
    subprocess.run(
        [*PSA, *arguments], stderr=terminal, stdout=subprocess.DEVNULL, env=os.environ | {"TERM": "xterm"}, timeout=120
    )
    os.set_blocking(screen, False)
    assert b"tornado" in os.read(screen, 65536)


def test_a_wheel_runs_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
        capture_output=True,
    )
    site = tmp_path / "site"
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), site, "zip")
    assert {path.name for path in site.iterdir() if "dist-info" not in path.name} == {"psa"}
    script = (
        "import psa; from psa.scenario import bundled; print(bundled.scenarios()['deprivation']);"
        "[psa.check(name) for name in psa.bundled()['scenarios']]; psa.run('deprivation', out='out', only='tornado')"
    )
    run = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert run.stdout.startswith(str(site)), run.stderr
    assert (tmp_path / "out" / "report.html").exists()


@pytest.mark.parametrize("release", ["format-1", "format-1-extended"])
def test_released_results_open_whole_and_can_be_repeated(tmp_path, release):
    stored = ROOT / "tests" / release / "results.nc"
    results = psa.rebuild_report(stored, out=tmp_path)
    expected = sorted(stored.parent.glob("*.csv"))
    assert sorted(results.tables) == sorted(path.stem for path in expected)
    for path in expected:
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / path.name), pd.read_csv(path))
    for repeated in (psa.run(stored), psa.run(stored.parent / "scenario", **results.settings)):
        xr.testing.assert_allclose(repeated.dataset["draws"], results.dataset["draws"], rtol=1e-7)
        assert total(repeated).base == pytest.approx(total(results).base)


def test_a_later_format_is_refused(tmp_path):
    dataset = xr.load_dataset(ROOT / "tests" / "format-1" / "results.nc")
    dataset.assign_attrs(format_version=99).to_netcdf(tmp_path / "results.nc")
    with pytest.raises(psa.InputError, match="Upgrade psa"):
        psa.open_results(tmp_path)


def test_a_command_does_not_make_later_calls_in_the_process_print(tmp_path, capsys):
    arguments = ["run", "deprivation", "--only", "intervals", "--figures", "none", "--out", str(tmp_path / "a")]
    assert "avoidable" in CliRunner().invoke(app, arguments).output
    psa.run("deprivation", only="intervals", figures="none", out=tmp_path / "b")
    assert capsys.readouterr().out == ""
