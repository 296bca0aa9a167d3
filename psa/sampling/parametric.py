"""A parametric distribution for each unit of a parameter, built from a statement and truncated if it asks for that."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from psa.arrays import Array, Floats
from psa.kernel.fused.graph import GraphTracer
from psa.sampling.cdfs import DistributionFunctions
from psa.sampling.families import FAMILIES
from psa.sampling.score import MAX_PROBABILITY, MIN_PROBABILITY, NumbersOrTracer, Score, Scores, Units
from psa.sampling.statement import Statement

# psa warns if a distribution misses a stated confidence limit by more than this share of the interval's width.
LIMIT_TOLERANCE = 0.05


class _Truncation(NamedTuple):
    """Maps a unit's uniform number u to the probability ``start + sign * mass * u`` in its untruncated distribution.

    `mass` is the probability between the bounds. Where `sign` is 1, the result is a value of the CDF. Where it is -1,
    the result is an upper tail probability, which stays precise when both bounds are far into that tail.
    """

    start: Floats
    sign: Floats
    mass: Floats


@dataclass(eq=False)
class Parametric:
    """A `Distribution` from one of the `FAMILIES`. `shapes` are that family's arguments.

    `bounds` are the lowest and highest values of each unit, if the distribution is truncated. Truncation rescales the
    probability between them; it does not pile draws up at the bounds.
    """

    family: str
    shapes: tuple[Floats, ...]
    base: Floats
    fixed: Array
    bounds: tuple[Floats, Floats] | None = None

    @cached_property
    def _untruncated(self) -> DistributionFunctions:
        return FAMILIES[self.family].functions(*self.shapes)

    @cached_property
    def _operands(self) -> tuple[Floats, ...]:
        return FAMILIES[self.family].prepare(*self.shapes)

    def _just_below(self, x: Floats | float) -> Floats | float:
        """The value at which the CDF is P(X < x). For a count, that is the whole number below x."""
        return np.ceil(x) - 1 if FAMILIES[self.family].is_count else x

    @cached_property
    def truncation(self) -> _Truncation:
        assert self.bounds is not None
        functions = self._untruncated
        low = self._just_below(self.bounds[0])
        high = self.bounds[1]
        in_upper_tail = (functions.cdf(low) > 0.5) & FAMILIES[self.family].uses_normal_score
        start = np.where(in_upper_tail, functions.sf(low), functions.cdf(low))
        mass = np.where(in_upper_tail, start - functions.sf(high), functions.cdf(high) - start)
        return _Truncation(
            start=np.where(self.fixed, 0, start),
            sign=np.where(in_upper_tail, -1.0, 1.0),
            mass=np.where(self.fixed, 1, mass),
        )

    def describe(self, unit: int) -> str:
        shapes = zip(FAMILIES[self.family].placeholder_shapes, self.shapes, strict=True)
        arguments = ", ".join(f"{name} {values[unit]:.5g}" for name, values in shapes)
        text = f"{self.family}({arguments})"
        if self.bounds is not None:
            text += f" within {self.bounds[0][unit]:g} to {self.bounds[1][unit]:g}"
        return text

    def ppf(self, q: Floats | float) -> Floats:
        if self.bounds is None:
            return np.where(self.fixed, self.base, self._untruncated.ppf(q))
        start, sign, mass = self.truncation
        p = np.clip(start + sign * mass * q, MIN_PROBABILITY, MAX_PROBABILITY)
        x = np.where(sign < 0, self._untruncated.isf(p), self._untruncated.ppf(p))
        return np.where(self.fixed, self.base, np.clip(x, *self.bounds))

    def _truncated_cdf(self, x: Floats | float) -> Floats:
        start, sign, mass = self.truncation
        from_lower_bound = np.where(sign < 0, start - self._untruncated.sf(x), self._untruncated.cdf(x) - start)
        return np.clip(from_lower_bound / mass, 0, 1)

    def probability_outside(self, low: float, high: float) -> Floats:
        if self.bounds is None:
            probability = self._untruncated.cdf(self._just_below(low)) + self._untruncated.sf(high)
        else:
            probability = self._truncated_cdf(self._just_below(low)) + 1 - self._truncated_cdf(high)
        return np.where(self.fixed, 0, probability)

    def draw(self, scores: Scores, units: Units) -> GraphTracer:
        score = scores(units)
        if self.bounds is not None:
            start, sign, mass = (values[units] for values in self.truncation)
            p = np.clip(start + sign * mass * score.u, MIN_PROBABILITY, MAX_PROBABILITY)
            score = Score(u=p, z=sign * special.ndtri(p))
        operands = [_select_units(operand, units) for operand in self._operands]
        value: NumbersOrTracer = FAMILIES[self.family].draw(score, *operands)
        if self.bounds is not None:
            # Only rounding can put a value outside the bounds.
            value = np.clip(value, self.bounds[0][units], self.bounds[1][units])
        value = np.where(self.fixed[units], self.base[units], value)
        return value


def _select_units(operand: Floats, units: Units) -> Floats | np.floating:
    """An operand's entries for some units. It has a number for each unit, a row for each unit, or one row for all."""
    if operand.ndim == 1:
        return operand[units]
    if len(operand) == 1:
        return operand
    return operand[np.atleast_1d(units)]


