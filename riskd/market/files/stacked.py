"""Symbols outside the header row: above or below a row of fields (yfinance, pandas, Bloomberg), or in a title."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from riskd.market.files import headers
from riskd.market.files.cells import Row
from riskd.market.files.numbers import is_missing
from riskd.market.files.sheet import Sheet

FIELDS = headers.PRICE, headers.OTHER_FIELDS, headers.LOOSE_FIELDS
TICKER = re.compile(r"\^?[A-Z0-9][A-Z0-9.=/&_-]*")
BLOOMBERG_TICKER = re.compile(r"[^a-z]+ (Index|Equity|Curncy|Comdty|Govt|Corp|Mtge|Muni|Pfd)")


@dataclass(frozen=True)
class Stack:
    """A field and a symbol for each column; both are empty for the dates."""

    fields: list[str]
    symbols: list[str]
    rows: tuple[int, int]


def find_stack(sheet: Sheet) -> Stack | None:
    header, names = sheet.header, [sheet.header.cells[i] for i in sheet.others() if not sheet.is_text(i)]
    repeats = len(set(names)) < len(names)
    if not names and len(sheet.titles) >= 2:
        return _either_way(sheet, *sheet.titles[-2:])
    if sheet.labels and (stack := _either_way(sheet, header, sheet.labels[0])):
        below = {symbol for symbol in stack.symbols if symbol}
        tickers = all(map(_is_ticker, below)) or headers.find(sheet.labels[0].cells, headers.SYMBOL) is not None
        if tickers or below <= set(names) or (repeats and not any(map(headers.is_unit, below))):
            return stack
    if repeats:
        # Bloomberg may put a row of field descriptions between the tickers and the header.
        above = [row for row in sheet.titles[-2:] if not (_are_fields(sheet, row) and _are_fields(sheet, header))]
        return _either_way(sheet, above[-1], header) if above else None
    return None


def symbol_in_title(sheet: Sheet) -> str | None:
    """The one instrument that the rows above the header name, if they plainly do."""
    found: set[str] = set()
    for row in sheet.titles:
        filled = [cell for cell in row.cells if cell]
        found.update(filter(BLOOMBERG_TICKER.fullmatch, filled))
        if len(filled) == 2 and headers.is_among(filled[0], "symbol ticker security ric"):
            found.add(filled[1])
        over_fields = row.number == sheet.header.number - 1 and not any(row.cells[: sheet.date_column + 1])
        if over_fields and len(set(filled)) == 1 and _is_ticker(filled[0]) and not filled[0].isdigit():
            found.add(filled[0])
    return found.pop() if len(found) == 1 else None


def _is_ticker(text: str) -> bool:
    shaped = TICKER.fullmatch(text) or BLOOMBERG_TICKER.fullmatch(text)
    return bool(shaped) and not (headers.is_unit(text) or is_missing(text))


def _either_way(sheet: Sheet, upper: Row, lower: Row) -> Stack | None:
    below = _labels(sheet, lower)
    # A merged cell has its text in the first of its columns.
    above = _labels(sheet, upper)
    for column in range(1, len(above)):
        if below[column] and not above[column]:
            above[column] = above[column - 1]
    upper_share, lower_share = _share_of_fields(above), _share_of_fields(below)
    if max(upper_share, lower_share) < 0.5 or upper_share == lower_share:
        return None
    fields, symbols = (above, below) if upper_share > lower_share else (below, above)
    if not any(symbols) or any(field and not symbol for field, symbol in zip(fields, symbols, strict=True)):
        return None
    return Stack(fields, symbols, (upper.number, lower.number))


def _labels(sheet: Sheet, row: Row) -> list[str]:
    """Before the dates there may be a row counter, under the row's own name."""
    at, width = sheet.date_column, len(sheet.header.cells)
    return [row.cell(i) if i > at or i < at == width - 1 else "" for i in range(width)]


def _are_fields(sheet: Sheet, row: Row) -> bool:
    return _share_of_fields(_labels(sheet, row)) >= 0.5


def _share_of_fields(labels: Sequence[str]) -> float:
    """None count without a price among them, because LOW and OPEN are tickers too."""
    filled = set(labels) - {""}
    if headers.find(list(filled), headers.PRICE) is None:
        return 0.0
    return sum(headers.is_among(label, *FIELDS) for label in filled) / len(filled)
