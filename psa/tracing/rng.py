"""The Generator that a model receives as its argument `rng`.

To the rest of psa, `rng` is an ordinary uncertain input: one uniform number for each draw and stratum, which
`psa.scenario.chance` adds to each case. That number seeds the Generator just before the function is called.
"""

from collections.abc import Callable

import numpy as np

RNG = "rng"


def _as_integers(value: object) -> object:
    """Convert a whole float, or an array of them, to integers. Return anything else as it is."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, np.ndarray | list):
        array = np.asarray(value)
        if array.dtype.kind == "f" and (array % 1 == 0).all():
            return array.astype(np.int64)
    return value


def _accepting_whole_floats(method: Callable[..., object], *count_names: str) -> Callable[..., object]:
    """Wrap a method of Generator whose first arguments, which are named in `count_names`, must be integers."""

    def wrapper(self: np.random.Generator, *args: object, **options: object) -> object:
        counts = map(_as_integers, args[: len(count_names)])
        options |= {name: _as_integers(options[name]) for name in count_names if name in options}
        return method(self, *counts, *args[len(count_names) :], **options)

    return wrapper


def _accepting_whole_size(method: Callable[..., object]) -> Callable[..., object]:
    """Wrap a method of Generator whose first argument is either an array or the length of a range."""

    def wrapper(self: np.random.Generator, *args: object, **options: object) -> object:
        if args and isinstance(args[0], float):
            args = (_as_integers(args[0]), *args[1:])
        return method(self, *args, **options)

    return wrapper


class ModelGenerator(np.random.Generator):
    """NumPy's Generator, but it also takes counts as whole floats, which is how a model receives them."""

    binomial = _accepting_whole_floats(np.random.Generator.binomial, "n")  # type: ignore[assignment]
    multinomial = _accepting_whole_floats(np.random.Generator.multinomial, "n")  # type: ignore[assignment]
    hypergeometric = _accepting_whole_floats(  # type: ignore[assignment]
        np.random.Generator.hypergeometric, "ngood", "nbad", "nsample"
    )
    choice = _accepting_whole_size(np.random.Generator.choice)  # type: ignore[assignment]
    permutation = _accepting_whole_size(np.random.Generator.permutation)  # type: ignore[assignment]


def generator_for(key: float) -> np.random.Generator:
    """Return a new Generator that is seeded with all the bits of `key`, so that close keys give unrelated streams."""
    return ModelGenerator(np.random.PCG64(int(np.float64(key).view(np.uint64))))
