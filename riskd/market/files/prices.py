"""Price files: long (date, symbol, price), wide (a column a symbol), or one instrument a file."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

from riskd.errors import InputError, listing
from riskd.market.files import headers
from riskd.market.files.dates import read_dates
from riskd.market.files.numbers import is_missing, read_numbers
from riskd.market.files.options import ReadOptions, check_name
from riskd.market.files.sheet import Sheet, read_sheet


@dataclass(frozen=True)
class PriceFile:
    layout: str  # How the file was understood, in words.
    prices: dict[tuple[str, date], float]
    notes: tuple[str, ...]


class NoPrices(InputError):
    """A header with nothing under it."""


class Cell(NamedTuple):
    row: int
    symbol: str
    day: str
    price: str


def read_prices(path: Path, options: ReadOptions) -> PriceFile:
    """Every price in the file, or an error that names the file and the row."""
    try:
        sheet = read_sheet(path, options.encoding, "`date,symbol,price` or `date,SYMBOL,...`")
        layout, found = _layout(sheet, options.symbol, path.name)
        cells = [cell for cell in found if not is_missing(cell.price)]
        if not cells:
            raise NoPrices("has a header but no prices. Remove it, or export the prices again.")
        _check_symbols(cells, code_page_unsure=sheet.guessed_encoding and not options.symbol)
        return PriceFile(layout, _parse(sheet, cells, options), sheet.notes)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _layout(sheet: Sheet, symbol: str | None, file_name: str) -> tuple[str, Iterator[Cell]]:
    names, at = sheet.header.cells, sheet.date_column
    if repeated := [name for name, count in Counter(filter(None, names)).items() if count > 1]:
        raise InputError(f"row {sheet.header.number} names {repeated[0]!r} twice. Keep one such column.")
    price, named = headers.find(names, headers.PRICE), headers.find(names, headers.SYMBOL)
    others = [i for i, name in enumerate(names) if name and i != at]

    if price is not None and named is not None and symbol is None:
        cells = (Cell(row.number, row.cells[named], row.cells[at], row.cells[price]) for row in sheet.rows)
        return f"long, prices from {names[price]!r}", cells
    if price is None and symbol is None:
        if sum(headers.is_among(name, headers.OTHER_FIELDS) for name in names) < max(2, len(others) / 2):
            remarks = [i for i in others if _is_text(sheet, i)]
            skipped = f", without the text under {listing(names[i] for i in remarks)}" if remarks else ""
            return f"wide{skipped}", _wide(sheet, [i for i in others if i not in remarks])
    elif price is None and len(others) == 1:
        price = others[0]
    if price is None:
        raise InputError(f"row {sheet.header.number} names no price column. Call one `price` or `close`.")

    known = headers.PRICE, headers.OTHER_FIELDS, headers.DATE
    if symbol is None and (unknown := [names[i] for i in others if not headers.is_among(names[i], *known)]):
        raise InputError(
            f"row {sheet.header.number} has the price column {names[price]!r} beside {listing(unknown)}. "
            "Call the column of instruments `symbol`, or set `symbol` (--symbol) if there is only one."
        )
    if named is not None and len({row.cells[named] for row in sheet.rows}) > 1:
        raise InputError(f"has several instruments under {names[named]!r}. Remove `symbol` (--symbol).")
    only = symbol or _stem(file_name)
    cells = (Cell(row.number, only, row.cells[at], row.cells[price]) for row in sheet.rows)
    return f"one instrument, prices from {names[price]!r}", cells


def _is_text(sheet: Sheet, column: int) -> bool:
    """A column of remarks: something is written there, but never a digit, so no price is lost with it."""
    if any(character.isdigit() for row in sheet.rows for character in row.cells[column]):
        return False
    return not all(is_missing(row.cells[column]) for row in sheet.rows)


def _stem(file_name: str) -> str:
    """The symbol in a name such as SIE.DE.csv.gz."""
    for ending in (".gz", ".csv", ".tsv", ".txt"):
        if file_name.lower().endswith(ending):
            file_name = file_name[: -len(ending)]
    return file_name


def _wide(sheet: Sheet, columns: list[int]) -> Iterator[Cell]:
    names, at = sheet.header.cells, sheet.date_column
    # An unnamed column before the date is a row counter, as R and pandas write it.
    unnamed = [i for i, name in enumerate(names) if not name and i > at]
    for row in sheet.rows:
        for i in unnamed:
            if not is_missing(row.cells[i]):
                raise InputError(
                    f"row {row.number} has a value in column {i + 1}, which row {sheet.header.number} "
                    "does not name. Give the file one header row, with a symbol for each column."
                )
        for i in columns:
            yield Cell(row.number, names[i], row.cells[at], row.cells[i])


def _check_symbols(cells: list[Cell], *, code_page_unsure: bool) -> None:
    spellings: dict[str, Cell] = {}
    for cell in sorted({cell.symbol: cell for cell in reversed(cells)}.values()):
        if not cell.symbol:
            raise InputError(f"row {cell.row}: {cell.price[:40]!r} has no symbol. Add it, or remove the row.")
        if code_page_unsure and not cell.symbol.isascii():
            raise InputError(
                f"row {cell.row}: the file is not UTF-8, so the symbol {cell.symbol!r} may be misspelt. "
                'Save it as UTF-8, or set `encoding` (--encoding), as in "cp1252".'
            )
        try:
            check_name(cell.symbol)
        except ValueError as error:
            raise InputError(f"row {cell.row}: the symbol {error}") from None
        # Lookalikes that never share a day are one series, which a slip would split in two.
        first = spellings.setdefault(unicodedata.normalize("NFKC", cell.symbol).casefold().rstrip("."), cell)
        if first is not cell:
            days = {c.day for c in cells if c.symbol == first.symbol}
            if not any(c.day in days for c in cells if c.symbol == cell.symbol):
                raise InputError(
                    f"row {first.row} has the symbol {first.symbol!r} and row {cell.row} has {cell.symbol!r}. "
                    "Spell it one way."
                )


def _parse(sheet: Sheet, cells: list[Cell], options: ReadOptions) -> dict[tuple[str, date], float]:
    def where(position: int) -> str:
        return f"row {cells[position].row}, {cells[position].symbol}"

    days = read_dates(sheet.first_rows(), options.date_order)
    values = read_numbers([cell.price for cell in cells], options.decimal, sheet.delimiter, where)

    prices: dict[tuple[str, date], float] = {}
    for position, (cell, value) in enumerate(zip(cells, values, strict=True)):
        if not cell.day:
            raise InputError(f"{where(position)}: the price has no date. Add it, or remove the row.")
        if not 0.0 < value < math.inf:
            raise InputError(
                f"{where(position)}: the price {cell.price} is not positive and finite. "
                "Correct it, or leave the cell empty if there is no price."
            )
        day = days[cell.day]
        if prices.setdefault((cell.symbol, day), value) != value:
            first = next(c for c in cells if c.symbol == cell.symbol and days[c.day] == day)
            raise InputError(
                f"row {first.row} and row {cell.row} give {cell.symbol} different prices for {day} "
                f"({first.price} and {cell.price}). Keep one."
            )
    return prices
