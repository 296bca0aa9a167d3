"""Finds a model's function: built in, or in the user's Python file."""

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
from psa.tracing.model import explain


@contextmanager
def _folder(files: Files, name: str) -> Iterator[Path]:
    """The model's folder; for a run repeated from its results, a copy of the Python files stored there."""
    if files.root is not None:
        yield (files.root / name).parent.resolve()
        return
    with tempfile.TemporaryDirectory() as scratch:
        for stored, data in files.kept.items():
            inside = Path(stored).is_relative_to(Path(name).parent) and Path(stored).relative_to(Path(name).parent)
            if inside and inside.suffix == ".py" and not inside.is_absolute() and ".." not in inside.parts:
                (scratch / inside).parent.mkdir(parents=True, exist_ok=True)
                (scratch / inside).write_bytes(data)
        yield Path(scratch).resolve()


@contextmanager
def _importing_from(folder: Path, files: Files, name: str) -> Iterator[None]:
    """Let the model import its neighbours, then record and forget them, so that no later model gets these."""
    before, bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        sys.path_importer_cache.pop(str(folder), None)
        sys.dont_write_bytecode = bytecode
        for imported in set(sys.modules) - before:
            path, top = (
                Path(getattr(sys.modules[imported], "__file__", None) or ""),
                imported.partition(".")[0],
            )
            if path.suffix == ".py" and (path == folder / f"{top}.py" or path.is_relative_to(folder / top)):
                files.kept[files.name(path.relative_to(folder).as_posix(), beside=name)] = path.read_bytes()
                del sys.modules[imported]


def find_function(reference: str, files: Files) -> Callable[..., Any]:
    if reference in BUILT_IN:
        return BUILT_IN[reference].function
    path, _, attribute = reference.rpartition(":")
    if not path.endswith(".py"):
        advice = f'{suggest(reference, BUILT_IN)} For your own, write "my_model.py:function".'
        raise InputError(f'model: there is no built-in model "{reference}". {advice}')
    name = files.name(path)
    source = files.read(name)
    module = types.ModuleType("psa_user_model")
    with _folder(files, name) as folder, _importing_from(folder, files, name):
        module.__file__ = str(folder / Path(name).name)
        linecache.checkcache(module.__file__)
        # dataclasses look their module up while it loads.
        sys.modules[module.__name__] = module
        try:
            exec(compile(source, module.__file__, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise InputError(f"The model cannot be loaded. {explain(error, module.__file__)}") from error
        finally:
            del sys.modules[module.__name__]
    function = getattr(module, attribute, None)
    if not callable(function):
        known = [key for key, value in vars(module).items() if isinstance(value, types.FunctionType)]
        raise InputError(f'{name} has no function "{attribute}". {suggest(attribute, known)}')
    return function  # type: ignore[no-any-return]
