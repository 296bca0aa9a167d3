"""Watches a call of a user's function for NumPy's reductions, to learn which axes it adds up and where."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

_NAMES = "sum prod mean average median max min amax amin std var ptp cumsum cumprod argmax argmin sort argsort dot"
_NAMES += " nansum nanmean nanmax nanmin quantile percentile trapezoid count_nonzero roll bincount unique"
_REDUCTIONS = set(_NAMES.split())
_NUMPY = str(Path(np.__file__).parent)


class Reduction(NamedTuple):
    """`axis` is None for all axes, and `place` is the user's file and line."""

    name: str
    shape: tuple[int, ...]
    axis: Any
    place: str


@contextmanager
def watching() -> Iterator[list[Reduction]]:
    """A profile hook sees these calls however they are spelt, and in helpers too."""
    seen: list[Reduction] = []

    def note(name: str, operand: Any, axis: Any, caller: FrameType | None) -> None:
        if caller and not caller.f_code.co_filename.startswith(_NUMPY):
            with suppress(ValueError, TypeError):
                place = f"{Path(caller.f_code.co_filename).name}, line {caller.f_lineno}"
                seen.append(Reduction(name, np.shape(operand), axis, place))

    def hook(frame: FrameType, event: str, called: Any) -> None:
        code = frame.f_code
        if (
            event == "call"
            and (name := code.co_name.lstrip("_")) in _REDUCTIONS
            and code.co_filename.startswith(_NUMPY)
        ):
            note(name, frame.f_locals.get(code.co_varnames[0]), frame.f_locals.get("axis"), frame.f_back)
        elif event == "c_call" and called.__name__ in _REDUCTIONS and isinstance(called.__self__, np.generic):
            note(called.__name__, called.__self__, None, frame)

    before = sys.getprofile()
    # A profiler written in C cannot be put back, so it is left to run, and nothing is seen of a profiled call.
    if before is not None and not callable(before):
        yield seen
        return
    sys.setprofile(hook)
    try:
        yield seen
    finally:
        sys.setprofile(before)
