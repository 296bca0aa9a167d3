"""A linked program: plain arrays that the driver runs, on any thread or machine."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psa.arrays import Floats, Ints, group_codes
from psa.kernel.emit import compiled
from psa.kernel.fused.driver import Plan, drive
from psa.kernel.fused.stage import Code
from psa.kernel.vector import LANES

# Keeps rows of an array from landing in the same cache sets.
PADDING = 8


@dataclass(frozen=True)
class Layout:
    """Where rows are summed: `levels[row, grouping]` is a level's number. Rows run in `order`."""

    levels: Ints
    order: Ints

    @classmethod
    def of(cls, *groupings: Ints) -> "Layout":
        levels = np.column_stack(groupings)
        return cls(levels, np.argsort(group_codes(groupings, len(levels)), kind="stable"))

    @property
    def rows(self) -> int:
        return len(self.order)

    def width(self, groupings: int) -> int:
        """How many levels the first so many groupings have."""
        return int(self.levels[:, :groupings].max()) + 1

    def first(self, groupings: int) -> "Layout":
        return Layout(self.levels[:, :groupings], self.order)


@dataclass(frozen=True, eq=False)
class Feed:
    """A leaf of the graph whose values `make(start, stop)` gives, as (units, draws)."""

    make: Callable[[int, int], Floats]
    count: int
    units: Ints
    by_row: bool


@dataclass(frozen=True)
class Program:
    """The plan's steps hold positions in `codes`, since addresses differ from one process to the next."""

    codes: list[Code | int]
    plan: Plan
    feeds: list[Feed]
    work_size: int
    block: int
    series: int

    def addresses(self) -> list[int]:
        """Compile what the program needs, or load it from the cache."""
        drive.prepare()
        return [code if isinstance(code, int) else compiled(code).address for code in self.codes]

    @property
    def values_per_draw(self) -> int:
        return self.series + sum(feed.count for feed in self.feeds)

    @property
    def effort(self) -> int:
        """About the work of one draw, in strata of a short formula."""
        return len(self.plan.levels) * max(1, len(self.plan.sums) // 4)

    def run(self, start: int, stop: int) -> Floats:
        """The sums for these draws, as (series, draws)."""
        draws = stop - start
        padded = -(-draws // LANES) * LANES
        steps = self.plan.steps.copy()
        steps[:, 0] = np.array(self.addresses())[steps[:, 0]]
        fed = [feed.make(start, start + padded) for feed in self.feeds]
        feed = np.ascontiguousarray(np.vstack(fed)) if fed else np.zeros((1, 1))
        work, out = aligned_zeros(self.work_size), aligned_zeros(self.series * (padded + PADDING))
        out = out.reshape(self.series, -1)
        drive(self.plan._replace(steps=steps), feed, work, out, start, draws, self.block)
        return out[:, :draws]


def aligned_zeros(size: int) -> Floats:
    memory = np.zeros(size + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][:size]
