"""The command line. Each command is one call of the Python API; heavy libraries load only when it is made."""

import errno
import json
import os
import re
import sys
import tomllib
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import psa
from psa.dataset.numbers import printable
from psa.errors import InputError, PsaWarning
from psa.shell import command_line

_STYLE: dict[str, Any] = {
    "no_args_is_help": True,
    "add_completion": False,
    "rich_markup_mode": None,
    "pretty_exceptions_enable": False,
}
app = typer.Typer(context_settings={"help_option_names": ["-h", "--help"]}, **_STYLE)
fit_app = typer.Typer(help="Estimate distributions from study data.", **_STYLE)
app.add_typer(fit_app, name="fit")

ScenarioName = Annotated[
    str,
    Argument(metavar="SCENARIO", help="A file, a folder with scenario.toml, a bundled name, or a results.nc."),
]
Changes = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Replace a parameter. Repeatable.")]
Read = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUE", help="How to read the table, such as sheet=Draws. Repeatable."),
]
Wtp = Annotated[
    list[str] | None, Option(metavar="K", help="A willingness to pay, or several: 20000,30000. Repeatable.")
]
Figures = Annotated[str, Option(metavar="all|headline|none", help="Which figures to draw.")]
Docx = Annotated[bool, Option("--docx", help="Also write report.docx, for Word.")]
Xlsx = Annotated[bool, Option("--xlsx", help="Also write tables.xlsx, for Excel.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]
Json = Annotated[bool, Option("--json", help="Print the tables as JSON.")]
Data = Annotated[Path, Argument(metavar="TABLE", help="A CSV, TSV, xlsx, xls, ods, Stata or Parquet file.")]
FitOut = Annotated[Path | None, Option(metavar="FILE", help="The distribution file to write. [default: print it]")]
Replace = Annotated[bool, Option("--replace", help="Replace that file if it exists.")]


def _pairs(flag: str, texts: list[str] | None) -> dict[str, Any]:
    """Values are TOML where they can be, and text otherwise."""
    pairs = {}
    for text in texts or []:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals or not value:
            raise InputError(f'{flag} takes NAME=VALUE; got "{text}".')
        if name in pairs:
            raise InputError(f'{flag} gives "{name}" twice. Keep one.')
        try:
            pairs[name] = tomllib.loads(f"value = {value}")["value"]
        except (ValueError, RecursionError) as error:
            if value[0] in "{[":
                raise InputError(f"{flag} {name}: this is not valid TOML ({error}). Check its quotes.") from error
            try:
                pairs[name] = float(value)
            except ValueError:
                pairs[name] = value
    return pairs


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _thresholds(texts: list[str] | None) -> list[float]:
    for text in (text for text in texts or [] if re.search(r"(^|,)[1-9]\d{0,2},\d{3}($|[,.])", text)):
        raise InputError(f"--wtp {text}: a comma there may mark thousands. Write 20000, or give --wtp once for each.")
    try:
        return [float(part) for text in texts or [] for part in text.split(",")]
    except ValueError:
        raise InputError(f"--wtp takes plain numbers, as in 20000,30000; got {' '.join(texts or [])}.") from None


def _say(text: str) -> None:
    """A reader that stops early, as `head` does, must not cost the run its files."""
    try:
        print(text, flush=True)
    except OSError as error:
        # Windows calls a closed pipe an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _show(work: Callable[[], "psa.Results"], out: Path, quiet: bool, as_json: bool) -> None:
    """The answer is printed as soon as it is known, before any figure is drawn."""
    from psa.output.files import ANSWERED
    from psa.report import terminal

    def answered(results: object) -> None:
        if not quiet and not as_json:
            _say(f"{results!r}\n")

    ANSWERED.set(answered)
    results = work()
    if as_json:
        _say(terminal.as_json(results, str(out)))
    elif not quiet and (out / "report.html").exists():
        _say(f"Report: {printable(out / 'report.html')}")


def _default_folder(source: str | Path) -> Path:
    path = Path(source).absolute()
    if path.suffix == ".nc":
        return Path("results") / f"{path.parent.name}-repeat"
    return Path("results") / (path.parent.name if path.name == "scenario.toml" else path.resolve().stem)


def _version(asked: bool) -> None:
    if asked:
        print(f"psa {psa.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")] = False,
) -> None:
    """Probabilistic sensitivity analysis for cancer epidemiology. Try: psa run surgery-delay"""


