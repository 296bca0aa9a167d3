"""Tells the user, near the start, if a run is going to be long.

Work is counted in evaluations: one evaluation is one draw of one variant, in all the strata. The message depends on
the machine's speed, so it goes to the logger "psa", which prints to standard error, and never into the results.
"""

import logging
import time
from dataclasses import dataclass, field

# A run that will take longer than this is announced.
LONG_SECONDS = 60.0
# A speed is trusted once it has been measured for this long.
MEASURED_SECONDS = 1.0
# The user is told again if the estimate grows by this factor.
GROWTH = 1.75


def describe_duration(seconds: float) -> str:
    """Write a rough duration, such as "40 seconds", "12 minutes" or "3 hours"."""
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(10, round(seconds, -1)):.0f} seconds"


@dataclass
class Forecast:
    """The evaluations that a run has left, and `advice` on how the user could shorten it."""

    remaining: int = 0
    advice: str = ""
    _started: float = field(default_factory=lambda: time.monotonic())
    _announced_seconds: float = 0.0

    def count(self, evaluations: int) -> None:
        """Record that these evaluations are done."""
        self.remaining = max(0, self.remaining - evaluations)

    def warn_if_long(self, seconds_per_evaluation: float) -> None:
        """Announce the run's length at this speed, if it is long and the user has not been told as much."""
        seconds_left = self.remaining * seconds_per_evaluation
        seconds = time.monotonic() - self._started + seconds_left
        is_early = seconds_left > seconds / 2
        if is_early and seconds > max(LONG_SECONDS, GROWTH * self._announced_seconds):
            self._announced_seconds = seconds
            logging.getLogger("psa").warning(
                f"At its present speed, this run will take about {describe_duration(seconds)}. {self.advice}"
            )
