"""Refuses a model that draws random numbers without a seed, and notices one that fixes a seed of its own.

Comparing the outputs of two calls would miss a rare event, such as `random() < 0.001`, which a compiled model would
then freeze. So the generators are compared instead. A generator has a seed if two calls with the same inputs leave it
in the same state, although it started in different states.
"""

import threading
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

import numpy as np

from psa.errors import InputError
from psa.tracing.arguments import row_of
from psa.tracing.generators import PYTHON_GLOBAL, GeneratorHandle, ReachableGenerators
from psa.tracing.model import Model, Values
from psa.tracing.watched_copy import WatchedCopy

USE_RNG = (
    "Add an argument named rng to the function, and draw every random number from it, as in rng.random() or "
    "rvs(random_state=rng). If a number stands for an uncertain input, make it a parameter."
)


@dataclass(frozen=True)
class _WatchedCall:
    """What one call did. `outputs` is None if it failed. The states are those at the end of the call."""

    outputs: list[bytes] | None
    changed: dict[GeneratorHandle, Hashable]
    created: list[tuple[str, Hashable]]
    seeds: list[int]


def _outputs_or_none(model: Model, values: Values) -> list[bytes] | None:
    try:
        return [np.asarray(output, float).tobytes() for output in model.call_function(values).values()]
    except (Exception, SystemExit):  # A real fault is reported when the model is called for its results.
        return None


class SeedCheck:
    """Tries one model for random numbers. `seeded` collects the lasting generators that it was seen to seed itself."""

    def __init__(self, model: Model, generators: ReachableGenerators) -> None:
        assert model.function is not None
        self.model = model
        self.seeded: set[GeneratorHandle] = set()
        self._handles = list(dict.fromkeys([*generators.handles, PYTHON_GLOBAL]))
        self._copy = WatchedCopy(model.function, generators.model_package)
        self._watched_model = replace(model, function=self._copy.function)

    def _refuse(self, source: str) -> NoReturn:
        raise InputError(
            f"{Path(self.model.file).name}: the model draws random numbers from {source}, with no seed in the call, so "
            f"it gives different results for the same inputs. {USE_RNG}"
        )

    def _call(self, values: Values) -> _WatchedCall:
        # Advancing the generators first reveals a call that puts one back into the state that it was in.
        for handle in self._handles:
            handle.advance()
        before = [handle.snapshot() for handle in self._handles]
        self._copy.reset()
        outputs = _outputs_or_none(self._watched_model, values)
        copy_failed = outputs is None
        if copy_failed:
            outputs = _outputs_or_none(self.model, values)
        if self._copy.used_system_entropy:
            self._refuse("the operating system")
        after = {handle: handle.snapshot() for handle in self._handles}
        changed = {handle: state for (handle, state), old in zip(after.items(), before, strict=True) if state != old}
        # Other threads, such as Dask's, use Python's generator too.
        if not self._copy.uses_random_module and not copy_failed:
            changed.pop(PYTHON_GLOBAL, None)
        created = [(handle.name, handle.snapshot()) for handle in self._copy.created]
        return _WatchedCall(outputs, changed, created, self._copy.seeds)

    def _compare_with_second_call(self, values: Values, first: _WatchedCall) -> set[Hashable]:
        """Raise if a second call differs from the first. Otherwise return the states of the seeded generators."""
        second = self._call(values)
        used = first.changed.keys() & second.changed.keys()
        for handle in used:
            if first.changed[handle] != second.changed[handle]:
                self._refuse(handle.name)
        for (name, state), (_, second_state) in zip(first.created, second.created, strict=False):
            if state != second_state:
                self._refuse(name)
        if first.outputs and second.outputs and first.outputs != second.outputs:
            raise InputError(
                "The model gives different results for the same inputs. If it keeps anything between calls, start "
                f"afresh in each call. Does it draw random numbers? {USE_RNG}"
            )
        self.seeded |= used
        return {*(first.changed[handle] for handle in used), *first.created, *first.seeds}

    def _calls(self, values: Values, rows: int) -> Iterator[tuple[Values, _WatchedCall]]:
        """Call the function on whole columns if it takes them, and otherwise on each stratum."""
        if not (self.model.by_stratum or self.model.declared_per_stratum):
            call = self._call(values)
            yield values, call
            if call.outputs is not None:
                return
        for row in range(rows):
            stratum = row_of(values, row)
            yield stratum, self._call(stratum)

    def check(self, values: Values, rows: int, repeat_all: bool = False) -> set[Hashable]:
        """Raise InputError if the model draws an unseeded number in any stratum, given these inputs.

        The result identifies the streams that the model seeded itself, and is empty if there are none. A call is
        repeated only if it used a generator, unless `repeat_all` is set. The generators are left as they were found.
        """
        original_states = [handle.get_state() for handle in self._handles]
        streams: set[Hashable] = set()
        try:
            for inputs, call in self._calls(values, rows):
                if repeat_all or call.changed or call.created or call.seeds:
                    streams |= self._compare_with_second_call(inputs, call)
        finally:
            for handle, state in zip(self._handles, original_states, strict=True):
                handle.set_state(state)
        return streams


@contextmanager
def refusing_unseeded(model: Model, rows: int, calls: Iterable[tuple[Model, Values]]) -> Iterator[None]:
    """Watch the lasting generators while the block makes `calls`, which all use the function of `model`.

    This costs almost nothing unless a generator changes. The calls are then tried again, until each change is either
    explained by a seed or refused.
    """
    if model.function is None or model.built_in:
        yield
        return
    generators = ReachableGenerators(model.function)
    before = generators.snapshots()
    yield
    states = zip(generators.handles, before, generators.snapshots(), strict=True)
    changed = {handle for handle, old, new in states if old != new}
    # Other threads, such as Dask's, use Python's generator too, so a change in it may not be the model's doing.
    if threading.current_thread() is not threading.main_thread():
        changed.discard(PYTHON_GLOBAL)
    if not changed:
        return
    seed_check = SeedCheck(model, generators)
    for called_model, values in calls:
        if called_model is not seed_check.model:
            seed_check = SeedCheck(called_model, generators)
        seed_check.check(values, rows)
        if changed <= seed_check.seeded:
            return
