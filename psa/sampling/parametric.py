"""A parametric distribution for each unit of a parameter, truncated if asked."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from psa.arrays import Array, Floats
from psa.kernel.fused.graph import GraphTracer
from psa.sampling.families import FAMILIES
from psa.sampling.score import LARGEST, SMALLEST, Score, Scores
from psa.sampling.statement import Statement

# A limit further than this share of the interval's width from the stated one earns a warning.
LIMIT_TOLERANCE = 0.05


@dataclass(eq=False)
class Parametric:
    family: str
    shapes: tuple[Floats, ...]
    base: Floats
    fixed: Array
    bounds: tuple[Floats, Floats] | None = None

    @cached_property
    def _whole(self) -> Any:
        return FAMILIES[self.family].curve(*self.shapes)

    @cached_property
    def _prepared(self) -> tuple[Floats, ...]:
        return FAMILIES[self.family].prepare(*self.shapes)

    def _just_below(self, x: Any) -> Any:
        return np.ceil(x) - 1 if FAMILIES[self.family].size_biased else x

    @cached_property
    def _kept(self) -> tuple[Floats, Floats, Floats]:
        """Truncation maps u to start + sign * mass * u: a tail probability where sign is -1."""
        assert self.bounds is not None
        whole, low, high = self._whole, self._just_below(self.bounds[0]), self.bounds[1]
        upper = (whole.cdf(low) > 0.5) & FAMILIES[self.family].uses_normal_score
        start = np.where(upper, whole.sf(low), whole.cdf(low))
        mass = np.where(upper, start - whole.sf(high), whole.cdf(high) - start)
        return np.where(self.fixed, 0, start), np.where(upper, -1.0, 1.0), np.where(self.fixed, 1, mass)

    def describe(self, unit: int) -> str:
        shapes = zip(FAMILIES[self.family].placeholder_arguments, self.shapes, strict=True)
        text = f"{self.family}({', '.join(f'{name} {values[unit]:.5g}' for name, values in shapes)})"
        return text if self.bounds is None else f"{text} within {self.bounds[0][unit]:g} to {self.bounds[1][unit]:g}"

    def ppf(self, q: Any) -> Floats:
        if self.bounds is None:
            return np.where(self.fixed, self.base, self._whole.ppf(q))
        start, sign, mass = self._kept
        p = np.clip(start + sign * mass * q, SMALLEST, LARGEST)
        x = np.where(sign < 0, self._whole.isf(p), self._whole.ppf(p))
        return np.where(self.fixed, self.base, np.clip(x, *self.bounds))

    def outside(self, low: float, high: float) -> Floats:
        """The chance of a value below `low` or above `high`."""
        whole = self._whole
        if self.bounds is None:
            return np.where(self.fixed, 0, whole.cdf(self._just_below(low)) + whole.sf(high))
        start, sign, mass = self._kept
        below, upto = (
            np.clip(np.where(sign < 0, start - whole.sf(x), whole.cdf(x) - start) / mass, 0, 1)
            for x in (self._just_below(low), high)
        )
        return np.where(self.fixed, 0, below + 1 - upto)

    def draw(self, scores: Scores, units: Any) -> GraphTracer:
        family, score = FAMILIES[self.family], scores(units)
        if self.bounds is not None:
            start, sign, mass = (values[units] for values in self._kept)
            p = np.clip(start + sign * mass * score.u, SMALLEST, LARGEST)
            score = Score(u=p, z=sign * special.ndtri(p))
        # A table has a row for each unit, or one row for all.
        shapes = (x[units] if x.ndim == 1 else x if len(x) == 1 else x[np.atleast_1d(units)] for x in self._prepared)
        value = family.draw(score, *shapes)
        if self.bounds is not None:
            # Only rounding can put a value outside.
            value = np.clip(value, self.bounds[0][units], self.bounds[1][units])
        return np.where(self.fixed[units], self.base[units], value)  # type: ignore[return-value]


def _check_numbers(s: Statement) -> None:
    for key in s.numbers:
        if key in ("se", "sdlog", "n", "events"):
            s.require_alone(s[key] >= 0, key, f"{key} cannot be negative, got {{{key}}}.")
        if key in ("alpha", "beta", "shape", "scale", "rate"):
            s.require_alone(s[key] > 0, key, f"{key} must be above 0, got {{{key}}}.")
    if "lower" in s.numbers:
        centre = s.centre
        assert centre is not None
        ordered = s["lower"] <= s["upper"]
        s.require(ordered, "lower", "the limits are reversed ({lower}, {upper}). Write the lower one first.")
        inside = (s["lower"] <= s[centre]) & (s[centre] <= s["upper"])
        message = f"the {centre} ({{{centre}}}) is outside its interval, {{lower}} to {{upper}}. Check all three."
        s.require(inside | ~ordered, centre, message)


def _last_digit(s: Statement) -> Floats:
    """The most that rounding an estimate and its limits for print can have made them lopsided."""
    stated = np.array([s[key] for key in (s.centre, "lower", "upper") if key])
    unit = np.zeros(stated.shape[1])
    for place in 10.0 ** np.arange(-8, 1):
        unit[(abs(stated / place - np.rint(stated / place)) < 1e-6).all(axis=0)] = place
    # Numbers of one digit were chosen rather than rounded.
    return np.where(abs(stated).max(axis=0) >= 10 * unit, unit, 0)


def _check_limits_reached(s: Statement, distribution: Parametric) -> None:
    low, high = distribution.ppf(0.5 - s.level / 2), distribution.ppf(0.5 + s.level / 2)
    miss = np.maximum(abs(low - s["lower"]), abs(high - s["upper"]))
    message = (
        f"a {s.family} distribution cannot match the interval {{lower}} to {{upper}} about that centre; "
        "it reaches {reached_low} to {reached_high}. "
        "A logitnormal suits a lopsided proportion, and a lognormal a ratio."
    )
    too_far = miss > LIMIT_TOLERANCE * (s["upper"] - s["lower"]) + _last_digit(s)
    s.warn(too_far, "lower", message, reached_low=low, reached_high=high)


def _truncated_mean(cut: Parametric, low: Floats, high: Floats) -> Floats:
    family = FAMILIES[cut.family]
    if family.size_biased:
        mean, shapes = family.size_biased(*cut.shapes)
        shifted = family.curve(*shapes)
        return mean * (shifted.cdf(high - 1) - shifted.cdf(low - 2)) / cut._kept[2]
    z, weights = special.roots_hermitenorm(48)
    return weights @ cut.ppf(special.ndtr(z)[:, None]) / weights.sum()


def _truncated(s: Statement, whole: Parametric) -> Parametric:
    infinite = np.full(len(whole.base), np.inf)
    low, high = s.numbers.setdefault("min", -infinite), s.numbers.setdefault("max", infinite)
    s.require(low < high, "min", "min ({min}) must be below max ({max}).")
    if FAMILIES[s.family].size_biased:
        low, high = np.ceil(low), np.floor(high)
    cut = Parametric(s.family, whole.shapes, whole.base, whole.fixed, (low, high))
    excluded = (whole.base < low) | (whole.base > high)
    least = 1e-50 if FAMILIES[s.family].uses_normal_score else 1e-9
    message = "min and max ({min} to {max}) leave next to nothing of this distribution. Check their units."
    s.require((cut._kept[2] > least) & ~(excluded & whole.fixed), "min", message)

    stated = s.centre is not None
    if excluded.any() or not stated:
        mean = _truncated_mean(cut, low, high)
        cut.base = np.where(whole.fixed | (stated & ~excluded), whole.base, mean)
        message = "the stated centre is outside min and max, so the base case takes the truncated mean, {used}."
        s.warn(excluded & stated & (not s.has_base), "min", message, used=mean)
    return cut


def parametric(s: Statement) -> Parametric:
    """The distribution that a statement describes. Units that it cannot describe go to `s.faults`."""
    family = FAMILIES[s.family]
    _check_numbers(s)
    with np.errstate(all="ignore"):
        solved = family.solve(s)
        finite = np.isfinite(solved.centre) & (np.isfinite(solved.values).all(axis=0) | solved.fixed)
        s.require(finite, next(iter(s.numbers)), "these numbers are too extreme to compute with. Check them.")
        fixed = solved.fixed | s.faulty
        shapes = tuple(
            np.where(fixed, *pair) for pair in zip(family.placeholder_arguments.values(), solved.values, strict=True)
        )
        # A faulty unit keeps its centre, so that the check of declared ranges still sees it.
        distribution = Parametric(s.family, shapes, np.where(s.faulty, s.unblamed_centre(), solved.centre), fixed)
        if "lower" in s.numbers:
            _check_limits_reached(s, distribution)
        return _truncated(s, distribution) if {"min", "max"} & set(s.numbers) else distribution
