"""A job: some outputs of one case, under one or more variants of its inputs, for any range of draws."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from psa.arrays import Array, Floats
from psa.engine.compiler import AnyProgram
from psa.kernel.fused.program import Program
from psa.tracing.model import Model

Span = tuple[int, int]


class NotFinite(Exception):
    """args: output, variant, level, draw."""


def finish(model: Model, sums: dict[str, Any], outputs: list[str], strict: bool = True) -> dict[str, Floats]:
    """The outputs from sums of shape (variants, levels, draws). An undefined ratio is NaN.

    A ratio is undefined in a level whose denominator is zero, and in the total if it is 0 / 0. Any
    other value that is not finite raises NotFinite, if `strict`.
    """
    shape = np.broadcast_shapes(*map(np.shape, sums.values()))
    for name, values in sums.items():
        _require(name, np.isfinite(values) | (not strict))
    divided = model.add_totals(sums, outputs)
    for name, (by_zero, empty) in divided.items():
        values = np.broadcast_to(sums[name], shape)
        if strict and name in outputs and not (finite := np.isfinite(values)).all():
            _require(name, finite | empty | (by_zero & (np.arange(shape[1]) > 0)[:, None]))
            values = np.where(finite, values, np.nan)
        sums[name] = values
    return {name: sums[name] for name in outputs}


def _require(name: str, fine: Array) -> None:
    if not fine.all():
        draw, variant, level = np.argwhere(~np.atleast_3d(fine).transpose(2, 0, 1))[0].tolist()
        raise NotFinite(name, variant, level, draw)


@dataclass(frozen=True)
class Job:
    """Series are ordered by variant, then output, then level. A width is a number of levels."""

    program: AnyProgram
    variants: int
    widths: dict[str, int]
    summed: dict[str, int]
    totals: Model
    shared: list[str]
    shared_program: Program | None
    strict: bool = True

    @property
    def series(self) -> int:
        return self.variants * sum(self.widths.values())

    def compile(self) -> None:
        for program in filter(None, (self.program, self.shared_program)):
            program.addresses()

    @property
    def chunk(self) -> int:
        """The most draws to run in one go: a fraction of a second's work, and a few megabytes."""
        work = max(1, self.program.effort)
        by_memory = 2**19 // max(self.series, self.program.values_per_draw)
        return max(16, min(max(256, min(2**25 // work, by_memory)), 8 * by_memory, 2**16))

    def run(self, start: int, stop: int) -> Floats:
        draws = stop - start
        flat = self.program.run(start, stop).reshape(self.variants, -1, draws)
        parts = np.split(flat, np.cumsum(list(self.summed.values()))[:-1], axis=1)
        known = dict(zip(self.summed, parts, strict=True))
        if self.shared_program:
            drawn = self.shared_program.run(start, stop).reshape(-1, self.variants, 1, draws)
            known |= zip(self.shared, drawn, strict=True)
        results: dict[str, Floats] = {}
        for width in set(self.widths.values()):
            outputs = [name for name, own in self.widths.items() if own == width]
            sums = {name: known[name][:, :width] for name in self.totals.sources(outputs) if name in known}
            try:
                results |= finish(self.totals, {**sums, "": np.zeros((1, width, 1))}, outputs, self.strict)
            except NotFinite as error:
                raise NotFinite(*error.args[:3], start + error.args[3]) from None
        filled = [np.broadcast_to(results[name], (self.variants, width, draws)) for name, width in self.widths.items()]
        return np.concatenate(filled, axis=1).reshape(-1, draws)


def in_order(submit: Callable[..., Any], spans: list[Span], ahead: int) -> Iterator[Floats]:
    """Few blocks are in flight, which bounds memory. In order, so that an error names the same draw each time."""
    pending: deque[Any] = deque()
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
