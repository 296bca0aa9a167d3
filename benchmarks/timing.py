"""How everything here is timed."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass
class Timing:
    """`first` is the warm-up call, which includes any compiling."""

    first: float
    seconds: list[float]
    result: Any

    @property
    def median(self) -> float:
        return statistics.median(self.seconds)


def once(task: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = task()
    return time.perf_counter() - start, result


def in_turn(tasks: dict[str, Callable[[], Any]], repeats: int) -> dict[str, Timing]:
    """The tasks take turns, so that a slow spell of the machine falls on all of them."""
    timings = {}
    for name, task in tasks.items():
        seconds, result = once(task)
        timings[name] = Timing(seconds, [], result)
    for _ in range(repeats):
        for name, task in tasks.items():
            timings[name].seconds.append(once(task)[0])
    return timings


def ratios(theirs: list[float], ours: list[float]) -> dict[str, float]:
    """Turn by turn: the median, least and greatest."""
    each = [a / b for a, b in zip(theirs, ours, strict=True)]
    return {"ratio": statistics.median(each), "least": min(each), "greatest": max(each)}
