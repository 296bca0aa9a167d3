"""Makes a copy of a user's function that reports each generator of random numbers that it creates.

A generator that is made inside a call, as by `np.random.default_rng()`, is gone when the call returns, so its state
cannot be compared afterwards. The copy is made as `copies` describes, except that the user's classes are copied too. It
is used only to look for random numbers, and never for results.
"""

import copy
import functools
import os
import random
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from psa.tracing.copies import FunctionCopier, package_of
from psa.tracing.generators import (
    MAX_ITEMS,
    PYTHON_GLOBAL,
    GeneratorHandle,
    defining_package,
    handle_of,
    is_from_library,
)

# The libraries whose attributes are watched.
_WATCHED_PACKAGES = ("numpy", "scipy", "random", "secrets", "os")


class _Proxy:
    """Stands in for a module, a class or another object, and shows each of its calls to `on_call`."""

    def __init__(self, target: Any, convert: Callable[[object], object], on_call: Callable[..., None] | None) -> None:
        self._target = target
        self._convert = convert
        self._on_call = on_call

    def __getattr__(self, name: str) -> object:
        return self._convert(getattr(self._target, name))

    def __call__(self, *args: object, **options: object) -> object:
        result = self._target(*args, **options)
        if self._on_call is None:
            return self._convert(result)
        self._on_call(self._target, result, options)
        return result

    def __instancecheck__(self, value: object) -> bool:
        return isinstance(value, self._target)


def _creates_generator(value: object) -> bool:
    generator_classes = (np.random.BitGenerator, np.random.RandomState, random.Random)
    return value is np.random.default_rng or (isinstance(value, type) and issubclass(value, generator_classes))


def _reads_system_entropy(value: object) -> bool:
    """Say whether this is a function whose random numbers come from the operating system, and have no seed."""
    if isinstance(getattr(value, "__self__", None), random.SystemRandom):
        return True
    return value is os.urandom or (isinstance(value, types.FunctionType) and value.__module__ == "secrets")


class WatchedCopy(FunctionCopier):
    """The copy of one function, and what its calls have done since the last `reset`.

    Attributes
    ----------
    created
        The generators that the calls created.
    seeds
        The whole numbers that the calls passed to SciPy as `random_state`.
    used_system_entropy
        Whether a call took random numbers from the operating system.
    uses_random_module
        Whether the function has ever used a function of Python's `random` module.
    """

    def __init__(self, function: Callable[..., object], model_package: str) -> None:
        super().__init__(replace=lambda value: value)
        self._model_package = model_package
        self._caches: list[Any] = []
        self.uses_random_module = False
        self.reset()
        self.function: Callable[..., object] = self.copy_of(function)

    def reset(self) -> None:
        self.created: list[GeneratorHandle] = []
        self.seeds: list[int] = []
        self.used_system_entropy = False
        for cached_function in self._caches:
            cached_function.cache_clear()

    def _note_generator(self, constructor: Any, generator: object, options: object) -> None:
        if handle := handle_of(generator, f"{constructor.__name__}()"):
            self.created.append(handle)
        else:
            self.used_system_entropy = True

    def _note_entropy(self, *call: object) -> None:
        self.used_system_entropy = True

    def _note_seed(self, method: object, numbers: object, options: dict[str, object]) -> None:
        seed = options.get("random_state")
        if isinstance(seed, int | np.integer):
            self.seeds.append(int(seed))

    def _convert(self, value: object) -> object:
        # The original stands for the copy until that is made, which ends the search in a list that contains itself.
        self._copies[id(value)] = (value, value)
        try:
            return self._watched_version(value)
        except Exception:  # Some objects cannot be copied. The function then uses the original, unwatched.
            return value

    def _watched_version(self, value: Any) -> object:
        if _creates_generator(value):
            return _Proxy(value, self.copy_of, self._note_generator)
        if _reads_system_entropy(value):
            return _Proxy(value, self.copy_of, self._note_entropy)
        if isinstance(value, types.MethodType) and value.__name__ == "rvs":
            return _Proxy(value, self.copy_of, self._note_seed)
        if isinstance(value, random.SystemRandom) or (package_of(value) == "scipy" and hasattr(value, "rvs")):
            return _Proxy(value, self.copy_of, None)
        if handle_of(getattr(value, "__self__", None)) is PYTHON_GLOBAL:
            self.uses_random_module = True
            return value
        if type(value) in (list, tuple, dict):
            return self._copy_container(value)
        if isinstance(value, functools.partial):
            return super()._convert(value)
        if isinstance(value, types.MethodType):
            return types.MethodType(self.copy_of(value.__func__), self.copy_of(value.__self__))
        if isinstance(value, staticmethod | classmethod):
            return type(value)(self.copy_of(value.__func__))
        is_users = not is_from_library(value, self._model_package)
        if isinstance(value, types.ModuleType):
            is_watched = is_users or defining_package(value) in _WATCHED_PACKAGES
            return _Proxy(value, self.copy_of, None) if is_watched else value
        if not is_users:
            return value
        if hasattr(value, "cache_info"):
            # A cached helper draws only in its first call, so the copy has a cache that `reset` empties.
            self._caches.append(functools.cache(self.copy_of(value.__wrapped__)))
            return self._caches[-1]
        if isinstance(value, types.FunctionType):
            return self._copy_function(value)
        return self._copy_class(value) if isinstance(value, type) else self._copy_instance(value)

    def _copy_container(self, container: Any) -> object:
        if len(container) > MAX_ITEMS:
            return container
        if isinstance(container, dict):
            return {key: self.copy_of(item) for key, item in container.items()}
        return type(container)(map(self.copy_of, container))

    def _copy_class(self, original: type) -> type:
        # A class with a metaclass, such as an Enum, or with slots cannot be rebuilt from its attributes.
        if type(original).__name__ not in ("type", "ABCMeta") or "__slots__" in vars(original):
            return original
        members = {name: member for name, member in vars(original).items() if name not in ("__dict__", "__weakref__")}
        watched = type(original.__name__, self.copy_of(original.__bases__), members)
        self._copies[id(original)] = (original, watched)
        for name, member in members.items():
            if callable(member) or isinstance(member, classmethod):
                setattr(watched, name, self.copy_of(member))
        return watched

    def _copy_instance(self, instance: object) -> object:
        watched_class = self.copy_of(type(instance))
        if watched_class is type(instance):
            return instance
        watched = copy.copy(instance)
        object.__setattr__(watched, "__class__", watched_class)
        vars(watched).update(self.copy_of(dict(vars(instance))))
        return watched
