"""A job computes some outputs, under one or more variants of the inputs, for any range of draws.

Its program sums the model's outputs over the strata, and the job then applies the formulas under [totals].
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from psa.arrays import Array, Floats
from psa.engine.compiler import AnyProgram
from psa.kernel.fused.program import Program
from psa.tracing.model import Model

# A range of draws, as (start, stop).
Span = tuple[int, int]


class NotFinite(Exception):
    """An output was NaN or infinite. `variant`, `level` and `draw` are the positions of the first such value."""

    def __init__(self, output: str, variant: int, level: int, draw: int) -> None:
        # The base class gets every argument so that the exception can be pickled on a Dask worker.
        super().__init__(output, variant, level, draw)
        self.output = output
        self.variant = variant
        self.level = level
        self.draw = draw


def outputs_from_sums(
    model: Model, sums: dict[str, Any], outputs: list[str], levels: int, strict: bool = True
) -> dict[str, Floats]:
    """Compute the outputs from sums and parameters that broadcast to the shape (variants, levels, draws).

    A ratio is undefined, and becomes NaN, in a level whose denominator is zero, and in the total if it is 0 / 0.
    If `strict`, any other value that is not finite raises NotFinite.
    """
    sums = dict(sums)
    shape = np.broadcast_shapes((1, levels, 1), *map(np.shape, sums.values()))
    if strict:
        for name, values in sums.items():
            _require_all(name, np.isfinite(values))
    is_below_total = (np.arange(shape[1]) > 0)[:, None]
    for name, divisions in model.add_totals(sums, outputs).items():
        values = np.broadcast_to(sums[name], shape)
        if strict and name in outputs:
            finite = np.isfinite(values)
            if not finite.all():
                _require_all(name, finite | divisions.zero_by_zero | (divisions.by_zero & is_below_total))
                values = np.where(finite, values, np.nan)
        sums[name] = values
    return {name: sums[name] for name in outputs}


def _require_all(output: str, acceptable: Array) -> None:
    """Raise NotFinite for the earliest draw in which `acceptable`, of shape (variants, levels, draws), is false."""
    if not acceptable.all():
        draw, variant, level = np.argwhere(~np.atleast_3d(acceptable).transpose(2, 0, 1))[0].tolist()
        raise NotFinite(output, variant, level, draw)


@dataclass(frozen=True)
class Job:
    """Everything that a thread or a Dask worker needs to compute a block of draws."""

    # Sums the model's outputs over the strata.
    program: AnyProgram
    variants: int
    # The number of levels of each output that the job returns.
    widths: dict[str, int]
    # The number of levels of each sum that `program` returns.
    summed: dict[str, int]
    # A model with only the formulas under [totals], so that the user's function is not sent to workers needlessly.
    totals: Model
    # The parameters that those formulas read directly, and the program that draws them.
    shared: list[str]
    shared_program: Program | None
    # Whether a value that is not finite raises NotFinite.
    strict: bool = True

    @property
    def series(self) -> int:
        return self.variants * sum(self.widths.values())

    def compile(self) -> None:
        """Compile the programs now, so that the threads do not each start to do so."""
        for program in filter(None, (self.program, self.shared_program)):
            program.addresses()

    @property
    def max_block_size(self) -> int:
        """The most draws to run at once: about a fraction of a second's work, and a few megabytes of results."""
        by_time = 2**25 // max(1, self.program.effort)
        by_memory = 2**19 // max(self.series, self.program.values_per_draw)
        preferred = max(256, min(by_time, by_memory))
        return max(16, min(preferred, 8 * by_memory, 2**16))

    def run(self, start: int, stop: int) -> Floats:
        """Return a block of shape (series, draws). The series are ordered by variant, then output, then level."""
        draws = stop - start
        all_sums = self.program.run(start, stop).reshape(self.variants, -1, draws)
        parts = np.split(all_sums, np.cumsum(list(self.summed.values()))[:-1], axis=1)
        known = dict(zip(self.summed, parts, strict=True))
        if self.shared_program:
            drawn = self.shared_program.run(start, stop).reshape(-1, self.variants, 1, draws)
            known |= zip(self.shared, drawn, strict=True)
        results: dict[str, Floats] = {}
        for width in set(self.widths.values()):
            outputs = [name for name in self.widths if self.widths[name] == width]
            sums = {name: known[name][:, :width] for name in self.totals.sources(outputs) if name in known}
            try:
                results |= outputs_from_sums(self.totals, sums, outputs, width, self.strict)
            except NotFinite as error:
                raise NotFinite(error.output, error.variant, error.level, start + error.draw) from None
        filled = [np.broadcast_to(results[name], (self.variants, width, draws)) for name, width in self.widths.items()]
        return np.concatenate(filled, axis=1).reshape(-1, draws)


class PendingBlock(Protocol):
    """A block that has been submitted to a thread or to a cluster."""

    def result(self) -> Floats: ...

    def cancel(self) -> object: ...


def results_in_order(submit: Callable[[int, int], PendingBlock], spans: list[Span], ahead: int) -> Iterator[Floats]:
    """Submit each span of draws, and yield the blocks in the order of the spans.

    At most `ahead` blocks are submitted beyond the one that is awaited, which bounds memory. The fixed order means
    that an error names the same draw in every run.
    """
    pending: deque[PendingBlock] = deque()
    try:
        for span in spans:
            pending.append(submit(*span))
            if len(pending) > ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
