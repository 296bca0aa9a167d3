"""A distribution as the user stated it, and the means to report what is wrong with its numbers."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from psa.arrays import Array, Floats
from psa.diagnostics import Diagnostic
from psa.errors import ErrorCollector


@dataclass
class Statement:
    """The numbers that describe one parameter's distribution, such as its mean and standard error.

    Each array has an entry for each unit, which is one independently drawn value of the parameter.

    Faults are collected and not raised, so that the user sees them all at once. A message is a template: ``{mean}``
    is replaced by the unit's mean, and further arrays to quote can be passed as keyword arguments.

    Attributes
    ----------
    family
        A key of `FAMILIES`.
    numbers
        The stated numbers by key. A confidence interval is split into "lower" and "upper". NaN marks a number that
        is missing or unreadable, which has already been reported.
    locate
        ``locate(unit, key)`` names the place in the user's files that a number came from.
    level
        The coverage of the confidence interval.
    faults, notes
        Where errors and warnings are collected.
    has_base
        Whether the user gave the base case separately, with `base`.
    """

    family: str
    numbers: dict[str, Floats]
    locate: Callable[[int, str], str]
    level: float = 0.95
    faults: ErrorCollector = field(default_factory=ErrorCollector)
    notes: list[str] = field(default_factory=list)
    has_base: bool = False

    def __post_init__(self) -> None:
        # For each key, the units in which that number has been reported as wrong.
        self._reported = {key: np.isnan(numbers) for key, numbers in self.numbers.items()}

    def __getitem__(self, key: str) -> Floats:
        return self.numbers[key]

    def __contains__(self, key: str) -> bool:
        return key in self.numbers

    @property
    def faulty(self) -> Array:
        """Whether each unit has a number that is missing or has been reported as wrong."""
        return np.any(list(self._reported.values()), axis=0)

    @property
    def centre_key(self) -> str | None:
        """Whichever of "mean", "median" and "mode" was stated, or None."""
        return next((key for key in ("mean", "median", "mode") if key in self), None)

    @property
    def z(self) -> float:
        """The half-width of the confidence interval in standard errors: 1.96 for a 95% interval."""
        return float(special.ndtri(0.5 + self.level / 2))

    def require(self, holds: Array, key: str, message: str, **extra: Floats) -> None:
        """Report a fault at `key` in each unit where `holds` is false.

        Units that are already faulty are skipped, since the failure probably follows from their first fault.
        """
        self._report(~holds & ~self.faulty, key, message, extra)

    def require_alone(self, holds: Array, key: str, message: str) -> None:
        """Like `require`, for a condition on one number alone. It applies even if the unit's others are wrong."""
        self._report(~holds & ~self._reported[key], key, message, {})

    def warn(self, code: str, applies: Array, key: str, message: str, **extra: Floats) -> None:
        """Add one diagnostic with this `code`. It quotes the first unit that it applies to, and counts the rest."""
        units = np.flatnonzero(applies & ~self.faulty)
        if not len(units):
            return
        first = int(units[0])
        text = self._format(first, key, message, extra)
        if len(units) > 1:
            text += f" The same holds for {len(units) - 1:,} more."
        self.notes.append(Diagnostic(code, self.locate(first, key), text))

    def valid_centre(self) -> Floats:
        """Each unit's stated centre, or NaN where it is absent, reported as wrong, or outside `min` and `max`."""
        key = self.centre_key
        if key is None:
            return np.full(len(self.faulty), np.nan)
        centre = self[key]
        inside = (centre >= self.numbers.get("min", -np.inf)) & (centre <= self.numbers.get("max", np.inf))
        return np.where(inside & ~self._reported[key], centre, np.nan)

    def _format(self, unit: int, key: str, message: str, extra: dict[str, Floats]) -> str:
        values = {name: f"{numbers[unit]:.6g}" for name, numbers in (self.numbers | extra).items()}
        return f"{self.locate(unit, key)}: {message.format(**values)}"

    def _report(self, wrong: Array, key: str, message: str, extra: dict[str, Floats]) -> None:
        for unit in np.flatnonzero(wrong):
            self.faults.add(self._format(int(unit), key, message, extra))
        self._reported[key] = self._reported.get(key, False) | wrong
