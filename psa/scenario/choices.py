"""Refuses a drafted scenario until its user has replaced every "CHOOSE" that `psa init` left in it."""

from collections.abc import Iterator

from psa.errors import refuse
from psa.scenario.schema import Toml

CHOOSE = "CHOOSE"


def _open_choices(data: object, path: str) -> Iterator[str]:
    """Yield the dotted path of each key whose value is still "CHOOSE"."""
    if isinstance(data, dict):
        for key, value in data.items():
            yield from _open_choices(value, f"{path}.{key}" if path else key)
    elif isinstance(data, str) and data == CHOOSE:
        yield path


def refuse_open_choices(data: Toml, file: str) -> None:
    refuse(
        f'{file}: {path} is still "{CHOOSE}". Replace that line with one of those suggested below it.'
        for path in _open_choices(data, "")
    )
