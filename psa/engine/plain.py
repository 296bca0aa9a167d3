"""Runs a model that cannot be traced on NumPy, with the same draws as the kernel would give it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from psa.arrays import Floats
from psa.engine.inputs import Variant
from psa.kernel.graph import as_node
from psa.kernel.link import link_values
from psa.kernel.program import Layout, Program
from psa.strata.levels import Levels
from psa.trace.columns import agree
from psa.trace.model import Model

BATCH_VALUES = 2**17


@dataclass(frozen=True)
class PlainInputs:
    """One variant's inputs. `program` draws the `uncertain` ones in every row."""

    base: dict[Any, Any]
    uncertain: list[str]
    program: Program

    @classmethod
    def of(cls, variant: Variant, rows: int) -> "PlainInputs":
        program = link_values([*variant.nodes.values()] or [as_node(0.0)], Layout.of(np.arange(rows)))
        return cls(variant.case.values, list(variant.nodes), program)

    def values(self, drawn: Floats) -> dict[Any, Any]:
        """From (inputs, rows) or (inputs, draws, rows). A shared input is one number in each draw."""
        values = dict(self.base)
        for name, rows in zip(self.uncertain, drawn, strict=False):
            values[name] = rows if np.ndim(values[name]) else rows[0] if rows.ndim == 1 else rows[:, :1]
        return values


@dataclass(frozen=True)
class PlainProgram:
    """Stands in for a Program."""

    model: Model
    variants: list[PlainInputs]
    levels: Levels
    widths: dict[str, int]

    def addresses(self) -> list[int]:
        return [address for inputs in self.variants for address in inputs.program.addresses()]

    @property
    def values_per_draw(self) -> int:
        return len(self.variants) * sum(self.widths.values()) + self.variants[0].program.values_per_draw

    def _one(self, inputs: PlainInputs, drawn: Floats) -> Floats:
        outputs = self.model.evaluate(inputs.values(drawn), drawn.shape[-1])
        return np.array([outputs[name] for name in self.widths])

    def _batch(self, inputs: PlainInputs, drawn: Floats) -> Floats:
        """(outputs, draws, rows). Many draws go in one call only if that gives what separate calls give."""
        draws = drawn.shape[1]
        if draws > 8:
            try:
                outputs = self.model(inputs.values(drawn))
                together = np.array([np.broadcast_to(outputs[name], drawn.shape[1:]) for name in self.widths], float)
            except Exception:  # Separate calls will report a real fault properly.
                pass
            else:
                # A function that mixes draws, by a sum or an `if x.any()`, shows it at the extremes.
                means = np.vstack([drawn.mean(axis=2), together.mean(axis=2)])
                probes = {0, draws - 1, *means.argmin(axis=1), *means.argmax(axis=1)}
                pairs = ((together[:, i], self._one(inputs, drawn[:, i])) for i in probes)
                if all(all(map(agree, *pair)) for pair in pairs):
                    return together
        return np.stack([self._one(inputs, drawn[:, i]) for i in range(draws)], axis=1)

    def run(self, start: int, stop: int) -> Floats:
        rows = self.levels.layout.rows
        size = max(1, BATCH_VALUES // rows)
        series = []
        for inputs in self.variants:
            drawn = inputs.program.run(start, stop).reshape(-1, rows, stop - start).transpose(0, 2, 1)
            sums = [self.levels.sum(self._batch(inputs, drawn[:, i : i + size])) for i in range(0, stop - start, size)]
            by_output = np.concatenate(sums, axis=1)
            series += [output.T[:width] for output, width in zip(by_output, self.widths.values(), strict=True)]
        return np.vstack(series)
