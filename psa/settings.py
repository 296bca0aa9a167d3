"""How a run is made: everything besides the scenario that decides its numbers."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from psa import limits
from psa.errors import InputError, suggest

DRAWS, SOBOL_DRAWS, SEED = 16_384, 4_096, 2020
# The default of the setting `level`. The code calls it the coverage, because a level is also one part of a breakdown.
COVERAGE = 0.95
# The probabilities at the limits of a 95% interval, and the normal score of the upper one. They serve whatever stays
# at 95% when `level` changes: the ranges of inputs, and confidence limits for Monte Carlo error.
LOWER, UPPER, Z = 0.025, 0.975, 1.959963984540054
# The stratified samplers run this many independent designs, whose spread gives their Monte Carlo error.
SOBOL_SCRAMBLES = 8
REPLICATES = 16
SAMPLERS = ("random", "sobol", "lhs")
ANALYSES = ("intervals", "tornado", "sobol", "research")


def require_whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return the setting as an int, or refuse it if it is not a whole number in this range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{name} should be a whole number from {low} to the limit of {high:,}; got {value!r}.")
    return int(value)


def thread_count(threads: int | None) -> int:
    """The threads asked for, or else one for each core that this process may use."""
    if threads is not None:
        return require_whole_number("threads", threads, 1, limits.THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def require_one_of(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f'{name} cannot be "{value}". {suggest(str(value), choices)}')


def parse_only(only: str | Sequence[str]) -> str:
    """Check the names of analyses, given as a list or with commas, and return them with commas in a fixed order."""
    texts = only if isinstance(only, list | tuple | set) else [only]
    names = [name.strip() for text in texts for name in str(text).split(",") if name.strip()]
    for name in names or [""]:
        require_one_of("only", name, ANALYSES)
    return ",".join(name for name in ANALYSES if name in names)


def checked_thresholds(wtp: float | Iterable[float]) -> tuple[float, ...]:
    """Check one willingness to pay or several, and return the distinct values."""
    values = list(wtp) if isinstance(wtp, Iterable) else [wtp]
    if not all(isinstance(value, Real) and 0 <= float(value) < math.inf for value in values):
        raise InputError(f"wtp should be finite numbers of 0 or more; got {wtp!r}.")
    return tuple(dict.fromkeys(map(float, values)))


def parse_precision(precision: float | str | None) -> float | None:
    """Read the `precision` setting, given as "0.5%" or as 0.005, as a fraction."""
    if precision is None:
        return None
    text = str(precision).strip()
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    # A bare 0.5 is more likely a forgotten % than a wish for 50%.
    if not 0 < value < (1 if text.endswith("%") else 0.1):
        raise InputError(f'precision should be a percentage such as "0.5%", or a fraction below 0.1; got "{text}".')
    return value


def checked_coverage(level: object) -> float:
    """Check the setting `level`. A value below a half is refused, as it is more likely a significance level."""
    if not isinstance(level, Real) or not 0.5 <= float(level) < 1:
        raise InputError(
            f"level is the coverage of the intervals, at least 0.5 and below 1; got {level!r}. "
            "For 90% intervals, give 0.9."
        )
    return float(level)


def limit_probabilities(coverage: float) -> tuple[float, float]:
    """Return the probabilities at the limits of an equal-tailed interval: 0.025 and 0.975 for a coverage of 0.95."""
    # Rounding removes the binary error of the subtraction, which could move a limit of whole numbers by a whole step.
    return round((1 - coverage) / 2, 15), round((1 + coverage) / 2, 15)


@dataclass(frozen=True)
class Settings:
    """The checked settings of a run. `psa.run` documents them, and results store them."""

    draws: int = DRAWS
    sobol_draws: int = SOBOL_DRAWS
    seed: int = SEED
    sampler: str = "random"
    # The analyses to do, with commas between them. None means all of them.
    only: str | None = None
    precision: float | None = None
    second_order: bool = False
    shapley: bool = False
    wtp: tuple[float, ...] = ()
    # The coverage of the reported intervals.
    level: float = COVERAGE

    def __post_init__(self) -> None:
        bounds = {"draws": (2, limits.DRAWS), "sobol_draws": (2, limits.SOBOL_DRAWS), "seed": (0, 2**64 - 1)}
        for name, (low, high) in bounds.items():
            object.__setattr__(self, name, require_whole_number(name.replace("_", " "), getattr(self, name), low, high))
        object.__setattr__(self, "level", checked_coverage(self.level))
        require_one_of("sampler", self.sampler, SAMPLERS)
        if self.only is not None:
            object.__setattr__(self, "only", parse_only(self.only))
        if self.sampler != "random" and self.draws < 32:
            raise InputError(f"The {self.sampler} sampler needs at least 32 draws, to share among its replicates.")
        for name, asked, needed in (
            ("precision", self.precision, "intervals"),
            ("wtp", self.wtp, "intervals"),
            ("second order", self.second_order, "sobol"),
        ):
            if asked and not self.does(needed):
                raise InputError(f"{name} needs the {needed} analysis, which only={self.only} leaves out. Drop one.")

    def does(self, analysis: str) -> bool:
        """Whether the run includes this analysis, which `only` may leave out."""
        return self.only is None or analysis in self.only.split(",")
