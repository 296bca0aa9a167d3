"""Runs a model that cannot be traced on NumPy, with the same draws as the kernel would give it."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from psa.arrays import Floats
from psa.engine.sampled import InputPlacement, SampledInputs
from psa.errors import InputError
from psa.strata.levels import Levels
from psa.tracing.arguments import ParameterVector, StratumVectors
from psa.tracing.columns import agree
from psa.tracing.model import Model, Output

BATCH_VALUES = 2**17
# A user's own Python need not be safe on threads, whether they are ours or those of a Dask worker.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class NumpyProgram:
    """Stands in for a Program. A draw in which the model fails gives NaN, and is looked into afterwards."""

    models: list[Model]
    inputs: SampledInputs
    levels: Levels
    widths: dict[Output, int]

    def addresses(self) -> list[int]:
        return self.inputs.addresses()

    @property
    def values_per_draw(self) -> int:
        return len(self.models) * sum(self.widths.values()) + self.inputs.values_per_draw

    @property
    def effort(self) -> int:
        return 256 * len(self.models) * self.levels.layout.rows

    def _picked(self, outputs: Mapping[str, Any]) -> list[Any]:
        return [outputs[name] if isinstance(name, str) else outputs[name[0]][:, name[1]] for name in self.widths]

    def _one(self, model: Model, placing: InputPlacement, drawn: Floats) -> Floats:
        try:
            return np.array(self._picked(model.evaluate(placing.values(drawn), self.levels.layout.rows)))
        except (InputError, KeyError, IndexError):
            return np.full((len(self.widths), self.levels.layout.rows), np.nan)

    def _batch(self, model: Model, placing: InputPlacement, drawn: Floats) -> Floats:
        """(outputs, draws, rows). Many draws go in one call only if that gives what separate calls give."""
        draws, shape = len(drawn), (len(drawn), self.levels.layout.rows)
        if (
            draws > 8
            and not model.by_stratum
            and not any(isinstance(v, StratumVectors | ParameterVector) for v in placing.base.values())
        ):
            try:
                values = placing.values(drawn)
                together = np.array([np.broadcast_to(own, shape) for own in self._picked(model(values))], float)
            except Exception:  # Separate calls will report a real fault properly.
                pass
            else:
                # A function that mixes draws, by a sum or an `if x.any()`, shows it at the extremes.
                means = np.vstack([*(values[name].mean(axis=1) for name in placing.series), together.mean(axis=2)])
                probes = {0, draws - 1, *means.argmin(axis=1), *means.argmax(axis=1)}
                pairs = ((together[:, i], self._one(model, placing, drawn[i])) for i in probes)
                if all(all(map(agree, *pair)) for pair in pairs):
                    return together
        return np.stack([self._one(model, placing, own) for own in drawn], axis=1)

    def run(self, start: int, stop: int) -> Floats:
        size, drawn, series = max(1, BATCH_VALUES // self.levels.layout.rows), self.inputs.run(start, stop).T, []
        drawn = np.ascontiguousarray(drawn[: stop - start])
        with _ONE_AT_A_TIME:
            for model, placing in zip(self.models, self.inputs.placings, strict=True):
                sums = [
                    self.levels.sum(self._batch(model, placing, drawn[i : i + size]))
                    for i in range(0, len(drawn), size)
                ]
                by_output = np.concatenate(sums, axis=1)
                series += [output.T[:width] for output, width in zip(by_output, self.widths.values(), strict=True)]
        return np.vstack(series)
