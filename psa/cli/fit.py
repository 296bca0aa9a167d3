"""`psa fit delay` and `psa fit survival`: estimate distributions from study data."""

from pathlib import Path
from typing import Annotated

from typer import Option

import psa
from psa.cli.options import ReadOption, TableFile, parse_assignments
from psa.dataset.numbers import printable

FitOut = Annotated[Path | None, Option(metavar="FILE", help="The distribution file to write. [default: print it]")]
Replace = Annotated[bool, Option("--replace", help="Replace that file if it exists.")]


def _save_or_print(fit: "psa.Fit", out: Path | None, replace: bool) -> None:
    if out is None:
        print(fit.to_toml(), end="")
        return
    fit.save(out, replace=replace)
    shown = fit.table.map(lambda cell: printable(cell) if isinstance(cell, str) else f"{cell:.7g}")
    print(f'{shown.to_string(index=False)}\n\nWrote {out}. In a scenario beside it: include = ["{out.name}"]')


def delay(
    data: TableFile,
    out: FitOut = None,
    pooling: Annotated[
        str, Option(metavar="patients|random", help="Weight by patients, or use random effects.")
    ] = "patients",
    name: Annotated[str, Option(help="The parameter's name.")] = "hr_per_day",
    read: ReadOption = None,
    replace: Replace = False,
) -> None:
    """A per-day hazard ratio from studies' delay groups.

    One row for each group, with columns study, from_days, to_days (blank if open), patients, hr, and lower and
    upper (or se, of the log ratio). The reference group has hr 1 and no limits. Optional: median_days, deaths.
    """
    _save_or_print(
        psa.fit_delay(data, pooling=pooling, name=name, read=parse_assignments("--read", read)), out, replace
    )


def survival(
    data: TableFile,
    out: FitOut = None,
    independent: Annotated[bool, Option("--independent", help="Each row is a separate cohort.")] = False,
    read: ReadOption = None,
    replace: Replace = False,
) -> None:
    """The breast model's a, b, c and d, with their covariance.

    One row for each size and time, with columns size_mm, years, survival, and either se, or lower and upper,
    or patients (at diagnosis).
    """
    _save_or_print(
        psa.fit_survival(data, independent=independent, read=parse_assignments("--read", read)), out, replace
    )
