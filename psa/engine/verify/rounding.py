"""Estimates how far rounding alone can move a model's outputs, by stochastic arithmetic.

An output that is the small difference of large terms, such as `1 - exp(-1e-12)`, keeps few correct digits, so two
correct orders of evaluation can differ widely. To measure that, the model's operations are evaluated several times on
NumPy, each result is disturbed in its last digits, and the spread of the outputs is taken. This is the idea of the
CESTAC method of La Porte and Vignes. No compiled code takes part, so a fault in it cannot widen its own tolerance.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from psa.arrays import Floats
from psa.kernel.ufuncs import COMPARISONS, UFUNCS_BY_NAME

# The relative size of each disturbance. It covers the error of a special function, and not only that of one rounding.
DISTURBANCE = 1e-13
REPLICATES = 8
# The allowance is this many times the largest change that the replicates show.
SAFETY_FACTOR = 16
# These operations are never disturbed. Otherwise a wrong result of `2**k == 8` would pass as rounding error.
_STEP_FUNCTIONS = {"floor", "ceil", "rint", "trunc", *(ufunc.__name__ for ufunc in COMPARISONS)}
_OTHER_FUNCTIONS: dict[str, Callable[..., Any]] = {"where": np.where, "power": np.power}


class Operation(NamedTuple):
    """One step of a model, in a list where `operands` are the positions of earlier steps. A leaf has no operands."""

    name: str
    operands: Sequence[int] = ()


def operand_count(name: str) -> int:
    """Return the number of operands of the NumPy function behind a kernel operation."""
    return 3 if name == "where" else 2 if name == "power" else UFUNCS_BY_NAME[name].nin


def _disturbances() -> Iterator[Floats]:
    """Yield random factors of shape (1 + REPLICATES, 1). The first replicate is left exact, to measure the others."""
    random = np.random.default_rng(0)
    while True:
        factors = random.uniform(1 - DISTURBANCE, 1 + DISTURBANCE, (1024, 1 + REPLICATES, 1))
        factors[:, 0] = 1
        yield from factors


class RoundingEstimator:
    """Evaluates one list of operations with disturbances. `outputs` are the positions of the model's outputs."""

    def __init__(self, operations: Sequence[Operation], outputs: Sequence[int]) -> None:
        self._operations = operations
        self._outputs = outputs
        # For each step that the outputs need, the last step that reads it. An output is read after all the steps.
        self._last_uses = dict.fromkeys(outputs, len(operations))
        for position in reversed(range(len(operations))):
            if position in self._last_uses:
                for operand in operations[position].operands:
                    self._last_uses.setdefault(operand, position)

    @np.errstate(all="ignore")
    def allowance(self, leaf_value: Callable[[int], Floats | float], evaluations: int) -> Floats:
        """Return the difference that rounding can explain in each output, with shape (evaluations, outputs).

        `leaf_value(position)` gives a constant or an input: one number, or one for each evaluation.
        """
        disturbances = _disturbances()
        values: dict[int, Any] = {}
        for position in sorted(self._last_uses):
            name, operands = self._operations[position]
            arguments = [values[operand] for operand in operands]
            if not operands:
                values[position] = _disturb_leaf(leaf_value(position), next(disturbances))
            elif name in _STEP_FUNCTIONS:
                values[position] = 1.0 * UFUNCS_BY_NAME[name](*(np.atleast_2d(each)[:1] for each in arguments))
            else:
                function = _OTHER_FUNCTIONS.get(name) or UFUNCS_BY_NAME[name]
                values[position] = function(*arguments) * next(disturbances)
            for operand in operands:
                if self._last_uses[operand] == position:
                    values.pop(operand, None)

        shape = (1 + REPLICATES, evaluations)
        replicates = np.array([np.broadcast_to(values[output], shape) for output in self._outputs])
        changes = np.abs(replicates - replicates[:, :1])
        return SAFETY_FACTOR * np.max(changes, axis=1, where=np.isfinite(changes), initial=0).T


def _disturb_leaf(value: Floats | float, disturbance: Floats) -> Floats | float:
    """Disturb the values that are not whole. A whole number is exact, and may be the exponent of a negative base."""
    if isinstance(value, float):
        return value if value.is_integer() else value * disturbance
    return np.where(value % 1 == 0, value, value * disturbance)
