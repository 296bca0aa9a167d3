"""Counter-based uniform numbers: each is a function of a 64-bit key and the draw's number.

The generator is SplitMix64 (Steele, Lea and Flood 2014). The stratified samplers deal the draws in turn
to several independent designs, whose spread gives their Monte Carlo error.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numba.extending import register_jitable

from psa.arrays import Array, Floats, Ints

RANDOM, LATIN, SOBOL = range(3)
SOBOL_BITS = 32
U = np.uint64
GOLDEN = U(0x9E3779B97F4A7C15)


@dataclass(frozen=True, eq=False)
class Uniform:
    """A leaf of the graph. `keys` has a row for each stratum, or one for all.

    A row holds the key and, for SOBOL, where its numbers start in `directions`. `size` is the number of
    points in a Latin hypercube, and each value is held for `hold` draws.
    """

    keys: Array
    by_row: bool
    mode: int = RANDOM
    replicates: int = 1
    size: int = 1
    hold: int = 1
    directions: Array = field(default_factory=lambda: np.zeros((1, 1), np.uint64))


@register_jitable
def mix(x: Any) -> Any:
    x = (x ^ (x >> U(30))) * U(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> U(27))) * U(0x94D049BB133111EB)
    return x ^ (x >> U(31))


@register_jitable
def _bits(key: Any, counter: Any) -> Any:
    return mix(key + (U(counter) + U(1)) * GOLDEN)


@register_jitable
def _unit(bits: Any) -> Any:
    """The top 52 bits as the middle of their cell, so never 0 or 1."""
    return U((bits >> U(12)) | U(0x3FF0000000000000)).view(np.float64) - (1 - 2.0**-53)


@register_jitable
def _shuffled(index: Any, size: Any, key: Any) -> Any:
    """Where a keyed permutation of range(size) sends index, by cycle walking."""
    width = U(1)
    while (U(1) << width) < size:
        width += U(1)
    mask, half = (U(1) << width) - U(1), (width + U(1)) >> U(1)
    second = mix(key)
    while True:
        for turn in range(4):
            index = ((index + (key >> U(13 * turn))) * ((second >> U(13 * turn)) | U(1))) & mask
            index ^= index >> half
        if index < size:
            # The random rotation makes every cell exactly equally likely.
            return (index + mix(second) % size) % size


@register_jitable
def _scrambled(point: Any, depth: int, key: Any) -> Any:
    """Owen's scramble: each of the top `depth` bits flips at random, given the bits above it."""
    flips = U(0)
    for level in range(0, depth, 6):
        # One hash decides the 63 nodes of a subtree six levels deep.
        above = (point >> U(1) >> U(63 - level)) | (U(1) << U(level))
        choices, node = _bits(key, above), U(1)
        for bit in range(63 - level, 57 - level, -1):
            flips |= ((choices >> node) & U(1)) << U(bit)
            node = (node << U(1)) | ((point >> U(bit)) & U(1))
    return point ^ flips


@register_jitable
def _uniform(draw: int, keys: Array, directions: Array, settings: Ints) -> Any:
    key, mode, replicates, size = keys[0], settings[0], settings[1], settings[2]
    noise = _bits(key, draw)
    if mode == RANDOM:
        return _unit(noise)
    index, design = U(draw // replicates), _bits(~key, draw % replicates)
    if mode == LATIN:
        return min((_shuffled(index % U(size), U(size), design) + _unit(noise)) / size, 1 - 2.0**-53)
    point, bit = U(0), np.int64(keys[1])
    while index:
        point ^= directions[bit] * (index & U(1))
        index >>= U(1)
        bit += 1
    return _unit(_scrambled(point, 24, design) ^ (noise >> U(24)))


@register_jitable
def fill(out: Floats, keys: Array, directions: Array, start: int, settings: Ints) -> None:
    """The uniform numbers of draws `start` onwards, for one row of a Uniform and its last four fields."""
    mode, hold = settings[0], settings[3]
    if mode == RANDOM and hold == 1:
        state = keys[0] + U(start) * GOLDEN
        for i in range(len(out)):
            state += GOLDEN
            out[i] = _unit(mix(state))
        return
    for draw in range(start // hold, (start + len(out) - 1) // hold + 1):
        value, held = _uniform(draw, keys, directions, settings), out[max(0, draw * hold - start) :]
        for i in range(min(len(held), hold + min(0, draw * hold - start))):
            held[i] = value
