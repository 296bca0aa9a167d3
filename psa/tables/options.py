"""What a user can say about a table when the file itself leaves doubt."""

import json
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from psa.shell import quote
from psa.tables.text import as_label


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _labels(value: Any) -> Any:
    return [as_label(label) if isinstance(label, int | float | str) else label for label in _listed(value)]


Row = Annotated[int, Field(ge=1)]
# A column's header, or its position from 1.
Place = str | Row
Names = Annotated[list[str], BeforeValidator(_listed)]
Labels = Annotated[list[str], BeforeValidator(_labels), Field(min_length=1)]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Wide(Strict):
    key: str
    labels: Labels | None = None
    columns: Annotated[dict[str, Annotated[list[Place], Field(min_length=1)]], Field(min_length=1)]


class ReadOptions(Strict):
    sheet: str | Row | None = None
    encoding: str | None = None
    delimiter: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[list[Row], BeforeValidator(lambda rows: [] if rows is None else _listed(rows))] = []
    first_row: Row | None = None
    last_row: Row | None = None
    columns: dict[str, Place] = {}
    percent: Names = []
    wide: Wide | None = None
    keep: dict[str, Labels] = {}
    drop: dict[str, Labels] = {}
    incomplete_rows: Literal["drop"] | None = None


# Turns an option such as `sheet = "Data"` into the words that give it, in each place where a table can be named.
Wording = Callable[[str], str]
UNDER_STRATA = "`{}` under [strata]".format
UNDER_JOIN = "`{}` under [[strata.join]]".format
IN_PARAMETER = "`read = {{ {} }}` in the parameter".format


def as_flag(option: str) -> str:
    return f"`--read {quote(option)}`"


def toml_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else as_toml(key)


def as_toml(value: object) -> str:
    """A value on one line of TOML."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_key(key)} = {as_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    # JSON's strings and numbers are also TOML's, but for this one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
