"""What a user can say about a table when the file itself leaves doubt."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

Row = Annotated[int, Field(ge=1)]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class ReadOptions(Strict):
    sheet: str | Row | None = None
    encoding: str | None = None
    delimiter: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Row | None = None
    last_row: Row | None = None
    columns: dict[str, str] = {}
    percent: list[str] = []


# How to give an option, in each place where a table can be named.
UNDER_STRATA = "`{}` under [strata]"
IN_PARAMETER = "`read = {{ {} }}` in the parameter"
AS_FLAG = "`--read '{}'`"
