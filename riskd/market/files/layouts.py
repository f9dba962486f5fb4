"""Which cells of a table are prices, and whose: long, wide, one instrument, or a header of two rows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from riskd.errors import InputError, listing, suggestion
from riskd.market.files import headers
from riskd.market.files.dates import looks_like_date
from riskd.market.files.figures import Cells, check_all_named, check_labels, wide_cells
from riskd.market.files.numbers import is_missing, is_number
from riskd.market.files.options import ReadOptions
from riskd.market.files.sheet import Sheet
from riskd.market.files.stacked import Stack, find_stack, symbol_in_title

KNOWN = headers.PRICE, headers.LOOSE_PRICE, headers.OTHER_FIELDS, headers.LOOSE_FIELDS, headers.DATE
FLAGS = "0", "1", "true", "false", "t", "f", "yes", "no", "y", "n"
NAME_THE_PRICE = "Call one `price` or `close`, or name it with `column` (--column)."


@dataclass(frozen=True)
class Layout:
    words: str
    cells: Cells
    symbols_in_file: bool = True


def find_layout(sheet: Sheet, options: ReadOptions) -> Layout:
    if stack := find_stack(sheet):
        return _stacked(sheet, stack, options)
    names, others = sheet.header.cells, sheet.others()
    usable = _usable_names(sheet)
    price = _price_column(names if options.column else usable, options.column)
    named = headers.find(usable, headers.SYMBOL)
    if price == sheet.date_column:
        raise InputError(f"{options.column!r} is the column of dates. Set `column` (--column) to that of the prices.")
    if price is None or options.column:
        fields = sum(headers.is_among(name, headers.OTHER_FIELDS) for name in names)
        long = named is not None and _holds_instruments(sheet, named, price)
        wide = not (long or options.symbol) and fields < max(2, len(others) / 2)
        if wide and price is None:
            return _wide(sheet, others)
        no_field = headers.find(names, headers.PRICE) is None and not headers.is_among(options.column or "", *KNOWN)
        if wide and price is not None and no_field:
            sheet.check_named_once([price])
            return Layout(f"wide, only {names[price]!r}", wide_cells(sheet, {price: names[price]}))
    if price is None:
        price = others[0] if options.symbol and len(others) == 1 else _loose_price(sheet, named)
    if price is None:
        raise InputError(f"row {sheet.header.number} names no price column. {NAME_THE_PRICE}")

    sheet.check_named_once([price] if named is None else [price, named])
    if named is not None and named != price and options.symbol is None:
        _check_currency_column(sheet, named, price)
        cells = Cells()
        cells.add(sheet, map(str, sheet.column(named)), [price])
        return Layout(f"long, prices from {names[price]!r}", cells)
    if named is not None and named != price and len(set(sheet.column(named))) > 1:
        raise InputError(f"has several instruments under {names[named]!r}. Remove `symbol` (--symbol).")
    _check_currency_column(sheet, None, price)
    return _one_instrument(sheet, price, options)


def _usable_names(sheet: Sheet) -> list[str]:
    """A word above the dates names the row, as in `Ticker,A,B`. An adjusted close without prices gives way."""
    names = ["" if i == sheet.date_column else name for i, name in enumerate(sheet.header.cells)]
    adjusted = headers.find(names, headers.ADJUSTED)
    if adjusted is None:
        return names
    flags = FLAGS if headers.key(names[adjusted]) == "adjusted" else ()
    if not all(is_missing(row[adjusted]) or row[adjusted].lower() in flags for row in sheet.rows):
        return names
    rest = ["" if i == adjusted else name for i, name in enumerate(names)]
    return names if headers.find(rest, headers.PRICE) is None else rest


def _price_column(names: Sequence[str], column: str | None) -> int | None:
    if column is None:
        return headers.find(names, headers.PRICE)
    alike = [i for i, name in enumerate(names) if name and headers.key(name) == headers.key(column)]
    found = [i for i in alike if names[i].casefold() == column.strip().casefold()] or alike
    if len({names[i] for i in found}) == 1 or column in names:
        return names.index(column) if column in names else found[0]
    raise InputError(f"has no single column {column!r}. {suggestion(column, filter(None, names))}")


def _loose_price(sheet: Sheet, named: int | None) -> int | None:
    """Not beside a second such word, or a column that may be another instrument."""
    names = sheet.header.cells
    if named is None and not all(headers.is_among(names[i], *KNOWN) for i in sheet.others()):
        return None
    found = [i for i in sheet.others() if headers.is_among(names[i], headers.LOOSE_PRICE)]
    return found[0] if len(found) == 1 else None


def _holds_instruments(sheet: Sheet, named: int, price: int | None) -> bool:
    names = sheet.header.cells
    if headers.is_among(names[named], headers.SURE_SYMBOL):
        return True
    has_price = price is not None or headers.find(names, headers.LOOSE_PRICE, headers.QUANTITY) is not None
    return has_price and not _is_numeric(sheet, named) and (price is not None or len(sheet.others()) == 2)


def _check_currency_column(sheet: Sheet, named: int | None, price: int) -> None:
    """Two listings under one symbol would be spliced into one series."""
    column = headers.find(sheet.header.cells, "currency ccy währung devise moneda valuta")
    if column is None:
        return
    seen: dict[str, tuple[str, int]] = {}
    for number, row in zip(sheet.numbers, sheet.rows, strict=True):
        if not (is_missing(row[column]) or is_missing(row[price])):
            known, first = seen.setdefault("" if named is None else row[named], (row[column], number))
            if known.upper() != row[column].upper():
                raise InputError(
                    f"row {first} prices an instrument in {known!r} and row {number} in {row[column]!r}. "
                    "Give each series one currency."
                )


def _is_numeric(sheet: Sheet, column: int) -> bool:
    return all(is_missing(text) or is_number(text) for text in set(sheet.column(column)))


def _wide(sheet: Sheet, columns: list[int]) -> Layout:
    names = sheet.header.cells
    sheet.check_named_once(columns)
    check_all_named(sheet, names)
    remarks = {i: names[i] for i in columns if sheet.is_text(i) or _is_remarks(sheet, i) or _is_dates(sheet, i)}
    symbols = {i: names[i] for i in columns if i not in remarks}
    check_labels(sheet, list(symbols), percent=True)
    skipped = f", without the text under {listing(remarks.values())}" if remarks else ""
    return Layout(f"wide{skipped}", wide_cells(sheet, symbols))


def _is_remarks(sheet: Sheet, column: int) -> bool:
    """Called a comment, and never a bare number: NOTE is a ticker too."""
    if not headers.is_among(sheet.header.cells[column], headers.REMARKS):
        return False
    return not any(map(is_number, set(sheet.column(column))))


def _is_dates(sheet: Sheet, column: int) -> bool:
    """The ECB's portal gives each date twice."""
    texts = set(sheet.column(column)) if headers.is_among(sheet.header.cells[column], headers.DATE) else ()
    return bool(texts) and all(looks_like_date(text) and not is_number(text) for text in texts)


