"""The trace of one stratum's arithmetic: a list of operations on single numbers, with every loop unrolled."""

from array import array

import numpy as np
from numpy.typing import ArrayLike

from psa import limits
from psa.arrays import Floats
from psa.kernel.ufuncs import UFUNCS_BY_NAME, TraceError

# An operation's number is its position in this list. The passes refer to the first 17 by the constants below.
OPERATIONS = [
    "const",  # A known number.
    "leaf",  # An input of the recording. For each stratum, merging replaces it with a "const" or a "drawn".
    "drawn",  # A series of draws.
    "accumulate",  # Adds its operand to a series of the result.
    "add",
    "subtract",
    "multiply",
    "divide",
    "power",
    "where",
    "muladd",
    "exp",
    "log",
    "negative",
    "equal",
    "minimum",
    "maximum",
]
CONST, LEAF, DRAWN, ACCUMULATE, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, WHERE, MULADD = range(11)
EXP, LOG, NEGATIVE, EQUAL, MINIMUM, MAXIMUM = range(11, 17)
OPERATIONS += [name for name in UFUNCS_BY_NAME if name not in OPERATIONS]
# Each operation's number, as the double that a recording stores.
OPERATION_CODES = {name: float(number) for number, name in enumerate(OPERATIONS)}


class Recording:
    """A list of nodes that grows as the model runs. A node is known by its number, which is its position in the list.

    Each node is four doubles: its operation, and the numbers of up to three earlier nodes that are its operands.
    Node 0 is a placeholder, so that 0 can mean "no operand". In place of the first operand, a const holds its value
    and a leaf holds its number among the leaves.
    """

    def __init__(self) -> None:
        self._flat = array("d", [0.0] * 4)
        self.size = 1

    def append(self, code: float, a: float, b: float = 0, c: float = 0) -> int:
        """Append one node with the operands `a`, `b` and `c`, and return its number."""
        self._flat.extend((code, a, b, c))
        self.size += 1
        if self.size > limits.RECORDED:
            raise _too_long()
        return self.size - 1

    def append_many(self, code: float, *operands: ArrayLike) -> Floats:
        """Append a node for each element of the broadcast operands, and return their numbers in the same shape."""
        shape = np.broadcast(*operands, 0).shape
        if self.size + np.prod(shape) > limits.RECORDED:
            raise _too_long()
        nodes = np.zeros((*shape, 4))
        nodes[..., 0] = code
        for column, operand in enumerate(operands, start=1):
            nodes[..., column] = operand
        self._flat.frombytes(nodes.tobytes())
        first = self.size
        self.size += nodes.size // 4
        return np.arange(first, self.size, dtype=np.float64).reshape(shape)

    def append_cumulative(self, code: float, nodes: Floats) -> Floats:
        """Record a cumulative sum, product or extreme of `nodes` down the first axis, and return its nodes."""
        # Each partial result is an operand of the next, so their numbers are worked out before they are appended.
        new_numbers = self.size + np.arange(nodes[1:].size, dtype=np.float64).reshape(nodes[1:].shape)
        partial_results = np.concatenate([nodes[:1], new_numbers])
        self.append_many(code, partial_results[:-1], nodes[1:])
        return partial_results

    @property
    def nodes(self) -> Floats:
        """The recording as an array of shape (nodes, 4)."""
        return np.frombuffer(self._flat).reshape(-1, 4)


def _too_long() -> TraceError:
    return TraceError(f"one stratum takes more than {limits.RECORDED:,} operations")
