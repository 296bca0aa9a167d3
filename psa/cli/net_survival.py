"""`psa net-survival` estimates survival from patient records, and `psa example-records` writes some to try it on."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from psa.cli.options import QuietOption, ReadOption, parse_assignments
from psa.cli.printing import print_despite_closed_pipe, print_problem
from psa.dataset.numbers import printable
from psa.errors import InputError
from psa.shell import command_line

MEASURES = {"pohar-perme": "Net survival", "ederer2": "Relative survival"}
METHOD_NAMES = {"pohar-perme": "Pohar Perme", "ederer2": "Ederer II"}


def _text_pairs(flag: str, texts: list[str] | None, form: str) -> dict[str, str]:
    """Read the values of a repeatable option such as --column. Both sides stay text, whatever they look like."""
    pairs = {}
    for text in texts or []:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals or not value:
            raise InputError(f'{flag} takes {form}; got "{text}".')
        if name in pairs:
            raise InputError(f'{flag} gives "{name}" twice. Keep one.')
        pairs[name] = value
    return pairs


def net_survival(
    records: Annotated[Path, Argument(metavar="RECORDS", help="A table with one row for each patient.")],
    life_table: Annotated[
        Path, Option(metavar="FILE", help="Columns sex, year, age, and one of rate (or mx), qx and prob.")
    ],
    out: Annotated[Path, Option(metavar="FILE", help="The table of survival to write.")] = Path("survival.csv"),
    column: Annotated[
        list[str] | None,
        Option(metavar="ROLE=NAME", help="The column of sex, birth or age, diagnosed, exit or time, dead. Repeatable."),
    ] = None,
    dead: Annotated[list[str] | None, Option(metavar="LABEL", help="A value that means death. Repeatable.")] = None,
    sex: Annotated[
        list[str] | None, Option(metavar="LABEL=male|female", help="What an unusual code means. Repeatable.")
    ] = None,
    dates: Annotated[
        str | None, Option(metavar="dmy|mdy|ymd|stata|sas|excel|r", help="The dates' format, if it is in doubt.")
    ] = None,
    by: Annotated[list[str] | None, Option(metavar="A,B", help="The columns that define the strata.")] = None,
    age_bands: Annotated[str | None, Option(metavar="45,55,65,75", help="Add the key age_band.")] = None,
    year_bands: Annotated[
        str | None, Option(metavar="2005,2010", help="Add the key year_band, for years of diagnosis.")
    ] = None,
    years: Annotated[float, Option(metavar="T", help="The time since diagnosis.")] = 5,
    method: Annotated[str, Option(metavar="pohar-perme|ederer2", help="The estimator.")] = "pohar-perme",
    period: Annotated[str | None, Option(metavar="2013-2017", help="Period analysis, both years included.")] = None,
    standard: Annotated[str | None, Option(metavar="icss1|icss2|icss3|FILE", help="Standardise for age.")] = None,
    sparse: Annotated[
        str, Option(metavar="blank|sud", help="Leave a sparse stratum blank, or fill it as Sud et al. did.")
    ] = "blank",
    curves: Annotated[Path | None, Option(metavar="FILE", help="Also write the estimates at every month.")] = None,
    figure: Annotated[
        str | None, Option(metavar="FILE|none", help="The curves as png, svg or pdf. [default: a png beside --out]")
    ] = None,
    read: ReadOption = None,
    read_life_table: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="How to read the life table. Repeatable.")
    ] = None,
    threads: Annotated[int | None, Option(metavar="N", help="[default: all cores]")] = None,
    quiet: QuietOption = False,
) -> None:
    """Estimate net survival from patient records and a life table."""
    from psa.output import survival_files
    from psa.records import summary
    from psa.records.options import survival_options
    from psa.records.remarks import years_in_words
    from psa.records.steps import RecordFormat, estimate_survival
    from psa.report.progress import progress_bar

    options = survival_options(
        by=",".join(by or []),
        years=years,
        method=method,
        period=period,
        age_bands=age_bands,
        year_bands=year_bands,
        sparse=sparse,
    )
    record_format = RecordFormat(
        columns=_text_pairs("--column", column, "ROLE=NAME"),
        dead=dead or [],
        sex=_text_pairs("--sex", sex, "LABEL=male or LABEL=female"),
        dates=dates,
        read=parse_assignments("--read", read),
        read_life_table=parse_assignments("--read-life-table", read_life_table),
    )
    outputs = {"--out": out}
    if curves:
        outputs["--curves"] = curves
    if figure != "none":
        outputs["--figure"] = Path(figure) if figure else out.parent / f"{out.stem}.png"
    survival_files.check_destinations(outputs, [records, life_table])

    with progress_bar(not quiet) as progress:
        estimates, remarks = estimate_survival(records, life_table, record_format, options, standard, threads, progress)
    table = summary.survival_table(estimates)
    survival_files.write_table(out, table)
    if not quiet:
        readings = "\n".join(f"  {printable(reading)}" for reading in remarks.readings)
        heading = f"{MEASURES[method]} (rs) at {years_in_words(years)}, by {METHOD_NAMES[method]}"
        if options.period:
            heading += f", in the period {options.period[0]}-{options.period[1]}"
        if standard:
            heading += ", age-standardised"
        print_despite_closed_pipe(f"Read as:\n{readings}\n\n{heading}:\n{summary.as_text(table)}\n")
    for warning in remarks.warnings:
        print_problem("Warning", warning)

    if len(outputs) > 1:
        monthly = summary.curves_table(estimates)
        if curves:
            survival_files.write_table(curves, monthly)
        if "--figure" in outputs:
            survival_files.write_figure(outputs["--figure"], monthly, MEASURES[method])
    if not quiet:
        print_despite_closed_pipe(f"Wrote {', '.join(map(printable, outputs.values()))}.")
        if estimates.layout.keys:
            print_despite_closed_pipe(f"For avoidable deaths: {printable(command_line('init', out, 'avoidable'))}")


def example_records(
    folder: Annotated[Path, Argument(metavar="DIR")],
    patients: Annotated[int, Option(metavar="N", min=1, max=2_000_000, help="How many patients to make.")] = 20_000,
    seed: Annotated[int, Option(metavar="K", min=0, help="The seed of the random numbers.")] = 2020,
) -> None:
    """Write synthetic patient records and a life table, to try net-survival on."""
    from psa.output.survival_files import write_new_tables
    from psa.records.synthetic import synthetic_life_table, synthetic_records

    records, life_table = folder / "synthetic-records.csv", folder / "synthetic-life-table.csv"
    write_new_tables({records: synthetic_records(patients, seed), life_table: synthetic_life_table()})
    command = command_line(
        "net-survival", records, "--life-table", life_table, "--by", "deprivation", "--age-bands", "55,65,75"
    )
    print(f"Wrote {records} and {life_table}. Every number in them is synthetic. Try:\n{command}")
