"""Headings which say that the figures under them are not plain amounts or quantities."""

import re
from collections.abc import Sequence

from riskd.errors import InputError
from riskd.market.files import headers
from riskd.market.files.numbers import CODES
from riskd.market.files.sheet import Sheet

CODE = "|".join(CODES.split())
MULTIPLE = rf"thousands?|millions?|tausend|tsd|millionen|mio|milliers|millones|migliaia|milioni|[tkm](?:{CODE})"
SHORT_MULTIPLE = rf"(?:{CODE})?(?:k|m|mm|mn|bn|1?000s?)"
RELATIVE = r"pct|percent|percentage|prozent|bps?|return|rendite"
RUNNING = r"cum|cumul\w*|kumul\w*|ac?cumul\w*|[ymqwil]td"
NOT_DAILY_MONEY = re.compile(f"{MULTIPLE}|{SHORT_MULTIPLE}|{RELATIVE}|{RUNNING}", re.IGNORECASE)
SCALED_TITLE = re.compile(rf"\b(?:in|en) (?:(?:{CODE}) |[$€£] ?)?(?:{MULTIPLE}|['\u2019]?000s?)\b", re.IGNORECASE)


def without_percentages(names: Sequence[str]) -> list[str]:
    """Punctuation does not count in a name, so `P&L %` would pass for `P&L`."""
    return ["" if "%" in name else name for name in names]


def check_daily_money(sheet: Sheet, column: int) -> None:
    name = sheet.header.cells[column]
    if "%" in name or any(map(NOT_DAILY_MONEY.fullmatch, re.findall(r"[^\W_]+", name))):
        raise InputError(
            f"row {sheet.header.number}: {name!r} seems to be scaled, relative or cumulative. "
            "Give each day's own P&L in units of the currency, and call the column `pnl`."
        )
    for row in sheet.titles:
        if found := SCALED_TITLE.search(" ".join(row.cells)):
            raise InputError(
                f"row {row.number} says {found[0]!r}. Give the P&L in units of the currency, and remove that remark."
            )


def check_not_money(sheet: Sheet, column: int) -> None:
    """A bond's nominal is its quantity, though it has a currency."""
    name = sheet.header.cells[column]
    if headers.has_currency(name) and not headers.is_among(name, "nominal nominale"):
        raise InputError(
            f"row {sheet.header.number}: {name!r} seems to be a value. "
            "Give the number of units held, and call the column `quantity`."
        )
