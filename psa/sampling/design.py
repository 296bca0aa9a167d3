"""Sampling designs, which give each unit of each variable its uniform numbers.

A unit's numbers depend on the seed, the design's name, the variable's stream and the unit's key, and not on its
position in a table. Those names are hashed, so changing the text of any of them changes a seed's draws.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from psa import limits
from psa.arrays import Array, text_hashes
from psa.kernel.fused.graph import GraphTracer, Node
from psa.kernel.streams import LATIN, RANDOM, SOBOL, SOBOL_BITS, Uniform, mix
from psa.sampling.variables import Variable
from psa.settings import REPLICATES

# The most units that follow a Sobol' sequence. In later dimensions, its points are little better than random ones.
SOBOL_DIMENSIONS = 128
# SciPy's private table of direction numbers is trusted if this many bits agree with its public sequence.
_BITS_TO_VERIFY = 6
# The direction numbers of one Sobol' dimension for each unit, by the unit's stream and key.
Directions = Mapping[tuple[str, int], Array]


@dataclass(frozen=True, eq=False)
class Design:
    """One matrix of uniform numbers, with a row for each draw and a column for each unit.

    Attributes
    ----------
    seed, name
        Designs that differ in either are independent.
    mode
        RANDOM or LATIN (a Latin hypercube), for the units that have no `directions`.
    replicates
        The number of independent stratified samples, which take the draws in turn. The spread between them measures
        the Monte Carlo error.
    size
        The number of points in each Latin hypercube.
    hold
        Each number is repeated for this many consecutive draws.
    directions
        The units listed here follow a scrambled Sobol' sequence.
    nudge
        Every number is made smaller by this tiny fraction, to tell round-off from real variation.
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
        """A hash of which unit has which Sobol' dimension."""
        return hashlib.sha256(repr(list(self.directions)).encode()).hexdigest()[:16]

    def uniform(self, stream: str, keys: Array | np.uint64) -> GraphTracer:
        """The uniform numbers of some units of a stream. `keys` is one unit's key, or has a key for each row."""
        by_row = np.ndim(keys) > 0
        unit_keys = np.atleast_1d(keys)
        stream_hash = text_hashes([f"{self.seed}\0{self.name}\0{stream}"])
        generator_keys = mix(unit_keys ^ stream_hash)[:, None]
        leaf = Uniform(generator_keys, by_row, self.mode, self.replicates, self.size, self.hold)
        # Testing the first key alone spares a large table from being sorted.
        if (stream, int(unit_keys[0])) in self.directions:
            distinct, distinct_of_row = np.unique(unit_keys, return_inverse=True)
            if all((stream, key) in self.directions for key in distinct.tolist()):
                numbers = np.hstack([self.directions[stream, key] for key in distinct.tolist()])
                offsets = (distinct_of_row * SOBOL_BITS).astype(np.uint64)
                keys_and_offsets = np.column_stack([generator_keys, offsets])
                leaf = replace(leaf, mode=SOBOL, keys=keys_and_offsets, directions=numbers[None])
        u = GraphTracer(Node("uniform", value=leaf))
        return u * (1 - self.nudge) if self.nudge else u


def _direction_numbers(dimensions: int, private_attribute: str = "_sv") -> Array:
    """The direction numbers of SciPy's Sobol' sequence, with shape (dimensions, SOBOL_BITS).

    They can be recovered from the public sequence: in Gray-code order, point ``2 ** (bit + 1) - 1`` is that bit's
    direction number. Skipping to the later points is slow, so SciPy's private table is used if it agrees so far.
    """
    from scipy.stats import qmc

    sequence = qmc.Sobol(dimensions, scramble=False, bits=SOBOL_BITS)
    numbers = np.zeros((dimensions, SOBOL_BITS), np.uint64)
    scipy_table = np.asarray(getattr(sequence, private_attribute, ()))
    has_table = scipy_table.shape == numbers.shape
    for bit in range(limits.SOBOL_DRAWS.bit_length()):
        if bit == _BITS_TO_VERIFY and has_table and np.array_equal(scipy_table[:, :bit], numbers[:, :bit]):
            return scipy_table
        sequence.fast_forward(2 ** (bit + 1) - 1 - sequence.num_generated)
        numbers[:, bit] = sequence.random(1)[0] * 2.0**SOBOL_BITS
    return numbers


def sobol_directions(matrices: int, *cases: Iterable[Variable]) -> list[Directions]:
    """Share the dimensions of one Sobol' sequence among several matrices, giving each unit one in every matrix.

    The early dimensions are the best. They go to the first case before the others, and within a case to the variables
    with the fewest units. A variable whose units do not all fit in SOBOL_DIMENSIONS gets none.
    """
    # A dict serves as an ordered set, since cases share most of their variables.
    units: dict[tuple[str, int], None] = {}
    for variables in cases:
        for variable in sorted(variables, key=lambda variable: (len(variable.keys), variable.stream)):
            if len(units) + len(variable.keys) <= SOBOL_DIMENSIONS:
                units |= dict.fromkeys((variable.stream, key) for key in sorted(variable.keys.tolist()))
    numbers = _direction_numbers(max(1, matrices * len(units))).astype(np.uint64)
    # The generator expects them in the top bits of a 64-bit word.
    numbers = numbers << np.uint64(64 - SOBOL_BITS)
    return [dict(zip(units, numbers[matrix::matrices], strict=False)) for matrix in range(matrices)]


def main_design(seed: int, sampler: str, draws: int, *cases: Iterable[Variable]) -> Design:
    """The design of a run's main draws. With Sobol' sampling, units that get no dimension use a Latin hypercube."""
    if sampler == "random":
        return Design(seed)
    directions = sobol_directions(1, *cases)[0] if sampler == "sobol" else {}
    draws_per_replicate = (draws + REPLICATES - 1) // REPLICATES
    return Design(seed, mode=LATIN, replicates=REPLICATES, size=draws_per_replicate, directions=directions)


def paired_designs(seed: int, purpose: str, variables: Iterable[Variable], replicates: int = 1) -> list[Design]:
    """The independent matrices A and B of a pick-and-freeze design. Each `purpose` has different numbers."""
    return [
        Design(seed, f"{purpose} {name}", replicates=replicates, directions=directions)
        for name, directions in zip("AB", sobol_directions(2, variables), strict=True)
    ]
