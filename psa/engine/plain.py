"""Runs a model on plain NumPy when it cannot be traced. The model gets the same draws as a compiled one would."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from psa.arrays import Floats
from psa.engine.sampled import InputPlacement, SampledInputs
from psa.errors import InputError
from psa.strata.levels import Levels
from psa.tracing.arguments import ParameterVector, StratumVectors
from psa.tracing.columns import agree
from psa.tracing.model import Model, Output

# The most values, counted as draws times strata, that an input has in one call of the model.
BATCH_VALUES = 2**17
# A user's function may not be thread-safe, and both psa and Dask workers run blocks on threads.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class NumpyProgram:
    """A program that calls each variant's model from Python. It has the same methods as the kernel's Program.

    A draw in which the model fails gives NaN, and `diagnose` finds the reason afterwards.
    """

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

    def _select(self, outputs: Mapping[str, Floats]) -> list[Floats]:
        """Pick out the wanted outputs, and the wanted points of curves, in the order of `widths`."""
        selected = []
        for output in self.widths:
            if isinstance(output, str):
                selected.append(outputs[output])
            else:
                curve, point = output
                selected.append(outputs[curve][:, point])
        return selected

    def _run_draw(self, model: Model, placement: InputPlacement, drawn: Floats) -> Floats:
        """Call the model for one draw, and return an array of shape (outputs, rows)."""
        rows = self.levels.layout.rows
        try:
            return np.array(self._select(model.evaluate(placement.values(drawn), rows)))
        except (InputError, KeyError, IndexError):
            return np.full((len(self.widths), rows), np.nan)

    def _run_vectorised(self, model: Model, placement: InputPlacement, drawn: Floats) -> Floats | None:
        """Try many draws in one call of the model. Return None unless that gives what separate calls give."""
        draws = len(drawn)
        shape = (draws, self.levels.layout.rows)
        try:
            values = placement.values(drawn)
            together = np.array([np.broadcast_to(output, shape) for output in self._select(model(values))], float)
        except Exception:  # If the fault is real, the separate calls will report it properly.
            return None
        # A function may mix the draws, with a sum or an `if x.any()`. That shows most in the extreme draws.
        input_means = [values[name].mean(axis=1) for name in placement.series]
        means = np.vstack([*input_means, together.mean(axis=2)])
        for draw in {0, draws - 1, *means.argmin(axis=1), *means.argmax(axis=1)}:
            alone = self._run_draw(model, placement, drawn[draw])
            if not all(map(agree, together[:, draw], alone)):
                return None
        return together

    def _run_batch(self, model: Model, placement: InputPlacement, drawn: Floats) -> Floats:
        """Turn inputs of shape (draws, series) into outputs of shape (outputs, draws, rows)."""
        has_vectors = any(isinstance(value, StratumVectors | ParameterVector) for value in placement.base.values())
        if len(drawn) > 8 and not model.by_stratum and not has_vectors:
            together = self._run_vectorised(model, placement, drawn)
            if together is not None:
                return together
        return np.stack([self._run_draw(model, placement, draw) for draw in drawn], axis=1)

    def run(self, start: int, stop: int) -> Floats:
        """Return the sums for these draws, with shape (series, draws)."""
        batch_size = max(1, BATCH_VALUES // self.levels.layout.rows)
        drawn = np.ascontiguousarray(self.inputs.run(start, stop).T[: stop - start])
        batches = [drawn[first : first + batch_size] for first in range(0, len(drawn), batch_size)]
        series = []
        with _ONE_AT_A_TIME:
            for model, placement in zip(self.models, self.inputs.placements, strict=True):
                sums = [self.levels.sum(self._run_batch(model, placement, batch)) for batch in batches]
                by_output = np.concatenate(sums, axis=1)
                series += [output.T[:width] for output, width in zip(by_output, self.widths.values(), strict=True)]
        return np.vstack(series)
