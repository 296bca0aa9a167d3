"""What Windows, Excel and Jupyter do to a run, as far as it can be tried here."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import nbclient
import nbformat
import pandas as pd
import pytest
from helpers import command, normal, refusal

import psa
from psa.output import folder as output_folder

QUICK = {"only": "intervals", "draws": 512, "figures": "none"}


def scenario(k=1, **more):
    return psa.Scenario(parameters={"x": normal(100), "k": k}, formulas={"y": "k * x"}, **more)


def files(folder):
    return {p.name: p.read_bytes() for p in folder.rglob("*") if p.is_file() and ".psa" not in p.parts}


@pytest.mark.parametrize("name", ["summary.csv", "results.nc", "tornado.csv"])
def test_a_file_that_is_open_elsewhere_mixes_nothing_and_loses_nothing(tmp_path, monkeypatch, name):
    psa.run(scenario(), out=tmp_path, draws=512, sobol_draws=64, figures="none")
    before, replace, popen = files(tmp_path), os.replace, subprocess.Popen

    def as_on_windows(source, target):
        if tmp_path / name in (source, target):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", as_on_windows)
        # The files are then moved in this process, where the lock applies.
        patch.setattr(
            output_folder.subprocess, "Popen", lambda _, **options: popen([sys.executable, "-c", ""], **options)
        )
        message = refusal(psa.run, scenario(2), out=tmp_path, **QUICK)
        assert name in message and "psa report" in message and files(tmp_path) == before
        assert name in refusal(psa.run, scenario(3), out=tmp_path, **QUICK)
    (tmp_path / "strata.csv").write_text("saved from Excel meanwhile")
    psa.rebuild_report(tmp_path)
    assert pd.read_csv(tmp_path / "summary.csv").base[0] == psa.open_results(tmp_path).dataset.base.item() == 200
    assert "tornado.csv" not in files(tmp_path) and files(tmp_path)["strata.edited-1.csv"].startswith(b"saved")


@pytest.mark.parametrize(
    "broken", ["psa.plot.distribution", "psa.output.files.html_page", "psa.output.files.build_report"]
)
def test_a_fault_in_the_report_costs_no_numbers(tmp_path, monkeypatch, broken):
    monkeypatch.setattr(broken, lambda *args, **options: 1 / 0)
    with pytest.warns(psa.PsaWarning, match="The numbers are saved"):
        psa.run(scenario(), out=tmp_path, only="intervals", draws=512)
    assert {"results.nc", "summary.csv"} <= set(files(tmp_path))


def test_saving_from_two_threads_changes_no_figure_and_no_setting(tmp_path):
    results = psa.run(scenario(), draws=512, sobol_draws=64)
    results.save(tmp_path / "alone")
    with matplotlib.rc_context({"font.size": 22, "axes.facecolor": "black"}):
        before = dict(matplotlib.rcParams)
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(results.save, [tmp_path / "a", tmp_path / "b"]))
        assert dict(matplotlib.rcParams) == before
    assert (
        files(tmp_path / "a" / "figures") == files(tmp_path / "b" / "figures") == files(tmp_path / "alone" / "figures")
    )


def test_a_nul_is_refused_beforehand_or_replaced(tmp_path):
    assert "NUL" in refusal(scenario, title="a\0b")
    own = psa.Scenario(model=lambda x: {"a\0b": x}, parameters={"x": normal()})
    psa.run(own, out=tmp_path, **QUICK)
    assert psa.open_results(tmp_path).outputs == ["a\ufffdb"]


def test_without_fork_in_an_old_console_under_a_notebooks_settings(tmp_path):
    folder = tmp_path / "Données de l'étude"
    (psa.new("breast-survival", folder).parent / "sitecustomize.py").write_text("import os\ndel os.fork\n")
    path = folder / "scenario.toml"
    path.write_text(path.read_text("utf-8").replace('title = "', 'title = "Łódź ≥ '), "utf-8")
    environment = {"PYTHONIOENCODING": "cp1252", "MPLBACKEND": "not_installed", "NUMBA_DISABLE_JIT": "1"}
    environment |= {"PYTHONPATH": os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])}
    run = command(
        "run", folder, "--out", folder / "résultats 1", "--docx", env=os.environ | environment, encoding="cp1252"
    )
    assert run.returncode == 0 and "could not" not in run.stderr, run.stderr
    assert "?ód? ?" in run.stdout and len(list(folder.glob("résultats 1/figures/*.png"))) > 10
    assert "Łódź ≥" in (folder / "résultats 1" / "report.html").read_text("utf-8")


def test_in_a_real_notebook_kernel(tmp_path):
    cells = [
        "import psa\nresults = psa.run('england-sex-gap', out='out', progress=True)\nresults",
        "psa.plot.forest(results);",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    client = nbclient.NotebookClient(notebook, timeout=240, resources={"metadata": {"path": tmp_path}})
    client.execute(env={name: value for name, value in os.environ.items() if name != "MPLBACKEND"})
    shown = [[kind for output in cell.outputs for kind in output.get("data", {})] for cell in notebook.cells]
    assert "text/html" in shown[0] and "image/png" not in shown[0] and shown[1].count("image/png") == 1
    assert (tmp_path / "out" / "figures" / "avoidable_deaths-forest-site.png").exists()


def test_a_reader_that_stops_early_costs_no_files(tmp_path):
    arguments = ["run", "deprivation-national", "--only", "intervals", "--figures", "none", "--out", tmp_path]
    with subprocess.Popen([sys.executable, "-m", "psa", *arguments], stdout=subprocess.PIPE) as run:
        run.stdout.close()
    assert run.returncode == 0
    assert (tmp_path / "summary.csv").exists()


def test_rebuilding_a_report_keeps_its_word_file_and_workbook(tmp_path):
    psa.run("deprivation-national", only="intervals", figures="none", docx=True, xlsx=True, out=tmp_path)
    psa.rebuild_report(tmp_path, figures="none")
    assert (tmp_path / "report.docx").exists() and (tmp_path / "tables.xlsx").exists()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_json_that_cannot_be_written_is_a_failure(tmp_path):
    arguments = ["run", "deprivation-national", "--only", "intervals", "--figures", "none", "--out", tmp_path]
    with open("/dev/full", "w") as full:
        run = subprocess.run([sys.executable, "-m", "psa", *arguments, "--json"], stdout=full, stderr=subprocess.PIPE)
    assert run.returncode != 0 and b"No space left" in run.stderr
