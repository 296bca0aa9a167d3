"""The keys of a scenario file, as pydantic models, and the parsing of its TOML."""

import re
import tomllib
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from psa import limits
from psa.errors import InputError
from psa.tables.options import Names, ReadOptions, StrictModel
from psa.tables.text import decode

# A table of TOML that has not been validated, so its values may be of any type.
Toml = dict[str, Any]
# Each breakdown is a list of columns to cross. A single name may stand for a list at either depth.
Breakdowns = Annotated[
    list[Annotated[Names, Field(min_length=1)]], BeforeValidator(lambda by: [by] if isinstance(by, str) else by)
]
Finite = Annotated[float, Field(allow_inf_nan=False)]
Basis = Literal["published", "derived", "assumed"]


class JoinSpec(ReadOptions):
    """One [[strata.join]] section."""

    table: str
    on: Annotated[Names, Field(min_length=1)]


class StrataSpec(ReadOptions):
    """The [strata] section."""

    table: str
    join: list[JoinSpec] = []
    keys: Names = []
    total_rows: Literal["drop", "keep"] | None = None


class Correlation(StrictModel):
    """One [[correlation]] section."""

    between: Annotated[list[str], Field(min_length=2)]
    rho: Annotated[float, Field(ge=-1, le=1)]


class ReportSpec(StrictModel):
    """The [report] section."""

    by: Breakdowns = []
    outputs: Names = []
    sweep_by: Breakdowns = []
    headline_by: Breakdowns = []
    labels: dict[str, str] = {}
    units: dict[str, str] = {}
    main: str = ""
    methods: str = ""
    axes: dict[str, str] = {}


class ParameterDescription(StrictModel):
    """The descriptive keys that any parameter may have, whatever its distribution."""

    group: str | None = None
    label: str = ""
    unit: str = ""
    source: str = ""
    basis: Basis | None = None


class IncludedFileSpec(StrictModel):
    """A file of parameters that scenarios can `include`."""

    title: str = ""
    description: str = ""
    parameters: Toml = {}
    correlation: list[Correlation] = []


class Study(StrictModel):
    """One [studies.NAME] section: the sample sizes to try, and what the study observes with each likelihood."""

    n: Annotated[list[Annotated[Finite, Field(gt=0, le=1e12)]], Field(min_length=1, max_length=100)]
    binomial: Names = []
    poisson: Names = []
    normal: dict[str, Annotated[Finite, Field(gt=0)]] = {}

    @property
    def observed(self) -> list[str]:
        return [*self.binomial, *self.poisson, *self.normal]


class RunSpec(StrictModel):
    """The [run] section, with which a slow model asks for fewer draws by default. A run's own settings replace it."""

    draws: Annotated[int, Field(ge=2, le=limits.DRAWS)] | None = None
    sobol_draws: Annotated[int, Field(ge=2, le=limits.SOBOL_DRAWS)] | None = None


class Population(StrictModel):
    """The patients whom a decision affects: how many there are each year, for how many years, and the discount rate."""

    patients: Annotated[Finite, Field(gt=0)]
    years: Annotated[int, Field(ge=1, le=1000)] = 1
    discount: Annotated[float, Field(ge=0, lt=1)] = 0


class DecisionSpec(StrictModel):
    """The [decision] section. `less_is_better` is None if the scenario does not state the effect's direction."""

    cost: str = "cost"
    effect: str = "effect"
    less_is_better: bool | None = None
    wtp: Annotated[
        list[Annotated[Finite, Field(ge=0)]], BeforeValidator(lambda wtp: wtp if isinstance(wtp, list) else [wtp])
    ] = []
    by: Breakdowns = []
    grid: Names = []
    population: Population | None = None


class ChecksSpec(StrictModel):
    """The [checks] section. `ignore` has the codes of the warnings that the user has considered."""

    ignore: Names = []


class ScenarioSpec(IncludedFileSpec):
    """A whole scenario file. Parameters are validated later, when `psa.scenario.parameters` resolves them."""

    model: str | None = None
    copied_from: str | None = None
    include: Names = []
    strata: StrataSpec | None = None
    formulas: dict[str, str] = {}
    totals: dict[str, str] = {}
    ranges: dict[str, Annotated[list[float], Field(min_length=2, max_length=2)]] = {}
    report: ReportSpec = ReportSpec()
    checks: ChecksSpec = ChecksSpec()
    run: RunSpec = RunSpec()
    alternatives: dict[str, Toml] = {}
    decision: DecisionSpec = DecisionSpec()
    studies: dict[str, Study] = {}
    sweep: dict[str, Annotated[list[Finite], Field(min_length=1, max_length=limits.SWEEP_VALUES)]] = {}


def read_toml(data: bytes, name: str) -> Toml:
    """Parse a file. A syntax error quotes the line, and names its likeliest cause."""
    text = decode(data, name).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{name} is nested too deeply to be a scenario.") from None
    except ValueError as error:
        position = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(position[1]) - 1].strip()[:120] if position else ""
        advice = 'Text needs "straight quotes", numbers take a decimal point, and a { table } stays on one line.'
        if "\u00a0" in line:
            advice = "The line has a no-break space, perhaps from pasting. Type its spaces again."
        elif "\\" in line:
            advice = "Write paths with / in place of \\, or in 'single quotes'."
        raise InputError(f"{name} is not valid TOML: {error}.\n    {line}\n{advice}") from error
