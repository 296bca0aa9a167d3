"""The choices that a drafted scenario leaves to its user."""

from collections.abc import Iterator
from typing import Any

from psa.errors import refuse

CHOOSE = "CHOOSE"


def _open(data: Any, path: str) -> Iterator[str]:
    if isinstance(data, dict):
        for key, value in data.items():
            yield from _open(value, f"{path}.{key}" if path else key)
    elif isinstance(data, str) and data == CHOOSE:
        yield path


def refuse_open_choices(data: dict[str, Any], file: str) -> None:
    refuse(
        f'{file}: {path} is still "{CHOOSE}". Replace that line with one of those suggested below it.'
        for path in _open(data, "")
    )
