"""Counter-based uniform numbers: each is a function of a 64-bit key and the draw's number.

The generator is SplitMix64 (Steele, Lea and Flood 2014). The stratified samplers (Latin hypercube and Sobol') deal
the draws in turn to several independent designs, whose spread gives their Monte Carlo error.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numba.extending import register_jitable

from psa.arrays import Array, Floats, Ints

RANDOM, LATIN, SOBOL = range(3)
SOBOL_BITS = 32
# Every integer is cast to this type, because mixing signed and unsigned integers can give a float.
U64 = np.uint64
# SplitMix64's increment, which is 2^64 divided by the golden ratio.
GOLDEN_GAMMA = U64(0x9E3779B97F4A7C15)


@dataclass(frozen=True, eq=False)
class Uniform:
    """A leaf of the graph that stands for a stream of uniform numbers.

    `keys` has a row for each stratum if `by_row`, and otherwise one row for all. A row holds the stream's key and, for
    SOBOL, where its direction numbers start in `directions`. `replicates` is the number of independent designs, and
    `size` the number of points in a Latin hypercube. Each value is repeated for `hold` successive draws.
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
    """SplitMix64's finaliser: hash a uint64, or each element of an array of them."""
    x = (x ^ (x >> U64(30))) * U64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> U64(27))) * U64(0x94D049BB133111EB)
    return x ^ (x >> U64(31))


@register_jitable
def _random_bits(key: np.uint64, counter: int | np.uint64) -> np.uint64:
    """Return output number `counter` of the SplitMix64 generator that is seeded with `key`."""
    return mix(key + (U64(counter) + U64(1)) * GOLDEN_GAMMA)


@register_jitable
def _to_unit_interval(bits: np.uint64) -> float:
    """Map the top 52 bits to the middle of one of 2^52 equal cells, so that the result is never 0 or 1."""
    between_one_and_two = U64((bits >> U64(12)) | U64(0x3FF0000000000000)).view(np.float64)
    return between_one_and_two - (1 - 2.0**-53)


@register_jitable
def _permute(index: np.uint64, size: np.uint64, key: np.uint64) -> np.uint64:
    """Return where a keyed permutation of range(size) sends `index`.

    The method is cycle walking: a permutation of the next power of two is repeated until the result is below `size`.
    """
    width = U64(1)
    while (U64(1) << width) < size:
        width += U64(1)
    mask = (U64(1) << width) - U64(1)
    half = (width + U64(1)) >> U64(1)
    second_key = mix(key)
    while True:
        for round_number in range(4):
            shift = U64(13 * round_number)
            odd_multiplier = (second_key >> shift) | U64(1)
            index = ((index + (key >> shift)) * odd_multiplier) & mask
            index ^= index >> half
        if index < size:
            # The random rotation makes every cell exactly equally likely.
            return (index + mix(second_key) % size) % size


@register_jitable
def _owen_scramble(point: np.uint64, depth: int, key: np.uint64) -> np.uint64:
    """Owen's scramble: each of the top `depth` bits flips at random, given the bits above it."""
    flips = U64(0)
    for level in range(0, depth, 6):
        # One hash decides the 63 nodes of a subtree six levels deep.
        above = (point >> U64(1) >> U64(63 - level)) | (U64(1) << U64(level))
        choices = _random_bits(key, above)
        node = U64(1)
        for bit in range(63 - level, 57 - level, -1):
            flips |= ((choices >> node) & U64(1)) << U64(bit)
            node = (node << U64(1)) | ((point >> U64(bit)) & U64(1))
    return point ^ flips


@register_jitable
def _uniform(draw: int, keys: Array, directions: Array, settings: Ints) -> float:
    """Return one draw's uniform number. The arguments are those of `fill_uniform`."""
    key = keys[0]
    mode, replicates, size = settings[0], settings[1], settings[2]
    noise = _random_bits(key, draw)
    if mode == RANDOM:
        return _to_unit_interval(noise)
    index = U64(draw // replicates)
    design_key = _random_bits(~key, draw % replicates)
    if mode == LATIN:
        cell = _permute(index % U64(size), U64(size), design_key)
        return min((cell + _to_unit_interval(noise)) / size, 1 - 2.0**-53)
    # A Sobol' point is the exclusive or of the direction numbers that the bits of its index select.
    point = U64(0)
    bit = np.int64(keys[1])
    while index:
        point ^= directions[bit] * (index & U64(1))
        index >>= U64(1)
        bit += 1
    return _to_unit_interval(_owen_scramble(point, 24, design_key) ^ (noise >> U64(24)))


@register_jitable
def fill_uniform(out: Floats, keys: Array, directions: Array, start: int, settings: Ints) -> None:
    """Fill `out` with the uniform numbers of draws `start` onwards.

    `keys` is one row of a `Uniform`'s keys, and `settings` holds its mode, replicates, size and hold.
    """
    mode, hold = settings[0], settings[3]
    if mode == RANDOM and hold == 1:
        state = keys[0] + U64(start) * GOLDEN_GAMMA
        for i in range(len(out)):
            state += GOLDEN_GAMMA
            out[i] = _to_unit_interval(mix(state))
        return
    for draw in range(start // hold, (start + len(out) - 1) // hold + 1):
        value = _uniform(draw, keys, directions, settings)
        # The first run of repeats may have begun before `start`, and then its offset is negative.
        offset = draw * hold - start
        repeats = out[max(0, offset) :]
        for i in range(min(len(repeats), hold + min(0, offset))):
            repeats[i] = value
