"""Warns where counts of 0 decide a reported result: by leaving its interval no width, or through added half events.

Both are measured by evaluating the base case twice: with those counts as observed, and with half an event in each.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from psa.arrays import Array, Floats
from psa.dataset.numbers import format_significant
from psa.diagnostics import Diagnostic
from psa.engine.simulator import Simulator
from psa.errors import InputError, listing
from psa.scenario.parameters.parameter import Parameter
from psa.strata.levels import Levels

# Half events get a warning if they move a result by more than this share of its observed value.
MAX_SHIFT = 0.05
# A change or a spread below this share of a value is round-off.
ROUND_OFF = 1e-9
_ADVICE = 'For a count or a rate, see "Counts of zero" in docs/distributions.md.'


class _HalfEventEffect(NamedTuple):
    """The base case as (outputs, levels), without and with half events in the zero counts of `parameters`."""

    parameters: list[Parameter]
    observed: Floats
    with_half: Floats

    def exceeds(self, share: float) -> Array:
        """Whether each result moves by more than this share of itself, and by more than round-off in its output."""
        largest = np.nan_to_num(abs(self.observed)).max(axis=1, keepdims=True)
        return abs(self.with_half - self.observed) > np.maximum(share * abs(self.observed), ROUND_OFF * largest)

    @property
    def names(self) -> str:
        return listing([parameter.name for parameter in self.parameters])


def _half_event_effect(sim: Simulator, levels: Levels, adds_half: bool) -> _HalfEventEffect | None:
    """Measure the effect for the distributions that add half events, or else for those that do not."""
    case = sim.problem.main
    parameters = []
    observed_inputs = dict(case.values)
    inputs_with_half = dict(case.values)
    for name, parameter in case.parameters.items():
        counts = parameter.zero_counts
        if counts is None or counts.adds_half != adds_half or name not in case.values:
            continue
        parameters.append(parameter)
        for inputs, values in ((observed_inputs, counts.observed), (inputs_with_half, counts.with_half)):
            inputs[name] = parameter.for_model(np.where(np.isnan(values), parameter.base, values)[()])
    if not parameters:
        return None
    try:
        observed = sim.base_results(replace(case, values=observed_inputs), levels)
        with_half = sim.base_results(replace(case, values=inputs_with_half), levels)
    except InputError:
        # The model has no result at these values, as when it takes the log of a count, so there is none to compare.
        return None
    return _HalfEventEffect(parameters, observed, with_half)


def _result_names(is_affected: Array, outputs: Sequence[str], levels: Levels) -> list[str]:
    """Name each result that is marked in (outputs, levels), as in "deaths in site=Lip"."""
    return [
        f"{outputs[output]} in {levels.names[level]}" if level else outputs[output]
        for output, level in np.argwhere(is_affected).tolist()
    ]


def zero_count_warnings(sim: Simulator, levels: Levels, summaries: xr.Dataset) -> list[Diagnostic]:
    """Return the warnings for the results in `summaries`, which has the first outputs and the last of the `levels`."""
    outputs = sim.problem.outputs
    sd = summaries["sd"].values
    reported = np.s_[: sd.shape[0], len(levels) - sd.shape[1] :]
    is_reported = np.zeros((len(outputs), len(levels)), bool)
    is_reported[reported] = True
    has_no_width = np.zeros_like(is_reported)
    has_no_width[reported] = sd <= ROUND_OFF * abs(summaries["mean"].values)
    warnings = []

    effect = _half_event_effect(sim, levels, adds_half=False)
    if effect is not None:
        is_affected = has_no_width & effect.exceeds(0)
        if is_affected.any():
            value = format_significant(effect.observed[is_affected][0])
            first, *others = _result_names(is_affected, outputs, levels)
            also = f" The same holds for {listing(others)}." if others else ""
            message = (
                f"The interval of {first} is {value} to {value} only because no event was seen: a count of 0 in "
                f"{effect.names} is 0 in every draw, although the true rate may be higher.{also} {_ADVICE}"
            )
            warnings.append(Diagnostic("no-events", f'parameter "{effect.parameters[0].name}"', message))

    effect = _half_event_effect(sim, levels, adds_half=True)
    if effect is not None:
        is_affected = is_reported & effect.exceeds(MAX_SHIFT)
        if is_affected.any():
            results = _result_names(is_affected, outputs, levels)
            shifts = [
                f"{result} from {format_significant(observed)} to {format_significant(with_half)}"
                for result, observed, with_half in zip(
                    results, effect.observed[is_affected], effect.with_half[is_affected], strict=True
                )
            ]
            message = (
                f"Half an event is added to each count of 0 in {effect.names}, which moves these results by more than "
                f"{MAX_SHIFT:.0%}: {listing(shifts)}. {_ADVICE}"
            )
            warnings.append(Diagnostic("half-counts", f'parameter "{effect.parameters[0].name}"', message))
    return warnings