def _check_numbers(statement: Statement) -> None:
    """Make the checks that are the same for every family."""
    for key, numbers in statement.numbers.items():
        if key in ("se", "sdlog", "n", "events"):
            statement.require_alone(numbers >= 0, key, f"{key} cannot be negative, got {{{key}}}.")
        if key == "shape" and statement.family == "gamma":
            message = (
                "shape must be above 0, got 0. For a count that may be 0, state events instead of shape and scale."
            )
            statement.require_alone(numbers != 0, key, message)
        if key in ("alpha", "beta", "shape", "scale", "rate"):
            statement.require_alone(numbers > 0, key, f"{key} must be above 0, got {{{key}}}.")
    if "lower" in statement:
        key = str(statement.centre_key)
        centre, lower, upper = statement[key], statement["lower"], statement["upper"]
        message = "the limits are reversed ({lower}, {upper}). Write the lower one first."
        statement.require(lower <= upper, "lower", message)
        message = f"the {key} ({{{key}}}) is outside its interval, {{lower}} to {{upper}}. Check all three."
        statement.require((lower <= centre) & (centre <= upper), key, message)


def _rounding_step(statement: Statement) -> Floats:
    """The step, such as 0.01, to which each unit's centre and limits seem to have been rounded; 0 if they were not.

    Rounding for print can make an interval lopsided by this much.
    """
    numbers = np.array([statement[key] for key in (statement.centre_key, "lower", "upper") if key])
    steps = np.zeros(numbers.shape[1])
    for step in 10.0 ** np.arange(-8, 1):
        are_multiples = (abs(numbers / step - np.rint(numbers / step)) < 1e-6).all(axis=0)
        steps[are_multiples] = step
    # Numbers of one digit were chosen rather than rounded.
    return np.where(abs(numbers).max(axis=0) >= 10 * steps, steps, 0)


def _check_limits_reached(statement: Statement, distribution: Parametric) -> None:
    """Warn if the distribution's limits are far from the stated ones. With its centre given, it cannot match both."""
    lower, upper = statement["lower"], statement["upper"]
    reached_low = distribution.ppf(0.5 - statement.level / 2)
    reached_high = distribution.ppf(0.5 + statement.level / 2)
    error = np.maximum(abs(reached_low - lower), abs(reached_high - upper))
    too_far = error > LIMIT_TOLERANCE * (upper - lower) + _rounding_step(statement)
    message = (
        f"a {statement.family} distribution cannot match the interval {{lower}} to {{upper}} about that centre; "
        "it reaches {reached_low} to {reached_high}. "
        "A logitnormal suits a lopsided proportion, and a lognormal a ratio."
    )
    statement.warn("unmatched-interval", too_far, "lower", message, reached_low=reached_low, reached_high=reached_high)


def _truncated_mean(truncated: Parametric, low: Floats, high: Floats) -> Floats:
    """Each unit's mean: exact for counts, and otherwise by Gauss-Hermite quadrature over the normal score."""
    family = FAMILIES[truncated.family]
    if family.size_biased:
        mean, shapes = family.size_biased(*truncated.shapes)
        shifted = family.functions(*shapes)
        return mean * (shifted.cdf(high - 1) - shifted.cdf(low - 2)) / truncated.truncation.mass
    z, weights = special.roots_hermitenorm(48)
    return weights @ truncated.ppf(special.ndtr(z)[:, None]) / weights.sum()


def _truncate(statement: Statement, untruncated: Parametric) -> Parametric:
    """Apply the statement's `min` and `max`.

    The base case stays at the stated centre if that is within them. Otherwise it becomes the truncated mean.
    """
    family = FAMILIES[statement.family]
    infinite = np.full(len(untruncated.base), np.inf)
    # Both are stored in the statement, because the messages quote both.
    low = statement.numbers.setdefault("min", -infinite)
    high = statement.numbers.setdefault("max", infinite)
    statement.require(low < high, "min", "min ({min}) must be below max ({max}).")
    if family.is_count:
        low, high = np.ceil(low), np.floor(high)
    base, fixed = untruncated.base, untruncated.fixed
    truncated = Parametric(statement.family, untruncated.shapes, base, fixed, (low, high))

    base_excluded = (base < low) | (base > high)
    min_mass = 1e-50 if family.uses_normal_score else 1e-9
    message = "min and max ({min} to {max}) leave next to nothing of this distribution. Check their units."
    statement.require((truncated.truncation.mass > min_mass) & ~(base_excluded & fixed), "min", message)

    has_centre = statement.centre_key is not None
    keeps_base = has_centre & ~base_excluded
    if not keeps_base.all():
        mean = _truncated_mean(truncated, low, high)
        truncated.base = np.where(fixed | keeps_base, base, mean)
        if has_centre and not statement.has_base:
            message = "the stated centre is outside min and max, so the base case takes the truncated mean, {used}."
            statement.warn("centre-outside-bounds", base_excluded, "min", message, used=mean)
    return truncated


def from_statement(statement: Statement) -> Parametric:
    """Build the distribution that a statement describes. Units with faults go to `statement.faults`, and are fixed."""
    family = FAMILIES[statement.family]
    _check_numbers(statement)
    with np.errstate(all="ignore"):
        converted = family.convert(statement)
        finite = np.isfinite(converted.centre) & (np.isfinite(converted.values).all(axis=0) | converted.fixed)
        first_key = next(iter(statement.numbers))
        statement.require(finite, first_key, "these numbers are too extreme to compute with. Check them.")

        fixed = converted.fixed | statement.faulty
        shapes = tuple(
            np.where(fixed, placeholder, values)
            for placeholder, values in zip(family.placeholder_shapes.values(), converted.values, strict=True)
        )
        # A faulty unit keeps its centre, so that the check of declared ranges still sees it.
        base = np.where(statement.faulty, statement.valid_centre(), converted.centre)
        distribution = Parametric(statement.family, shapes, base, fixed)
        if "lower" in statement:
            _check_limits_reached(statement, distribution)
        if "min" in statement or "max" in statement:
            return _truncate(statement, distribution)
        return distribution
