"""Files of actual P&L: a date and an amount on each row, and a portfolio's name too if the file covers several."""

import math
import re
from datetime import date
from pathlib import Path

from riskd.errors import InputError, suggestion
from riskd.market.files import headers
from riskd.market.files.dates import read_dates
from riskd.market.files.numbers import is_missing, read_numbers
from riskd.market.files.options import TextOptions
from riskd.market.files.sheet import Row, Sheet, read_sheet

# Ledgers write a loss as (1,234) or 1.234-, or put its sign before the currency's.
LEDGER_LOSS = re.compile(r"[$€£¥ ]*\((.+)\)[$€£¥ ]*|(.+)-|[-\u2212] ?([$€£¥].+)")


def read_pnl(path: Path, portfolio: str, options: TextOptions) -> dict[date, float]:
    """The portfolio's P&L by date, or an error that names the file and the row."""
    try:
        sheet = read_sheet(path, options.encoding, "`date,pnl`")
        owner = headers.find(sheet.header.cells, headers.PORTFOLIO)
        column = _amount_column(sheet, owner)
        rows = [row for row in _own_rows(sheet, owner, portfolio) if not is_missing(row.cells[column])]
        return _parse(sheet, rows, column, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _amount_column(sheet: Sheet, owner: int | None) -> int:
    names = sheet.header.cells
    others = [i for i, name in enumerate(names) if name and i not in (sheet.date_column, owner)]
    found = others[0] if len(others) == 1 else headers.find(names, headers.PNL)
    if found is None or names.count(names[found]) > 1:
        raise InputError(f"row {sheet.header.number} names no single column of P&L. Call one `pnl`.")
    return found


def _own_rows(sheet: Sheet, owner: int | None, portfolio: str) -> list[Row]:
    if owner is None or not sheet.rows:
        return sheet.rows
    if rows := [row for row in sheet.rows if row.cells[owner] == portfolio]:
        return rows
    hint = suggestion(portfolio, {row.cells[owner] for row in sheet.rows})
    raise InputError(f"has no row with {portfolio!r} under {sheet.header.cells[owner]!r}. {hint}")


def _parse(sheet: Sheet, rows: list[Row], column: int, options: TextOptions) -> dict[date, float]:
    days = read_dates(sheet.first_rows(), options.date_order)
    texts = [_signed(row.cells[column]) for row in rows]
    amounts = read_numbers(texts, options.decimal, sheet.delimiter, lambda place: f"row {rows[place].number}")
    found: dict[date, tuple[float, Row]] = {}
    for row, amount in zip(rows, amounts, strict=True):
        if not (row.cells[sheet.date_column] and math.isfinite(amount)):
            raise InputError(f"row {row.number} needs a date and a finite amount. Correct it, or remove the row.")
        day = days[row.cells[sheet.date_column]]
        if (first := found.setdefault(day, (amount, row)))[0] != amount:
            raise InputError(f"row {first[1].number} and row {row.number} give different P&L for {day}. Keep one.")
    return {day: amount for day, (amount, _) in found.items()}


def _signed(text: str) -> str:
    loss = LEDGER_LOSS.fullmatch(text)
    return f"-{''.join(loss.groups('')).strip('$€£¥ ')}" if loss else text
