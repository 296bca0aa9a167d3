"""A draw's place in its distribution, as a probability or as a normal score."""

from typing import Any, Protocol

import numpy as np
from scipy import special

SMALLEST, LARGEST = 1e-300, 1 - 2.0**-53


class Score:
    def __init__(self, *, u: Any = None, z: Any = None) -> None:
        self.u = np.clip(special.ndtr(z), SMALLEST, LARGEST) if u is None else u
        self.z = special.ndtri(u) if z is None else z


class Scores(Protocol):
    """Gives the scores of some of a variable's units: one unit, or one for each row."""

    def __call__(self, units: Any, stream: str | None = None) -> Score: ...
