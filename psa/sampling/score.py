"""A draw's place in its distribution, as a probability or as a standard normal score."""

from typing import Any, Protocol, TypeAlias

import numpy as np
from scipy import special

from psa.arrays import Ints

# Probabilities are kept within these limits, so that their normal scores are finite.
MIN_PROBABILITY = 1e-300
MAX_PROBABILITY = 1 - 2.0**-53

# The index of one unit, which all rows share, or an array with the index of each row's unit.
Units: TypeAlias = Ints | np.int64
# Numbers, or a GraphTracer that stands for them. NumPy's functions take both, but its type stubs do not say so.
NumbersOrTracer: TypeAlias = Any


class Score:
    """A uniform number `u` and its standard normal quantile `z`. Give either, and the other is derived from it."""

    def __init__(self, *, u: NumbersOrTracer = None, z: NumbersOrTracer = None) -> None:
        self.u = np.clip(special.ndtr(z), MIN_PROBABILITY, MAX_PROBABILITY) if u is None else u
        self.z = special.ndtri(u) if z is None else z


class Scores(Protocol):
    """A function that gives the random scores of some of a variable's units.

    The scores come from the variable's stream, unless `stream` names another. Joint distributions use that to read
    the scores of their other members.
    """

    def __call__(self, units: Units, stream: str | None = None) -> Score: ...
