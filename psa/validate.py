"""Checks keys and their types against a schema, with messages for the ones that are wrong."""

import re
import typing
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from psa.errors import InputError, refuse, suggest

M = TypeVar("M", bound=BaseModel)


def _keys_at(schema: Any, path: tuple[Any, ...]) -> list[str]:
    for step in path:
        if isinstance(step, str):
            kind = schema.model_fields[step].annotation
            schema = next(k for k in (kind, *typing.get_args(kind)) if hasattr(k, "model_fields"))
    return list(schema.model_fields)


def _explain(schema: type[BaseModel], error: Any) -> str:
    # pydantic adds the name of each type that it tried.
    *path, last = [step for step in error["loc"] if step not in ("str", "int", "constrained-int")] or [""]
    place = ".".join(str(step + 1 if isinstance(step, int) else step) for step in path)
    inside = f" in {place}" if place else ""
    if error["type"] == "extra_forbidden":
        return f'unknown key "{last}"{inside}. {suggest(last, _keys_at(schema, tuple(path)))}'
    if error["type"] == "missing":
        return f'"{last}" is missing{inside}. Add it.'
    wanted = re.sub(r"dictionary( or instance of \w+)?", "table", error["msg"]).replace("Input should", "should")
    hint = f" Write [[{'.'.join(error['loc'])}]], with double brackets." if last in ("correlation", "join") else ""
    if last == "rho" and isinstance(error["input"], list):
        hint = ' For a whole matrix, state the parameters together, with dist = "mvnormal".'
    what = f"item {last + 1}" if isinstance(last, int) else f'"{last}"'
    return f"{what}{inside}: {wanted}, got {error['input']!r:.60}.{hint}"


def validate(schema: type[M], data: Any, where: str) -> M:
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        refuse(f"{where}: {_explain(schema, fault)}" for fault in error.errors())
        raise


def refuse_nul(data: Any, where: str) -> None:
    """No results file can hold that character."""
    if isinstance(data, str) and "\0" in data:
        raise InputError(f"{where}: the text {data[:40]!r} has a NUL character. Remove it.")
    for key, value in data.items() if isinstance(data, dict) else enumerate(data, 1) if isinstance(data, list) else ():
        refuse_nul(key, where)
        if not isinstance(value, int | float):
            refuse_nul(value, f"{where}, {key}")
