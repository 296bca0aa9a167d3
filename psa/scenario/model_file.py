"""Finds the function that a scenario's `model` names: a built-in model, or one in the user's Python file."""

import linecache
import sys
import tempfile
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from psa.errors import InputError, suggest
from psa.models import BUILT_IN
from psa.scenario.files import Files
from psa.tracing.model import describe_exception


@contextmanager
def _model_folder(files: Files, name: str) -> Iterator[Path]:
    """Yield the model file's folder. A run repeated from its results gets a temporary one with the stored modules."""
    if files.root is not None:
        yield (files.root / name).parent.resolve()
        return
    with tempfile.TemporaryDirectory() as scratch:
        for stored, data in files.kept.items():
            if not Path(stored).is_relative_to(Path(name).parent):
                continue
            inside = Path(stored).relative_to(Path(name).parent)
            # A results file may come from anyone, so its names must not lead out of the temporary folder.
            if inside.suffix == ".py" and not inside.is_absolute() and ".." not in inside.parts:
                (scratch / inside).parent.mkdir(parents=True, exist_ok=True)
                (scratch / inside).write_bytes(data)
        yield Path(scratch).resolve()


@contextmanager
def _importing_from(folder: Path, files: Files, name: str) -> Iterator[None]:
    """Let the model import the modules beside it.

    Afterwards those modules are kept in `files` for the results, and are unloaded so that no later model gets them.
    """
    loaded_before = set(sys.modules)
    dont_write_bytecode = sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.path_importer_cache.pop(str(folder), None)
        sys.dont_write_bytecode = dont_write_bytecode
        for imported in set(sys.modules) - loaded_before:
            path = Path(getattr(sys.modules[imported], "__file__", None) or "")
            package = imported.partition(".")[0]
            if path.suffix == ".py" and (path == folder / f"{package}.py" or path.is_relative_to(folder / package)):
                files.kept[files.name(path.relative_to(folder).as_posix(), beside=name)] = path.read_bytes()
                del sys.modules[imported]


def find_function(reference: str, files: Files) -> Callable[..., Any]:
    """Return the function for a reference such as "avoidable-deaths" or "my_model.py:function"."""
    if reference in BUILT_IN:
        return BUILT_IN[reference].function
    path, _, attribute = reference.rpartition(":")
    if not path.endswith(".py"):
        advice = f'{suggest(reference, BUILT_IN)} For your own, write "my_model.py:function".'
        raise InputError(f'model: there is no built-in model "{reference}". {advice}')
    name = files.name(path)
    source = files.read(name)
    module = types.ModuleType("psa_user_model")
    with _model_folder(files, name) as folder, _importing_from(folder, files, name):
        module.__file__ = str(folder / Path(name).name)
        linecache.checkcache(module.__file__)
        # dataclasses look their module up while it loads.
        sys.modules[module.__name__] = module
        try:
            exec(compile(source, module.__file__, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"The model cannot be loaded. {describe_exception(error, module.__file__)}") from error
        finally:
            del sys.modules[module.__name__]
    function = getattr(module, attribute, None)
    if not callable(function):
        known = [key for key, value in vars(module).items() if isinstance(value, types.FunctionType)]
        raise InputError(f'{name} has no function "{attribute}". {suggest(attribute, known)}')
    return function