@app.command()
def run(
    scenario: ScenarioName,
    out: Annotated[Path | None, Option(metavar="DIR", help="The output folder. [default: results/NAME]")] = None,
    draws: Annotated[int | None, Option(metavar="N", help="Draws for the intervals. [default: 16384]")] = None,
    sobol_draws: Annotated[
        int | None, Option(metavar="N", help="Base draws for Sobol and Shapley. [default: 4096]")
    ] = None,
    seed: Annotated[int | None, Option(metavar="K", help="[default: 2020]")] = None,
    threads: Annotated[int | None, Option(metavar="N", help="[default: all cores]")] = None,
    only: Annotated[str | None, Option(metavar="intervals|tornado|sobol", help="Do just this analysis.")] = None,
    changes: Changes = None,
    sampler: Annotated[str | None, Option(metavar="random|sobol|lhs", help="[default: random]")] = None,
    precision: Annotated[str | None, Option(metavar="P%", help="Draw until the headline is this precise.")] = None,
    second_order: Annotated[bool, Option("--second-order", help="Add second-order Sobol indices.")] = False,
    shapley: Annotated[bool, Option("--shapley", help="Add Shapley effects.")] = False,
    wtp: Wtp = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    resume: Annotated[bool, Option("--resume", help="Carry on from an interrupted run's checkpoint.")] = False,
    figures: Figures = "all",
    docx: Docx = False,
    xlsx: Xlsx = False,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Run a scenario: intervals, tornado, Sobol indices and a report."""
    out = out or _default_folder(scenario)
    work = partial(
        psa.run,
        scenario,
        out=out,
        draws=draws,
        sobol_draws=sobol_draws,
        seed=seed,
        threads=threads,
        only=only,
        set=_pairs("--set", changes),
        sampler=sampler,
        precision=precision,
        second_order=second_order,
        shapley=shapley,
        wtp=_thresholds(wtp),
        scheduler=scheduler,
        resume=resume,
        progress=not quiet,
        figures=figures,
        docx=docx,
        xlsx=xlsx,
    )
    _show(work, out, quiet, as_json)


@app.command()
def check(
    scenario: ScenarioName,
    changes: Changes = None,
    every: Annotated[bool, Option("--all", help="List every value of many-valued inputs.")] = False,
    as_json: Json = False,
) -> None:
    """Validate a scenario, and show each distribution as understood."""
    from psa.report import terminal
    from psa.report.parts.inputs import checked

    inputs = psa.check(scenario, set=_pairs("--set", changes), every=every)
    if as_json:
        print(json.dumps(terminal.records(inputs), indent=1))
    else:
        print(terminal.text_table(checked(inputs), "The scenario is valid. Its inputs:", widest=70))


@app.command("list")
def list_bundled() -> None:
    """List the bundled scenarios and distributions."""
    for kind, titles in psa.bundled().items():
        print(f"{kind.capitalize()}:", *(f"  {name:<25}{title}" for name, title in titles.items()), sep="\n")


@app.command()
def new(name: Annotated[str, Argument(metavar="NAME")], folder: Annotated[Path, Argument(metavar="DIR")]) -> None:
    """Copy a bundled scenario into a folder, to edit."""
    path = psa.new(name, folder)
    print(f"Made {path}. Replace its table, give your own title and sources, then: {command_line('run', folder)}")


@app.command()
def init(table: Data, folder: Annotated[Path, Argument(metavar="DIR")], read: Read = None) -> None:
    """Describe a table, and draft a scenario for it."""
    from psa.draft.init import draft

    drafted = draft(table, folder, _pairs("--read", read))
    for note in drafted.warnings:
        _complain("Warning", note)
    print(*map(printable, drafted.findings), sep="\n")
    choices = f'Make the choices marked "CHOOSE" in it ({drafted.choices})' if drafted.choices else "Read it through"
    print(f"\nWrote {drafted.path}. {choices}, then: {command_line('run', folder)}")


@app.command()
def report(
    path: Annotated[Path, Argument(metavar="RESULTS.nc")],
    out: Annotated[Path | None, Option(metavar="DIR", help="The output folder. [default: beside the file]")] = None,
    figures: Figures = "all",
    docx: Docx = False,
    xlsx: Xlsx = False,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Write the tables, figures and page again, without running."""
    from psa.output.files import report_folder

    work = partial(psa.rebuild_report, path, out=out, figures=figures, docx=docx, xlsx=xlsx)
    _show(work, out or report_folder(path), quiet, as_json)


@app.command()
def analyze(
    draws: Data,
    out: Annotated[Path | None, Option(metavar="DIR", help="The output folder. [default: results/NAME]")] = None,
    outputs: Annotated[str, Option(metavar="A,B", help="The columns that are outputs.")] = "",
    wtp: Wtp = None,
    group: Annotated[list[str] | None, Option(metavar="A,B", help="Parameters to treat as one. Repeatable.")] = None,
    cost: Annotated[str | None, Option(metavar="WORD", help="The word that marks the columns of costs.")] = None,
    effect: Annotated[str | None, Option(metavar="WORD", help="The word that marks the columns of effects.")] = None,
    strategies: Annotated[str, Option(metavar="A,B", help="The strategies to compare. [default: all]")] = "",
    read: Read = None,
    figures: Figures = "all",
    docx: Docx = False,
    xlsx: Xlsx = False,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Analyse draws made elsewhere, one row for each draw."""
    out, groups = out or _default_folder(draws), [_names(text) for text in group or []]
    work = partial(
        psa.analyze,
        draws,
        out=out,
        outputs=_names(outputs),
        wtp=_thresholds(wtp),
        groups=groups,
        read=_pairs("--read", read),
        cost=cost,
        effect=effect,
        strategies=_names(strategies),
        figures=figures,
        docx=docx,
        xlsx=xlsx,
    )
    _show(work, out, quiet, as_json)


def _deliver(fit: "psa.Fit", out: Path | None, replace: bool) -> None:
    if out is None:
        print(fit.to_toml(), end="")
        return
    fit.save(out, replace=replace)
    shown = fit.table.map(lambda cell: printable(cell) if isinstance(cell, str) else f"{cell:.7g}")
    print(f'{shown.to_string(index=False)}\n\nWrote {out}. In a scenario beside it: include = ["{out.name}"]')


@fit_app.command()
def delay(
    data: Data,
    out: FitOut = None,
    pooling: Annotated[
        str, Option(metavar="patients|random", help="Weight by patients, or use random effects.")
    ] = "patients",
    name: Annotated[str, Option(help="The parameter's name.")] = "hr_per_day",
    read: Read = None,
    replace: Replace = False,
) -> None:
    """A per-day hazard ratio from studies' delay groups.

    One row for each group, with columns study, from_days, to_days (blank if open), patients, hr, and lower and
    upper (or se, of the log ratio). The reference group has hr 1 and no limits. Optional: median_days, deaths.
    """
    _deliver(psa.fit_delay(data, pooling=pooling, name=name, read=_pairs("--read", read)), out, replace)


@fit_app.command()
def survival(
    data: Data,
    out: FitOut = None,
    independent: Annotated[bool, Option("--independent", help="Each row is a separate cohort.")] = False,
    read: Read = None,
    replace: Replace = False,
) -> None:
    """The breast model's a, b, c and d, with their covariance.

    One row for each size and time, with columns size_mm, years, survival, and either se, or lower and upper,
    or patients (at diagnosis).
    """
    _deliver(psa.fit_survival(data, independent=independent, read=_pairs("--read", read)), out, replace)


def _complain(kind: str, message: object) -> None:
    print(f"{kind}:", "\n".join(map(printable, str(message).split("\n"))), file=sys.stderr)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("always", PsaWarning)
        warnings.showwarning = lambda message, *args, **options: _complain("Warning", message)
        try:
            app(prog_name="psa")
        except InputError as error:
            _complain("Error", error)
            sys.exit(2)
        except (MemoryError, OSError) as error:
            _complain("Error", f"this machine could not finish the run ({error!r}). Earlier results are whole.")
            sys.exit(1)
        except SystemExit as stop:
            if stop.code == 130:
                print(
                    "Interrupted. Earlier results are whole; add --resume to carry on with a run.",
                    file=sys.stderr,
                )
            raise
