"""A linked program: plain arrays that the driver runs, on any thread or machine."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psa.arrays import Floats, Ints, group_codes
from psa.kernel.emit import compiled_section
from psa.kernel.fused.driver import Plan, drive
from psa.kernel.fused.stage import SectionCode
from psa.kernel.memory import PADDING, aligned_zeros
from psa.kernel.vector import LANES


@dataclass(frozen=True)
class LevelLayout:
    """How rows are summed into levels, such as the total, each site and each age group.

    `levels[row, grouping]` is the number of the row's level in a grouping. `order` is the order in which the rows run,
    which puts rows with the same levels next to each other.
    """

    levels: Ints
    order: Ints

    @classmethod
    def of(cls, *groupings: Ints) -> "LevelLayout":
        """Make the layout from one array for each grouping, which gives each row's level."""
        levels = np.column_stack(groupings)
        return cls(levels, np.argsort(group_codes(groupings, len(levels)), kind="stable"))

    @property
    def rows(self) -> int:
        return len(self.order)

    def width(self, groupings: int) -> int:
        """Return the number of levels in the first `groupings` groupings together."""
        return int(self.levels[:, :groupings].max()) + 1

    def first(self, groupings: int) -> "LevelLayout":
        """Return the layout with only its first `groupings` groupings, and the same order of rows."""
        return LevelLayout(self.levels[:, :groupings], self.order)


@dataclass(frozen=True, eq=False)
class Feed:
    """A leaf of the graph whose values are computed outside the kernel.

    `make(start, stop)` returns those draws of `count` series, with shape (count, draws). `units` gives the series that
    the leaf takes: one for each row if `by_row`, and otherwise one for all rows.
    """

    make: Callable[[int, int], Floats]
    count: int
    units: Ints
    by_row: bool


@dataclass(frozen=True)
class Program:
    """A model that is ready to run.

    The plan's steps hold positions in `codes` and not addresses, since addresses differ from one process to the next.
    `work_size` is the number of doubles in the work space, `block` the number of draws that are evaluated together, and
    `series` the number of series in the result.
    """

    codes: list[SectionCode | int]
    plan: Plan
    feeds: list[Feed]
    work_size: int
    block: int
    series: int

    def addresses(self) -> list[int]:
        """Compile each section or load it from the cache, and return the addresses. A source keeps its number."""
        drive.prepare()
        return [code if isinstance(code, int) else compiled_section(code).address for code in self.codes]

    @property
    def values_per_draw(self) -> int:
        """The number of doubles that a run holds in memory for each draw."""
        return self.series + sum(feed.count for feed in self.feeds)

    @property
    def effort(self) -> int:
        """A rough cost of one draw, where a short formula for one stratum costs 1."""
        return len(self.plan.levels) * max(1, len(self.plan.sums) // 4)

    def run(self, start: int, stop: int) -> Floats:
        """Return the sums for draws `start` to `stop`, with shape (series, draws)."""
        draws = stop - start
        padded_draws = (draws + LANES - 1) // LANES * LANES
        steps = self.plan.steps.copy()
        steps[:, 0] = np.array(self.addresses())[steps[:, 0]]
        feed_values = [feed.make(start, start + padded_draws) for feed in self.feeds]
        fed = np.ascontiguousarray(np.vstack(feed_values)) if feed_values else np.zeros((1, 1))
        work = aligned_zeros(self.work_size)
        result = aligned_zeros(self.series * (padded_draws + PADDING)).reshape(self.series, -1)
        drive(self.plan._replace(steps=steps), fed, work, result, start, draws, self.block)
        return result[:, :draws]
