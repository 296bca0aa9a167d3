"""Makes a copy of a user's function that sees other versions of NumPy's functions and of Python's built-ins.

The copy runs the same code with different global names, so neither the user's function nor any library is changed.
The functions that it calls are copied in turn, but classes are not.
"""

import builtins
import functools
import sys
import types
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

# Functions from these packages are not copied. Any other function is taken to be a helper that the user wrote.
_LIBRARIES = {"numpy", "scipy", "pandas", "xarray", "numba", "psa", *sys.stdlib_module_names}
_REPLACED_LIBRARIES = ("numpy", "scipy", "math")


def package_of(value: object) -> str:
    return str(getattr(value, "__module__", None) or "").partition(".")[0]


def is_numpy_function(value: object) -> bool:
    is_function = callable(value) and hasattr(value, "__name__") and not isinstance(value, type)
    return is_function and package_of(value) == "numpy"


class _ModuleCopy:
    """Stands for a module, and converts each of its attributes when it is first used."""

    def __init__(self, module: types.ModuleType, convert: Callable[[Any], Any]) -> None:
        self._module = module
        self._convert = convert

    def __getattr__(self, name: str) -> Any:
        value = self._convert(getattr(self._module, name))
        setattr(self, name, value)
        return value


class _GlobalsCopy(dict[str, Any]):
    """Stands for a module's global names, and converts each of them when it is first used."""

    def __init__(self, original: dict[str, Any], built_ins: dict[str, Any], convert: Callable[[Any], Any]) -> None:
        super().__init__(__builtins__=built_ins, __name__=original.get("__name__"))
        self._original = original
        self._convert = convert

    def __missing__(self, name: str) -> Any:
        try:
            value = self._original[name]
        except KeyError:
            self[name] = self["__builtins__"][name]
        else:
            self[name] = self._convert(value)
        return self[name]


class FunctionCopier:
    """Copies a function and everything that it refers to. Each object is copied only once.

    `replace` is given every value other than a module or a user's function, and returns what the copy sees in its
    place. `built_ins` are the replacements for Python's built-in functions.
    """

    def __init__(self, replace: Callable[[Any], Any], built_ins: Mapping[str, object] | None = None) -> None:
        self._replace = replace
        self._copies: dict[int, tuple[object, object]] = {}
        self._globals: dict[int, _GlobalsCopy] = {}
        self._built_ins = {**vars(builtins), **(built_ins or {}), "__import__": self._import}

    def _import(self, *args: Any, **options: Any) -> Any:
        return self.copy_of(builtins.__import__(*args, **options))

    def copy_of(self, value: object) -> Any:
        """Return the value as the copied function sees it, which is the value itself if it needs no change."""
        if id(value) not in self._copies:
            # The original is kept alive, so that Python cannot give its id to another object.
            self._copies[id(value)] = (value, self._convert(value))
        return self._copies[id(value)][1]

    def _convert(self, value: object) -> Any:
        if isinstance(value, types.ModuleType):
            root = value.__name__.partition(".")[0]
            is_converted = root in _REPLACED_LIBRARIES or root not in _LIBRARIES
            return _ModuleCopy(value, self.copy_of) if is_converted else value
        if isinstance(value, functools.partial):
            options = {name: self.copy_of(option) for name, option in value.keywords.items()}
            return functools.partial(self.copy_of(value.func), *map(self.copy_of, value.args), **options)
        if package_of(value) not in _LIBRARIES:
            if isinstance(value, types.FunctionType):
                return self._copy_function(value)
            if isinstance(value, types.MethodType):
                return types.MethodType(self.copy_of(value.__func__), value.__self__)
        return self._replace(value)

    def _copy_function(self, function: types.FunctionType) -> types.FunctionType:
        """Return a function with the same code, whose globals, closure and defaults are converted."""
        original = function.__globals__
        if id(original) not in self._globals:
            self._globals[id(original)] = _GlobalsCopy(original, self._built_ins, self.copy_of)
        cells = tuple(types.CellType() for _ in function.__closure__ or ())
        copy = types.FunctionType(function.__code__, self._globals[id(original)], function.__name__, None, cells)
        # The copy is registered before its closure is converted, because a recursive function refers to itself.
        self._copies[id(function)] = (function, copy)
        for cell, original_cell in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self.copy_of(original_cell.cell_contents)
        copy.__defaults__ = tuple(map(self.copy_of, function.__defaults__ or ()))
        copy.__kwdefaults__ = {name: self.copy_of(value) for name, value in (function.__kwdefaults__ or {}).items()}
        vars(copy).update(vars(function))
        return copy


class _RoutedFunction:
    """Stands for a NumPy function, and passes each call of it, or of a method such as `np.add.reduce`, to `call`."""

    def __init__(self, function: Callable[..., Any], call: Callable[..., Any]) -> None:
        self._function = function
        self._call = call

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self._call(self._function, *args, **options)

    def __getattr__(self, name: str) -> Any:
        return route_numpy(getattr(self._function, name), self._call, is_method=True)


def route_numpy(value: Any, call: Callable[..., Any], is_method: bool = False) -> Any:
    """If `value` is a NumPy function, return one that runs ``call(value, *args, **options)``. Otherwise return it."""
    is_routed = isinstance(value, np.ufunc) or is_numpy_function(value) or (is_method and callable(value))
    return _RoutedFunction(value, call) if is_routed else value
