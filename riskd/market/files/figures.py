"""From the cells that a layout picks to one figure for each symbol and date: prices, quantities or P&L."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import chain, compress, cycle
from typing import TypeVar

from riskd.errors import InputError
from riskd.market.files import headers
from riskd.market.files.commas import check_not_cut
from riskd.market.files.dates import check_not_half_converted, check_not_shifted, read_dates
from riskd.market.files.numbers import ANY_CURRENCY, currency_of, is_missing, read_numbers
from riskd.market.files.options import TextOptions
from riskd.market.files.sheet import Sheet
from riskd.market.price_list import Key

Item = TypeVar("Item")


@dataclass
class Cells:
    """Figures as they are written. Parallel lists, because a file may hold millions."""

    rows: list[int] = field(default_factory=list)
    symbols: list[str] = field(default_factory=list)
    days: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    missing: int = 0
    columns: list[int] = field(default_factory=list)  # Those of the sheet that were read.

    def add(
        self, sheet: Sheet, symbols: Iterable[str], columns: Sequence[int], keep: Sequence[bool] | None = None
    ) -> None:
        """The figures in some columns of the rows to keep, with a symbol each. Row by row, as they lie in memory."""

        def spread(by_row: Iterable[Item]) -> Iterable[Item]:
            return by_row if len(columns) == 1 else chain.from_iterable([item] * len(columns) for item in by_row)

        texts = [row[column] for row in sheet.rows for column in columns]
        present = ["0" <= text < ":" or not is_missing(text) for text in texts]  # No blank opens with a digit.
        if keep is not None:
            present = [one and other for one, other in zip(present, spread(keep), strict=True)]
        self.missing += (len(texts) if keep is None else sum(keep) * len(columns)) - sum(present)
        self.columns += columns
        self.rows += compress(spread(sheet.numbers), present)
        self.symbols += compress(symbols, present)
        self.days += compress(spread(sheet.dates), present)
        self.texts += compress(texts, present)

    def owner(self, row: int) -> str:
        """A row's symbol, if it has just one."""
        at = bisect_left(self.rows, row)
        return self.symbols[at] if len(self.columns) == 1 and self.rows[at : at + 1] == [row] else ""

    def where(self, position: int) -> str:
        return ", ".join(filter(None, [f"row {self.rows[position]}", self.symbols[position]]))


@dataclass(frozen=True)
class Figures:
    sheet: Sheet
    cells: Cells
    days: Mapping[str, date]  # By the text.
    values: list[float]
    dates_read: str  # How, in words.
    numbers_read: str

    @cached_property
    def keys(self) -> list[Key]:
        return list(zip(self.cells.symbols, map(self.days.__getitem__, self.cells.days), strict=True))

    def row(self, position: int) -> str:
        return f"row {self.cells.rows[position]}{f' of {self.sheet.place}' if self.sheet.place else ''}"


def read_figures(sheet: Sheet, cells: Cells, options: TextOptions, noun: str, *, counts: bool = False) -> Figures:
    """Between commas a point is a decimal point, except in `counts`, where 1.000 is as likely a thousand."""
    first_rows = sheet.first_rows()
    days, dates_read = read_dates(first_rows, options.date_order, sheet.serial_zero)
    check_not_shifted(first_rows, days)
    if not sheet.delimiter:
        check_not_half_converted(first_rows, days)
    if sheet.delimiter == "," and cells.texts and options.decimal != ",":
        check_not_cut(sheet, cells.columns, cells.owner if noun == "price" else None)
    written, decimal = "\n".join(cells.texts), options.decimal
    if decimal is None and sheet.delimiter == "," and "," not in written and not counts:
        decimal = "."
    values, numbers_read = read_numbers(cells.texts, decimal, _witnesses(sheet), cells.where)

    if "" in cells.days:
        raise InputError(f"{cells.where(cells.days.index(''))}: the {noun} has no date. Add it, or remove the row.")
    if not all(map(math.isfinite, values)):
        at = next(i for i, value in enumerate(values) if not math.isfinite(value))
        raise InputError(f"{cells.where(at)}: the {noun} {cells.texts[at][:40]} is not finite. Correct it.")
    if written.encode().translate(None, b"0123456789.,-\n") and len(set(ANY_CURRENCY.findall(written))) > 1:
        _check_one_currency(cells)
    return Figures(sheet, cells, days, values, dates_read, numbers_read)


def merge(tables: Sequence[Figures], plural: str) -> dict[Key, float]:
    """A figure may be repeated, but not contradicted."""
    merged: dict[Key, float] = {}
    for table in tables:
        for position, (key, value) in enumerate(zip(table.keys, table.values, strict=True)):
            if merged.setdefault(key, value) != value:
                other = next(other for other in tables if key in other.keys)
                first, (symbol, day) = other.keys.index(key), key
                sheets = other is not table and not table.sheet.delimiter
                raise InputError(
                    f"{other.row(first)} and {table.row(position)} give {f'{symbol} ' if symbol else ''}different "
                    f"{plural} for {day} ({other.cells.texts[first]} and {table.cells.texts[position]}). "
                    f"Keep one{', or pick a sheet with `sheet` (--sheet)' if sheets else ''}."
                )
    return merged


def wide_cells(sheet: Sheet, symbols: Mapping[int, str], keep: Sequence[bool] | None = None) -> Cells:
    """`symbols` names the columns to read."""
    cells = Cells()
    cells.add(sheet, cycle(map(str, symbols.values())), list(symbols), keep)
    return cells


def check_all_named(sheet: Sheet, names: Sequence[str]) -> None:
    """For a wide table. An unnamed column before the date is a row counter, as R and pandas write it."""
    for column in range(sheet.date_column + 1, len(names)):
        if not (names[column] or sheet.is_text(column)):
            for number, text in zip(sheet.numbers, sheet.column(column), strict=True):
                if not is_missing(text):
                    raise InputError(
                        f"row {number} has a value in column {column + 1}, which row {sheet.header.number} "
                        "does not name. Give the file one header row, with a symbol for each column."
                    )


def check_labels(sheet: Sheet, columns: Sequence[int], *, percent: bool = False) -> None:
    """A row under the header is skipped only if it cannot change what these columns mean, as `thousands` would."""
    for row in sheet.labels:
        for text in map(row.cell, columns):
            if not (is_missing(text) or headers.is_unit(text)) or (not percent and _is_percent(text)):
                raise InputError(
                    f"row {row.number}: {text[:40]!r} is not a number, a currency or a plain unit. "
                    "Give the file one header row, and figures that need no scaling."
                )


def _is_percent(text: str) -> bool:
    return "%" in text or headers.key(text) == "percent"


def _witnesses(sheet: Sheet) -> Iterator[str]:
    for column in sheet.others():
        if headers.is_among(sheet.header.cells[column], *headers.FIGURES):
            yield from sheet.column(column)


def _check_one_currency(cells: Cells) -> None:
    seen: dict[str, tuple[str, int]] = {}
    for position, (symbol, text) in enumerate(zip(cells.symbols, cells.texts, strict=True)):
        if currency := currency_of(text):
            known, first = seen.setdefault(symbol, (currency, position))
            if known != currency:
                raise InputError(
                    f"{cells.where(position)}: {text!r} is not in the currency of {cells.texts[first]!r} on row "
                    f"{cells.rows[first]}. Give each series one currency."
                )
