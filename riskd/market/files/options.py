"""What a user may tell the reader about a file, and the rule for names."""

import unicodedata
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

LONGEST_NAME = 63


def check_name(name: str) -> str:
    """A symbol, portfolio or model may have any printable name."""
    if not name or name != name.strip() or len(name) > LONGEST_NAME or not name.isprintable():
        raise ValueError(
            f"{name[:80]!r} is not a usable name. Use 1 to {LONGEST_NAME} printable characters, "
            "with no space at either end."
        )
    return unicodedata.normalize("NFC", name)


def _check_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError(f'{name!r} is not an encoding. Use a name such as "utf-8" or "cp1250".') from None
    return name


Name = Annotated[str, AfterValidator(check_name)]


class TextOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_check_encoding)] | None = None
    sheet: Annotated[str, Field(min_length=1)] | None = None


class ReadOptions(TextOptions):
    symbol: Name | None = None
    column: Annotated[str, Field(min_length=1)] | None = None
