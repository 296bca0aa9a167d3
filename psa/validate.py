"""Checks keys and their types against a schema, with messages for the ones that are wrong."""

import re
import typing
from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from psa.errors import InputError, refuse, suggest

M = TypeVar("M", bound=BaseModel)


# In the path of an error, pydantic adds the name of each member of a union that it tried.
_UNION_MEMBERS = ("str", "int", "constrained-int")


def _keys_at(schema: Any, path: Sequence[str | int]) -> list[str]:
    """The keys that the schema allows in the table at this path."""
    for step in path:
        if isinstance(step, str):
            kind = schema.model_fields[step].annotation
            options = (kind, *typing.get_args(kind))
            schema = next(option for option in options if hasattr(option, "model_fields"))
    return list(schema.model_fields)


def _hint(error: ErrorDetails, key: str | int) -> str:
    """Advice for the mistakes that are easy to make in TOML."""
    if key in ("correlation", "join"):
        return f" Write [[{'.'.join(map(str, error['loc']))}]], with double brackets."
    if key == "rho" and isinstance(error["input"], list):
        return ' For a whole matrix, state the parameters together, with dist = "mvnormal".'
    return ""


def _explain(schema: type[BaseModel], error: ErrorDetails) -> str:
    """Reword one of pydantic's errors in the terms of a TOML file, with items counted from 1."""
    *path, key = [step for step in error["loc"] if step not in _UNION_MEMBERS] or [""]
    place = ".".join(str(step + 1 if isinstance(step, int) else step) for step in path)
    inside = f" in {place}" if place else ""
    if error["type"] == "extra_forbidden":
        return f'unknown key "{key}"{inside}. {suggest(str(key), _keys_at(schema, path))}'
    if error["type"] == "missing":
        return f'"{key}" is missing{inside}. Add it.'
    expected = re.sub(r"dictionary( or instance of \w+)?", "table", error["msg"]).replace("Input should", "should")
    what = f"item {key + 1}" if isinstance(key, int) else f'"{key}"'
    return f"{what}{inside}: {expected}, got {error['input']!r:.60}.{_hint(error, key)}"


def validate(schema: type[M], data: object, where: str) -> M:
    """Return the data as an instance of the schema, or raise an InputError that starts with `where`."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        refuse(f"{where}: {_explain(schema, fault)}" for fault in error.errors())
        raise


def refuse_nul(data: object, where: str) -> None:
    """Refuse a NUL character anywhere in nested data, because a results file cannot hold one."""
    if isinstance(data, str) and "\0" in data:
        raise InputError(f"{where}: the text {data[:40]!r} has a NUL character. Remove it.")
    if not isinstance(data, dict | list):
        return
    for key, value in data.items() if isinstance(data, dict) else enumerate(data, 1):
        refuse_nul(key, where)
        if not isinstance(value, int | float):
            refuse_nul(value, f"{where}, {key}")
