"""Estimates how far rounding alone can move a model's outputs, by stochastic arithmetic.

An output that is the small difference of large terms, such as `1 - exp(-1e-12)`, keeps few correct digits, so two
correct orders of evaluation can differ widely. To measure that, the model's operations are evaluated several times on
NumPy, each result is disturbed in its last digits, and the spread of the outputs is taken. This is the idea of the
CESTAC method of La Porte and Vignes. No compiled code takes part, so a fault in it cannot widen its own tolerance.
"""

from collections.abc import Callable, Sequence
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
_STEP_FUNCTIONS = {"floor", "ceil", "rint", "trunc", "sign", *(ufunc.__name__ for ufunc in COMPARISONS)}
_OTHER_FUNCTIONS: dict[str, Callable[..., Any]] = {"where": np.where, "power": np.power}


class Operation(NamedTuple):
    """One step of a model, in a list where `operands` are the positions of earlier steps.

    A step with no operands is a number or an input, and holds its `value`: one number, or one for each evaluation.
    """

    name: str
    operands: Sequence[int] = ()
    value: Floats | float = 0.0


def operand_count(name: str) -> int:
    """Return the number of operands of the NumPy function behind a kernel operation."""
    return 3 if name == "where" else 2 if name == "power" else UFUNCS_BY_NAME[name].nin


def _last_uses(operations: Sequence[Operation], outputs: Sequence[int]) -> dict[int, int]:
    """Map each step that the outputs need to the last step that reads it. An output is read after all the steps."""
    last_uses = dict.fromkeys(outputs, len(operations))
    for position in reversed(range(len(operations))):
        if position in last_uses:
            for operand in operations[position].operands:
                last_uses.setdefault(operand, position)
    return last_uses


@np.errstate(all="ignore")
def rounding_allowance(operations: Sequence[Operation], outputs: Sequence[int], evaluations: int) -> Floats:
    """Return the difference that rounding can explain in each output, with shape (evaluations, outputs)."""
    random = np.random.default_rng(0)

    def disturbance() -> Floats:
        # The first replicate is left exact, and the others are measured against it.
        factors = random.uniform(1 - DISTURBANCE, 1 + DISTURBANCE, (1 + REPLICATES, 1))
        factors[0] = 1
        return factors

    last_uses = _last_uses(operations, outputs)
    values: dict[int, Floats] = {}
    for position in sorted(last_uses):
        name, operands, value = operations[position]
        if operands:
            function = _OTHER_FUNCTIONS.get(name) or UFUNCS_BY_NAME[name]
            if name in _STEP_FUNCTIONS:
                values[position] = 1.0 * function(*(values[operand][:1] for operand in operands))
            else:
                values[position] = function(*(values[operand] for operand in operands)) * disturbance()
        else:
            # A whole number is exact, and may be the exponent of a negative base.
            exact = np.atleast_2d(value)
            values[position] = np.where(exact % 1 == 0, exact, exact * disturbance())
        for operand in set(operands):
            if last_uses[operand] == position:
                del values[operand]

    replicates = np.array([np.broadcast_to(values[output], (1 + REPLICATES, evaluations)) for output in outputs])
    changes = np.abs(replicates - replicates[:, :1])
    return SAFETY_FACTOR * np.max(changes, axis=1, where=np.isfinite(changes), initial=0).T
