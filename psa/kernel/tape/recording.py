"""A recording of one stratum's arithmetic: a list of operations on single numbers, with every loop unrolled."""

from array import array
from typing import Any

import numpy as np

from psa import limits
from psa.arrays import Floats
from psa.kernel.ufuncs import BY_NAME, TraceError

# The first four are leaves or ends: a number; one of the recording's own inputs; a series of draws; and
# adding a value to a series of the result. The schedule folds or fuses the next few.
_NAMED = "const leaf drawn accumulate add subtract multiply divide power where muladd exp log negative equal"
OPERATIONS = [*_NAMED.split(), "minimum", "maximum"]
OPERATIONS += [name for name in BY_NAME if name not in OPERATIONS]
CODE = {name: float(number) for number, name in enumerate(OPERATIONS)}
CONST, LEAF, DRAWN, ACCUMULATE, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, WHERE, MULADD = range(11)
EXP, LOG, NEGATIVE, EQUAL, MINIMUM, MAXIMUM = range(11, 17)


class Recording:
    """Each node is four doubles: its operation, and the numbers of up to three earlier nodes, or 0 for none.

    A const or a leaf holds its value in place of the first. Node 0 is never used.
    """

    def __init__(self) -> None:
        self._flat = array("d", [0.0] * 4)
        self.size = 1

    def one(self, code: float, a: float, b: float = 0, c: float = 0) -> int:
        self._flat.extend((code, a, b, c))
        self.size += 1
        if self.size > limits.RECORDED:
            self._too_long()
        return self.size - 1

    def many(self, code: float, *args: Any) -> Floats:
        """A node for each element of the broadcast arguments. Returns their numbers."""
        shape = np.broadcast(*args, 0).shape
        if self.size + np.prod(shape) > limits.RECORDED:
            self._too_long()
        nodes = np.zeros((*shape, 4))
        for place, values in enumerate((code, *args)):
            nodes[..., place] = values
        self._flat.frombytes(nodes.tobytes())
        first, self.size = self.size, self.size + nodes.size // 4
        return np.arange(first, self.size, dtype=np.float64).reshape(shape)

    def running(self, code: float, nodes: Floats) -> Floats:
        """Running sums, products or extremes down the first axis."""
        made = self.size + np.arange(nodes[1:].size, dtype=np.float64).reshape(nodes[1:].shape)
        running = np.concatenate([nodes[:1], made])
        self.many(code, running[:-1], nodes[1:])
        return running

    def _too_long(self) -> None:
        raise TraceError(f"one stratum takes more than {limits.RECORDED:,} operations")

    @property
    def nodes(self) -> Floats:
        return np.frombuffer(self._flat).reshape(-1, 4)
