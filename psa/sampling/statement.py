"""A distribution as the user stated it: one number of each kind for each of its values."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from psa.arrays import Array, Floats
from psa.errors import ErrorCollector


@dataclass
class Statement:
    """`locate(unit, key)` names the place in the user's files that a number came from.

    Faults are gathered, not raised. A unit with a fault or a missing number is `faulty`; only checks of a
    single number still apply to it, since the others would report the same fault again.
    """

    family: str
    numbers: dict[str, Floats]
    locate: Callable[[int, str], str]
    level: float = 0.95
    faults: ErrorCollector = field(default_factory=ErrorCollector)
    notes: list[str] = field(default_factory=list)
    has_base: bool = False

    def __post_init__(self) -> None:
        self._blamed = {key: np.isnan(numbers) for key, numbers in self.numbers.items()}

    def __getitem__(self, key: str) -> Floats:
        return self.numbers[key]

    @property
    def faulty(self) -> Array:
        return np.any(list(self._blamed.values()), axis=0)

    @property
    def centre(self) -> str | None:
        """The key that states the centre, if one does."""
        return next((key for key in ("mean", "median", "mode") if key in self.numbers), None)

    @property
    def z(self) -> float:
        return float(special.ndtri(0.5 + self.level / 2))

    def _say(self, unit: int, key: str, message: str, extra: dict[str, Floats]) -> str:
        values = {name: f"{numbers[unit]:.6g}" for name, numbers in (self.numbers | extra).items()}
        return f"{self.locate(unit, key)}: {message.format(**values)}"

    def _report(self, wrong: Array, key: str, message: str, extra: dict[str, Floats]) -> None:
        for unit in np.flatnonzero(wrong):
            self.faults.add(self._say(int(unit), key, message, extra))
        self._blamed[key] = self._blamed.get(key, False) | wrong

    def require(self, holds: Array, key: str, message: str, **extra: Floats) -> None:
        self._report(~holds & ~self.faulty, key, message, extra)

    def require_alone(self, holds: Array, key: str, message: str) -> None:
        """For a number that is wrong whatever the unit's other faults are mended to."""
        self._report(~holds & ~self._blamed[key], key, message, {})

    def unblamed_centre(self) -> Floats:
        """The stated centre, where it is the base case and has no fault of its own; otherwise NaN."""
        if (key := self.centre) is None:
            return np.full(len(self.faulty), np.nan)
        inside = (self[key] >= self.numbers.get("min", -np.inf)) & (self[key] <= self.numbers.get("max", np.inf))
        return np.where(inside & ~self._blamed[key], self[key], np.nan)

    def warn(self, applies: Array, key: str, message: str, **extra: Floats) -> None:
        units = np.flatnonzero(applies & ~self.faulty)
        if len(units):
            others = f" The same holds for {len(units) - 1:,} more." if len(units) > 1 else ""
            self.notes.append(self._say(int(units[0]), key, message, extra) + others)
