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
from psa.tracing.unseeded import refusing_unseeded

# The most values, counted as draws times strata, that an input has in one call of the model.
BATCH_VALUES = 2**17
# With fewer draws than this, checking a vectorised call costs more than the call saves.
MIN_VECTORISED_DRAWS = 9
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
    # Whether to try passing many draws to the model in one call.
    may_vectorise: bool = True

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

    def _might_vectorise(self, model: Model, placement: InputPlacement) -> bool:
        has_vectors = any(isinstance(value, StratumVectors | ParameterVector) for value in placement.base.values())
        return self.may_vectorise and not model.by_stratum and not has_vectors

    def vectorises(self) -> bool:
        """Say whether the first variant's model can take many draws in one call, judging by its first few draws."""
        model = self.models[0]
        placement = self.inputs.placements[0]
        draws = min(16, BATCH_VALUES // self.levels.layout.rows)
        if draws < MIN_VECTORISED_DRAWS or not self._might_vectorise(model, placement):
            return False
        with _ONE_AT_A_TIME:
            return self._run_vectorised(model, placement, self._draw_inputs(0, draws)) is not None

    def _draw_inputs(self, start: int, stop: int) -> Floats:
        """Return the inputs with shape (draws, series)."""
        return np.ascontiguousarray(self.inputs.run(start, stop).T[: stop - start])

    def _run_batch(self, model: Model, placement: InputPlacement, drawn: Floats) -> Floats:
        """Turn inputs of shape (draws, series) into outputs of shape (outputs, draws, rows)."""
        if len(drawn) >= MIN_VECTORISED_DRAWS and self._might_vectorise(model, placement):
            together = self._run_vectorised(model, placement, drawn)
            if together is not None:
                return together
        return np.stack([self._run_draw(model, placement, draw) for draw in drawn], axis=1)

    def run(self, start: int, stop: int) -> Floats:
        """Return the sums for these draws, with shape (series, draws)."""
        batch_size = max(1, BATCH_VALUES // self.levels.layout.rows)
        drawn = self._draw_inputs(start, stop)
        batches = [drawn[first : first + batch_size] for first in range(0, len(drawn), batch_size)]
        series = []
        variants = list(zip(self.models, self.inputs.placements, strict=True))
        calls = ((model, placement.values(draw)) for model, placement in variants for draw in drawn)
        with _ONE_AT_A_TIME, refusing_unseeded(self.models[0], self.levels.layout.rows, calls):
            for model, placement in variants:
                sums = [self.levels.sum(self._run_batch(model, placement, batch)) for batch in batches]
                by_output = np.concatenate(sums, axis=1)
                series += [output.T[:width] for output, width in zip(by_output, self.widths.values(), strict=True)]
        return np.vstack(series)
