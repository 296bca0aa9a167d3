"""The options with which a user says how to read a table, and the TOML in which messages suggest them."""

import json
import re
from collections.abc import Callable
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from psa.shell import quote
from psa.tables.text import as_label


def _as_list(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _as_optional_list(value: object) -> list[object]:
    return [] if value is None else _as_list(value)


def _as_labels(value: object) -> list[object]:
    """Convert numbers to labels. Values of other types are left for pydantic to refuse."""
    return [as_label(label) if isinstance(label, int | float | str) else label for label in _as_list(value)]


Row = Annotated[int, Field(ge=1)]
# A column's header, or its position from 1.
Place = str | Row
# One name or label may be given in place of a list of them.
Names = Annotated[list[str], BeforeValidator(_as_list)]
Labels = Annotated[list[str], BeforeValidator(_as_labels), Field(min_length=1)]


class StrictModel(BaseModel):
    """A section of a scenario file that refuses unknown keys and values of the wrong type."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Wide(StrictModel):
    """How to make a wide table long.

    `key` names the new column of labels, such as "sex". `columns` gives each new column of numbers its source
    columns, one for each label. By default, the `labels` are the headers of the first list of source columns.
    """

    key: str
    labels: Labels | None = None
    columns: Annotated[dict[str, Annotated[list[Place], Field(min_length=1)]], Field(min_length=1)]


class ReadOptions(StrictModel):
    """What the user has said about a table. The reader infers what is left unsaid, or asks for it."""

    sheet: str | Row | None = None
    encoding: str | None = None
    # One character, which is neither a quotation mark nor a line break.
    delimiter: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[list[Row], BeforeValidator(_as_optional_list)] = []
    first_row: Row | None = None
    last_row: Row | None = None
    columns: dict[str, Place] = {}
    percent: Names = []
    # The cells that stand for zero, such as "-".
    zero: Names = []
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
    """The `Wording` for a table that is named on the command line."""
    return f"`--read {quote(option)}`"


def toml_key(key: str) -> str:
    """Write a key for TOML, in quotation marks unless it is a bare key such as age_band."""
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else as_toml(key)


def as_toml(value: object) -> str:
    """Write a value as one line of TOML."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_key(key)} = {as_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    # JSON's strings and numbers are valid TOML, except that TOML needs the DEL character to be escaped.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
