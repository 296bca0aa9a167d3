"""Finds the generators of random numbers that a user's function can reach, and reads their public states."""

import functools
import linecache
import random
import re
import sys
import types
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, is_dataclass
from typing import Any

import numpy as np

from psa.tracing.copies import package_of

# Source code that matches this may draw random numbers.
_RANDOM_CODE = re.compile(r"\brandom\.|(import|from)\b.*\b(random|secrets)\b|\.(random|rvs|sample)\b|urandom")
_PLAIN_TYPES = (int, float, str, bool, type(None), np.float64)
# A longer list or dict is taken to be data, and is not searched.
MAX_ITEMS = 200


@dataclass(frozen=True)
class GeneratorHandle:
    """Gives one interface to the generators of NumPy and of Python. `name` is what a message calls the generator."""

    name: str
    get_state: Callable[[], Any]
    set_state: Callable[[Any], object]
    advance: Callable[[], object]

    def snapshot(self) -> Hashable:
        """Return the generator's state in a form that can be compared with `==`."""
        return _hashable(self.get_state())


def _hashable(state: object) -> Hashable:
    if isinstance(state, dict):
        return tuple(map(_hashable, state.values()))
    return state.tobytes() if isinstance(state, np.ndarray) else state


NUMPY_GLOBAL = GeneratorHandle(
    "np.random (which SciPy's rvs and pandas's sample also use)",
    functools.partial(np.random.get_state, legacy=False),
    np.random.set_state,
    np.random.random,
)
PYTHON_GLOBAL = GeneratorHandle("Python's random module", random.getstate, random.setstate, random.random)


def handle_of(value: object, name: str = "a generator that it keeps between calls") -> GeneratorHandle | None:
    """Return a handle if the value is a generator whose state can be read, and otherwise None."""
    if value is np.random.random.__self__:  # type: ignore[attr-defined]
        return NUMPY_GLOBAL
    if value is random or value is random.random.__self__:  # type: ignore[attr-defined]
        return PYTHON_GLOBAL
    if isinstance(value, np.random.Generator):
        value = value.bit_generator
    if isinstance(value, np.random.BitGenerator):
        get_state = functools.partial(getattr, value, "state")
        return GeneratorHandle(name, get_state, functools.partial(setattr, value, "state"), value.random_raw)
    if isinstance(value, np.random.RandomState):
        return GeneratorHandle(name, functools.partial(value.get_state, legacy=False), value.set_state, value.random)
    if isinstance(value, random.Random) and not isinstance(value, random.SystemRandom):
        return GeneratorHandle(name, value.getstate, value.setstate, value.random)
    return None


def defining_package(value: object) -> str:
    """Return the top-level package that defines a module, a function, a class or an object's class."""
    if isinstance(value, types.ModuleType):
        return value.__name__.partition(".")[0]
    return package_of(value) or package_of(type(value))


def is_from_library(value: object, model_package: str) -> bool:
    """Say whether a value is defined by Python, by psa, or by an installed package other than the model's own."""
    package = defining_package(value)
    file = str(getattr(sys.modules.get(package), "__file__", ""))
    is_installed = "site-packages" in file or "dist-packages" in file
    if package in sys.stdlib_module_names or package == "psa":
        return True
    return is_installed and package not in (model_package, "__main__")


@functools.lru_cache(maxsize=64)
def _mentions_random_numbers(source: str) -> bool:
    """Code whose source cannot be found is given as an empty text, and is assumed to mention them."""
    return not source or bool(_RANDOM_CODE.search(source))


class ReachableGenerators:
    """Searches a function's globals, closure and defaults, and then those of the user's other functions and objects.

    Attributes
    ----------
    handles
        The generators that outlive a call of the function. NumPy's global one is always among them, because
        libraries use it unseen.
    may_draw
        Whether the user's code holds a generator, or its files mention random numbers. It only decides how many
        trial calls are worth making.
    """

    def __init__(self, function: Callable[..., object]) -> None:
        self.handles = [NUMPY_GLOBAL]
        self.may_draw = False
        self.model_package = defining_package(getattr(function, "func", function))
        self._files: set[str] = set()
        self._namespaces: set[int] = set()
        # The values are kept alive, so that Python cannot give their ids to other objects.
        seen: dict[int, object] = {}
        waiting: list[object] = [function]
        while waiting:
            value = waiting.pop()
            if id(value) in seen or type(value) in _PLAIN_TYPES:
                continue
            seen[id(value)] = value
            # A user's object may raise anything when it is asked for an attribute.
            with suppress(Exception):
                self._note(value)
                waiting.extend(self._referents(value))

    def snapshots(self) -> list[Hashable]:
        return [handle.snapshot() for handle in self.handles]

    def _note(self, value: object) -> None:
        handle = handle_of(value)
        if handle and handle not in self.handles:
            self.handles.append(handle)
        if handle or value is np.random.default_rng:
            self.may_draw = True

    def _global_values(self, namespace: dict[str, object]) -> list[object]:
        if id(namespace) in self._namespaces:
            return []
        self._namespaces.add(id(namespace))
        return [value for name, value in list(namespace.items()) if not name.startswith("__")]

    def _referents(self, value: object) -> Iterable[object]:
        """Return the objects through which the user's code could get from this value to a generator."""
        if isinstance(value, dict | list | tuple):
            if len(value) > MAX_ITEMS:
                return []
            return value.values() if isinstance(value, dict) else value
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, types.MethodType | types.BuiltinMethodType):
            return [value.__self__, getattr(value, "__func__", None)]
        if isinstance(value, types.SimpleNamespace):
            return [vars(value)]
        is_library = is_from_library(value, self.model_package)
        if isinstance(value, types.ModuleType):
            return [] if is_library else self._global_values(vars(value))
        if is_library:
            # A frozen SciPy distribution has a generator, and a library's decorator has the user's function.
            is_distribution = package_of(value) == "scipy" and hasattr(value, "rvs")
            attributes = ["random_state"] if is_distribution else ["__wrapped__", "pyfunc", "py_func"]
            return [getattr(value, name, None) for name in attributes]
        if isinstance(value, types.FunctionType):
            return self._referents_of_function(value)
        if isinstance(value, type):
            # The methods that a dataclass generates have no source, and nothing to do with random numbers.
            generated = is_dataclass(value)
            members = [member for name, member in vars(value).items() if not (generated and name.startswith("__"))]
            return [*members, *value.__bases__, getattr(value, "__post_init__", None)]
        return [type(value), getattr(value, "__dict__", None)]

    def _referents_of_function(self, function: types.FunctionType) -> list[object]:
        file = function.__code__.co_filename
        if file not in self._files:
            self._files.add(file)
            self.may_draw |= _mentions_random_numbers("".join(linecache.getlines(file)))
        referents = self._global_values(function.__globals__)
        for cell in function.__closure__ or ():
            # A variable that has no value yet has an empty cell.
            with suppress(ValueError):
                referents.append(cell.cell_contents)
        return [*referents, function.__defaults__, function.__kwdefaults__, vars(function)]