def _one_instrument(sheet: Sheet, price: int, options: ReadOptions) -> Layout:
    names = sheet.header.cells
    words = f"one instrument, prices from {names[price]!r}"
    if options.symbol:
        return Layout(words, wide_cells(sheet, {price: options.symbol}), symbols_in_file=False)
    if unknown := [names[i] for i in sheet.others() if i != price and not headers.is_among(names[i], *KNOWN)]:
        fields = sum(headers.is_among(name, headers.OTHER_FIELDS) for name in names)
        # Among a day's open, high and low, a further column is one more field, not an instrument or a list of them.
        if fields < max(2, len(unknown)) or len(sheet.first_rows()) < len(sheet.rows):
            raise InputError(
                f"row {sheet.header.number} has the price column {names[price]!r} beside {listing(unknown)}. "
                "Call the column of instruments `symbol`, or set `symbol` (--symbol) if there is only one."
            )
        words += f", without {listing(unknown)}"
    # Only in a workbook: the prices of a text file are stored under its name, whatever its title says.
    if not sheet.delimiter and (titled := symbol_in_title(sheet)):
        return Layout(f"{words}, named in the title", wide_cells(sheet, {price: titled}))
    if sheet.name is None:
        raise InputError("does not name its instrument. Rename it, or set `symbol` (--symbol) if all hold the same.")
    return Layout(words, wide_cells(sheet, {price: sheet.name}), symbols_in_file=False)


def _stacked(sheet: Sheet, stack: Stack, options: ReadOptions) -> Layout:
    where = f"rows {stack.rows[0]} and {stack.rows[1]}"
    check_all_named(sheet, stack.symbols)
    columns: dict[str, list[int]] = defaultdict(list)
    for column, symbol in enumerate(stack.symbols):
        if symbol:
            columns[symbol].append(column)
    if options.symbol and len(columns) > 1:
        raise InputError(f"has several instruments in {where}. Remove `symbol` (--symbol).")

    symbols: dict[int, str] = {}
    for symbol, own in columns.items():
        # yfinance gives a ticker that failed an empty Adj Close, and so may a merge of two downloads.
        filled = [i for i in own if not all(is_missing(row[i]) for row in sheet.rows)]
        if all(map(sheet.is_text, filled)):
            continue
        own = own if options.column else filled
        fields = [stack.fields[i] for i in own]
        price = _price_column(fields, options.column)
        if price is None:
            raise InputError(f"{where} name no price column for {symbol}. {NAME_THE_PRICE}")
        if fields.count(fields[price]) > 1:
            raise InputError(f"{where} name {fields[price]!r} twice for {symbol}. Keep one such column.")
        symbols[own[price]] = options.symbol or symbol
    taken = listing(dict.fromkeys(repr(stack.fields[i]) for i in symbols))
    words = f"symbols and fields in {where}, prices from {taken}"
    return Layout(words, wide_cells(sheet, symbols), symbols_in_file=not options.symbol)
