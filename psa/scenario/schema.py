"""The keys of a scenario file."""

import re
import tomllib
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from psa import limits
from psa.errors import InputError
from psa.tables.options import Names, ReadOptions, Strict
from psa.tables.text import decode

Breakdowns = Annotated[
    list[Annotated[Names, Field(min_length=1)]], BeforeValidator(lambda by: [by] if isinstance(by, str) else by)
]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Basis = Literal["published", "derived", "assumed"]


class JoinSpec(ReadOptions):
    table: str
    on: Annotated[Names, Field(min_length=1)]


class StrataSpec(ReadOptions):
    table: str
    join: list[JoinSpec] = []
    keys: Names = []
    total_rows: Literal["drop", "keep"] | None = None


class Correlation(Strict):
    between: Annotated[list[str], Field(min_length=2)]
    rho: Annotated[float, Field(ge=-1, le=1)]


class ReportSpec(Strict):
    by: Breakdowns = []
    outputs: Names = []
    sweep_by: Breakdowns = []
    headline_by: Breakdowns = []
    labels: dict[str, str] = {}
    units: dict[str, str] = {}
    main: str = ""
    axes: dict[str, str] = {}


class About(Strict):
    """What any parameter may say of itself."""

    group: str | None = None
    label: str = ""
    unit: str = ""
    source: str = ""
    basis: Basis | None = None


class Included(Strict):
    title: str = ""
    description: str = ""
    parameters: dict[str, Any] = {}
    correlation: list[Correlation] = []


class Study(Strict):
    n: Annotated[list[Annotated[Finite, Field(gt=0, le=1e12)]], Field(min_length=1, max_length=100)]
    binomial: Names = []
    poisson: Names = []
    normal: dict[str, Annotated[Finite, Field(gt=0)]] = {}

    @property
    def observed(self) -> list[str]:
        return [*self.binomial, *self.poisson, *self.normal]


class ScenarioSpec(Included):
    model: str | None = None
    copied_from: str | None = None
    include: Names = []
    strata: StrataSpec | None = None
    formulas: dict[str, str] = {}
    totals: dict[str, str] = {}
    ranges: dict[str, Annotated[list[float], Field(min_length=2, max_length=2)]] = {}
    report: ReportSpec = ReportSpec()
    alternatives: dict[str, dict[str, Any]] = {}
    studies: dict[str, Study] = {}
    sweep: dict[str, Annotated[list[Finite], Field(min_length=1, max_length=limits.SWEEP_VALUES)]] = {}


def read_toml(data: bytes, name: str) -> dict[str, Any]:
    text = decode(data, name).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a scenario.") from None
    except ValueError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1].strip()[:120] if found else ""
        advice = 'Text needs "straight quotes", numbers take a decimal point, and a { table } stays on one line.'
        if "\u00a0" in line:
            advice = "The line has a no-break space, perhaps from pasting. Type its spaces again."
        elif "\\" in line:
            advice = "Write paths with / in place of \\, or in 'single quotes'."
        raise InputError(f"{name} is not valid TOML: {error}.\n    {line}\n{advice}") from error
