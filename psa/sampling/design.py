"""Which uniform numbers each variable gets."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from psa import limits
from psa.arrays import Array, text_hashes
from psa.kernel.fused.graph import GraphTracer, Node
from psa.kernel.streams import LATIN, RANDOM, SOBOL, SOBOL_BITS, Uniform, mix
from psa.sampling.variables import Variable
from psa.settings import REPLICATES

# Sobol' points are little better than random ones in their later dimensions.
SOBOL_DIMENSIONS = 128
Directions = Mapping[tuple[str, int], Array]


@dataclass(frozen=True, eq=False)
class Design:
    """One matrix of draws. Designs with different names are independent.

    Units that have `directions` follow a scrambled Sobol' sequence; the others follow `mode`. A `nudge`
    moves every number very slightly, to tell round-off from real variation.
    """

    seed: int
    name: str = "draws"
    mode: int = RANDOM
    replicates: int = 1
    size: int = 1
    hold: int = 1
    directions: Directions = field(default_factory=dict)
    nudge: float = 0.0

    @property
    def signature(self) -> str:
        """Differs between designs that give their Sobol' dimensions to different values."""
        return hashlib.sha256(repr(list(self.directions)).encode()).hexdigest()[:16]

    def uniform(self, stream: str, keys: Any) -> GraphTracer:
        by_row, keys = np.ndim(keys) > 0, np.atleast_1d(keys)
        mixed = mix(keys ^ text_hashes([f"{self.seed}\0{self.name}\0{stream}"]))[:, None]
        leaf = Uniform(mixed, by_row, self.mode, self.replicates, self.size, self.hold)
        if (stream, int(keys[0])) in self.directions:
            distinct, which = np.unique(keys, return_inverse=True)
            if all((stream, key) in self.directions for key in distinct.tolist()):
                numbers = np.hstack([self.directions[stream, key] for key in distinct.tolist()])
                mixed = np.column_stack([mixed, (which * SOBOL_BITS).astype(np.uint64)])
                leaf = replace(leaf, mode=SOBOL, keys=mixed, directions=numbers[None])
        u = GraphTracer(Node("uniform", value=leaf))
        return u * (1 - self.nudge) if self.nudge else u


def _direction_numbers(dimensions: int, private: str = "_sv") -> Array:
    from scipy.stats import qmc

    sequence = qmc.Sobol(dimensions, scramble=False, bits=SOBOL_BITS)
    numbers = np.zeros((dimensions, SOBOL_BITS), np.uint64)
    own = np.asarray(getattr(sequence, private, ()))
    # In Gray-code order, point 2 ** (bit + 1) - 1 is that bit's direction number. Skipping to it takes a while,
    # so SciPy's private table is used if it agrees with the first few.
    for bit in range(limits.SOBOL_DRAWS.bit_length()):
        if bit == 6 and own.shape == numbers.shape and np.array_equal(own[:, :bit], numbers[:, :bit]):
            return own
        sequence.fast_forward(2 ** (bit + 1) - 1 - sequence.num_generated)
        numbers[:, bit] = sequence.random(1)[0] * 2.0**SOBOL_BITS
    return numbers


def sobol_directions(matrices: int, *cases: Iterable[Variable]) -> list[Directions]:
    """Dimensions of one Sobol' sequence for each matrix: case by case, fewest units first."""
    units: dict[tuple[str, int], None] = {}
    for variables in cases:
        for variable in sorted(variables, key=lambda variable: (len(variable.keys), variable.stream)):
            if len(units) + len(variable.keys) <= SOBOL_DIMENSIONS:
                units |= dict.fromkeys((variable.stream, key) for key in sorted(variable.keys.tolist()))
    numbers = _direction_numbers(max(1, matrices * len(units))).astype(np.uint64) << np.uint64(64 - SOBOL_BITS)
    return [dict(zip(units, numbers[matrix::matrices], strict=False)) for matrix in range(matrices)]


def main_design(seed: int, sampler: str, draws: int, *cases: Iterable[Variable]) -> Design:
    if sampler == "random":
        return Design(seed)
    directions = sobol_directions(1, *cases)[0] if sampler == "sobol" else {}
    return Design(seed, mode=LATIN, replicates=REPLICATES, size=-(-draws // REPLICATES), directions=directions)


def paired_designs(seed: int, purpose: str, variables: Iterable[Variable], replicates: int = 1) -> list[Design]:
    """The matrices A and B of a pick-and-freeze design."""
    return [
        Design(seed, f"{purpose} {name}", replicates=replicates, directions=directions)
        for name, directions in zip("AB", sobol_directions(2, variables), strict=True)
    ]
