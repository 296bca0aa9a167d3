"""The arguments and options that several commands share, and the parsing of their values."""

import re
import tomllib
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from psa.errors import InputError

ScenarioName = Annotated[
    str,
    Argument(metavar="SCENARIO", help="A file, a folder with scenario.toml, a bundled name, or a results.nc."),
]
SetOption = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Replace a parameter. Repeatable.")]
ReadOption = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUE", help="How to read the table, such as sheet=Draws. Repeatable."),
]
WtpOption = Annotated[
    list[str] | None, Option(metavar="K", help="A willingness to pay, or several: 20000,30000. Repeatable.")
]
LevelOption = Annotated[
    float | None, Option(metavar="P", help="The coverage of the intervals, such as 0.9. [default: 0.95]")
]
FiguresOption = Annotated[str, Option(metavar="all|headline|none", help="Which figures to draw.")]
DocxOption = Annotated[bool, Option("--docx", help="Also write report.docx, for Word.")]
XlsxOption = Annotated[bool, Option("--xlsx", help="Also write tables.xlsx, for Excel.")]
QuietOption = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]
JsonOption = Annotated[bool, Option("--json", help="Print the tables as JSON.")]
TableFile = Annotated[Path, Argument(metavar="TABLE", help="A CSV, TSV, xlsx, xls, ods, Stata or Parquet file.")]


def _parse_value(text: str, where: str) -> object:
    """Read the text as a TOML value if it is one, else as a number such as .5, and else keep it as text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError) as error:
        if text[0] in "{[":
            raise InputError(f"{where}: this is not valid TOML ({error}). Check its quotes.") from error
    try:
        return float(text)
    except ValueError:
        return text


def parse_assignments(flag: str, texts: list[str] | None) -> dict[str, object]:
    """Turn the NAME=VALUE texts of a repeatable option, such as --set, into a dict."""
    values = {}
    for text in texts or []:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals or not value:
            raise InputError(f'{flag} takes NAME=VALUE; got "{text}".')
        if name in values:
            raise InputError(f'{flag} gives "{name}" twice. Keep one.')
        values[name] = _parse_value(value, f"{flag} {name}")
    return values


def split_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def parse_thresholds(texts: list[str] | None) -> list[float]:
    """Read the values of --wtp. It refuses "20,000", which could be one number or two."""
    texts = texts or []
    for text in texts:
        if re.search(r"(^|,)[1-9]\d{0,2},\d{3}($|[,.])", text):
            raise InputError(
                f"--wtp {text}: a comma there may mark thousands. Write 20000, or give --wtp once for each."
            )
    try:
        return [float(part) for text in texts for part in text.split(",")]
    except ValueError:
        raise InputError(f"--wtp takes plain numbers, as in 20000,30000; got {' '.join(texts)}.") from None


def default_folder(source: str | Path) -> Path:
    """The output folder when --out is not given: results/NAME, named after the scenario or the table."""
    path = Path(source).absolute()
    if path.suffix == ".nc":
        return Path("results") / f"{path.parent.name}-repeat"
    if path.name == "scenario.toml":
        return Path("results") / path.parent.name
    return Path("results") / path.resolve().stem
