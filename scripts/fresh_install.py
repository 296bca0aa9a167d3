"""Builds the wheel, installs it without extras on the newest Python here, and runs psa as a new user would.

The commands run in a temporary folder, so nothing can come from the checkout. To try another Python, give its path.
"""

import os
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent


def installed_pythons() -> list[Path]:
    """The interpreters that pyenv has installed, and those on the PATH with a versioned name."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    on_path = [shutil.which(f"python3.{minor}") for minor in range(11, 30)]
    return [*pyenv.glob("versions/3.*/bin/python"), *map(Path, filter(None, on_path))]


def version_of(python: Path) -> tuple[int, ...]:
    """The version, or () if the interpreter does not start, as with a pyenv shim that is not selected."""
    run = subprocess.run([python, "-c", "import sys; print(*sys.version_info[:3])"], capture_output=True, text=True)
    return tuple(map(int, run.stdout.split())) if run.returncode == 0 else ()


def newest_python() -> Path:
    current = Path(sys.executable)
    newest = max([current, *installed_pythons()], key=version_of)
    if version_of(newest)[:2] <= sys.version_info[:2]:
        print(f"No Python newer than {sys.version.split()[0]} was found, so the wheel is tried on that one.")
        return current
    return newest


def install(python: Path, folder: Path) -> Path:
    """Install the wheel in a new environment, and return that environment's interpreter."""
    subprocess.run([python, "-m", "venv", folder / "environment"], check=True)
    installed = folder / "environment" / ("Scripts" if os.name == "nt" else "bin") / "python"
    pip = [installed, "-m", "pip", "--quiet", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
    subprocess.run([*pip, "install", "--no-compile", *folder.glob("*.whl")], check=True)
    return installed


def write_synthetic_tables(folder: Path) -> None:
    (folder / "table.csv").write_text("site,patients,survival,se\nLung,412,0.14,0.01\nColon,371,0.58,0.02\n")
    generator = random.Random(1)
    draws = [generator.gauss(0, 1) for _ in range(500)]
    rows = [f"{x},{100 + 10 * x + generator.gauss(0, 1)}" for x in draws]
    (folder / "draws.csv").write_text("\n".join(["x,deaths", *rows]))


def try_commands(python: Path, folder: Path) -> None:
    def psa(arguments: str, *files: str, prints: str = "") -> None:
        run = subprocess.run([python, "-m", "psa", *arguments.split()], cwd=folder, capture_output=True, text=True)
        faults = [f"{name} was not written" for name in files if not (folder / name).exists()]
        faults += [f'it printed "{sign}"' for sign in ("Traceback", "could not", "on NumPy") if sign in run.stderr]
        if prints not in run.stdout:
            faults.append(f'it did not print "{prints}"')
        if run.returncode or faults:
            sys.exit(f"psa {arguments} failed (exit {run.returncode}): {faults}\n{run.stdout}\n{run.stderr}")
        print(f"psa {arguments}: passed", flush=True)

    write_synthetic_tables(folder)
    report = ["results/surgery-delay/report.html", "results/surgery-delay/report.docx"]
    psa("run surgery-delay --docx", *report, prints="10,600 deaths")
    psa("analyze draws.csv --outputs deaths", "results/draws/report.html")
    psa("init table.csv mine", "mine/scenario.toml")
    psa("run sick-sicker --figures headline", "results/sick-sicker/report.html")


def main(chosen: str | None = None) -> None:
    python = Path(chosen) if chosen else newest_python()
    print(f"Installing the wheel on Python {'.'.join(map(str, version_of(python)))}.", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        try_commands(install(python, Path(scratch)), Path(scratch))


if __name__ == "__main__":
    main(*sys.argv[1:])
