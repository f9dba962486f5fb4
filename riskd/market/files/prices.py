"""Price files: long (date, symbol, price), wide (a column a symbol), or one instrument a file."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from riskd.errors import InputError, listing
from riskd.market.files.cells import located
from riskd.market.files.figures import Figures, merge, read_figures
from riskd.market.files.heading import Wanted
from riskd.market.files.layouts import find_layout
from riskd.market.files.options import ReadOptions
from riskd.market.files.sheet import Sheet, rows_in_words
from riskd.market.files.symbols import check_spellings, check_symbols
from riskd.market.files.tables import ONE_SHEET, read_tables
from riskd.market.price_list import Key, PriceList

WANTED = Wanted("`date,symbol,price` or `date,SYMBOL,...`")
MOST_REMARKS = 5


@dataclass(frozen=True)
class PriceFile:
    layout: str  # How the file was understood, in words.
    prices: Mapping[Key, float]
    notes: tuple[str, ...]  # What was guessed or left out.
    non_positive: Mapping[Key, int] = field(default_factory=dict)  # The row of each such price.
    details: tuple[str, ...] = ()  # How each table's rows, dates and numbers were read.


class NoPrices(InputError):
    """A header with nothing under it."""


def read_prices(path: Path, options: ReadOptions) -> PriceFile:
    """Every price in the file, or an error that names the file and the row."""
    with located(path):
        found = read_tables(path, options, WANTED)
        layouts, tables, empty = [], [], []
        for sheet in found.sheets:
            if read := _read(sheet, options):
                layouts.append(read[0])
                tables.append(read[1])
            else:
                empty.append(sheet.place)
        if not tables:
            raise NoPrices("has a header but no prices. Remove it, or export the prices again.")
        check_spellings(tables)
        prices = _merged(tables)
    notes = [*found.notes, *_few(_at(table.sheet, note) for table in tables for note in table.sheet.notes)]
    if empty:
        notes.append(f"skipped {listing(empty)} (no prices)")
    details = tuple(_details(table, layout) for table, layout in zip(tables, layouts, strict=True))
    return PriceFile("; ".join(_few(layouts)), prices, tuple(notes), _non_positive(tables), details)


def _read(sheet: Sheet, options: ReadOptions) -> tuple[str, Figures] | None:
    with located(sheet.place):
        try:
            layout = find_layout(sheet, options)
            if not layout.cells.texts:
                return None
            check_symbols(layout.cells, sheet.code_page if layout.symbols_in_file else None)
            return layout.words, read_figures(sheet, layout.cells, options, "price")
        except InputError as error:
            raise InputError(f"{error}{ONE_SHEET if sheet.has_siblings else ''}") from None


def _merged(tables: Sequence[Figures]) -> PriceList:
    found = PriceList.from_columns(
        list(chain.from_iterable(table.cells.symbols for table in tables)),
        chain.from_iterable(map(table.days.__getitem__, table.cells.days) for table in tables),
        chain.from_iterable(table.values for table in tables),
    )
    return PriceList.of(merge(tables, "prices")) if found.has_repeats else found


def _non_positive(tables: Sequence[Figures]) -> dict[Key, int]:
    rows: dict[Key, int] = {}
    for table in (table for table in tables if min(table.values) <= 0):
        for key, value, row in zip(table.keys, table.values, table.cells.rows, strict=True):
            if value <= 0:
                rows.setdefault(key, row)
    return rows


def _details(table: Figures, layout: str) -> str:
    sheet = table.sheet
    parts = [layout] if sheet.place else []
    parts += [f"header on row {sheet.header.number}", f"dates: {table.dates_read}", f"numbers: {table.numbers_read}"]
    if around := [row.number for row in (*sheet.titles, *sheet.labels)]:
        parts.append(f"titles or labels on {rows_in_words(around)}")
    if table.cells.missing:
        parts.append(f"cells without a price: {table.cells.missing:,}")
    priced = set(table.cells.rows)
    if bare := [number for number in sheet.numbers if number not in priced]:
        parts.append(f"no price on {rows_in_words(bare)}")
    return _at(sheet, "; ".join(parts))


def _at(sheet: Sheet, words: str) -> str:
    return f"{sheet.place}: {words}" if sheet.place else words


def _few(remarks: Iterable[str]) -> list[str]:
    """So that an archive of many files does not flood a line."""
    distinct = list(dict.fromkeys(remarks))
    more = len(distinct) - MOST_REMARKS
    return distinct if more <= 0 else [*distinct[:MOST_REMARKS], f"and {more} more"]
