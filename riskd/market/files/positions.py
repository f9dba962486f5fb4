"""Position files: long (date, symbol, quantity) or wide (a column a symbol)."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import compress
from pathlib import Path

from riskd.errors import InputError, listing
from riskd.market.files import headers
from riskd.market.files.cells import located
from riskd.market.files.figures import Cells, Figures, check_all_named, check_labels, merge, read_figures, wide_cells
from riskd.market.files.heading import Wanted
from riskd.market.files.numbers import is_missing, is_number
from riskd.market.files.options import TextOptions
from riskd.market.files.owners import Share, own_shares
from riskd.market.files.scales import check_not_money, without_percentages
from riskd.market.files.sides import refuse_trades, side_column, with_sides
from riskd.market.files.symbols import check_spellings, check_symbols
from riskd.market.files.tables import read_tables

# Beside the day on which a position is held, a file may give the day on which it was opened.
HELD_ON = "positiondate asof asofdate valuationdate reportdate businessdate cobdate stichtag"
WANTED = Wanted("`date,symbol,quantity` or `date,SYMBOL,...`", f"{HELD_ON} {headers.SURE_DATE}")
NOT_HELD_ON = re.compile(r"acqui|purchas|bought|^open|expir|matur|kauf|fallig|verfall|achat|echeance|compra|vencim")
OWNERS = f"{headers.PORTFOLIO} {headers.FOREIGN_PORTFOLIO}"
NOT_SYMBOLS = headers.QUANTITY, "close adjclose price weight amount marketvalue value pnl total long short side sign"


def read_positions(path: Path, portfolio: str, options: TextOptions) -> dict[date, dict[str, float]]:
    """The quantities that the file lists, by rising date, or an error that names the file and the row."""
    with located(path):
        shares = own_shares(read_tables(path, options, WANTED).sheets, portfolio, OWNERS)
        tables = [_read(share, options) for share in shares]
        check_spellings(tables)
        quantities = merge(tables, "quantities")
        if not quantities:
            raise InputError("has a header but no positions. Add them, with a quantity of 0 if nothing is held.")
        _check_one_list_a_day([table for share, table in zip(shares, tables, strict=True) if share.owner is None])
    positions: dict[date, dict[str, float]] = {}
    for (symbol, day), quantity in quantities.items():
        positions.setdefault(day, {})[symbol] = quantity
    return dict(sorted(positions.items()))


def _read(share: Share, options: TextOptions) -> Figures:
    sheet = share.sheet
    with located(sheet.place):
        names = sheet.header.cells
        named = headers.find(names, headers.SYMBOL)
        taken = sheet.date_column, share.owner
        columns = [i for i, name in enumerate(names) if i not in taken and not headers.is_among(name, headers.SYMBOL)]
        _check_owners(share)
        if NOT_HELD_ON.search(headers.key(names[sheet.date_column])):
            raise InputError(
                f"{names[sheet.date_column]!r} is not the day on which a position is held. Add a column `date`."
            )
        quantity_named = headers.find(names, headers.QUANTITY) is not None
        if named is None or not (quantity_named or headers.is_among(names[named], headers.SURE_SYMBOL)):
            cells, side = _wide(share), None
        else:
            refuse_trades(sheet, columns)
            side = side_column(sheet, columns)
            cells = _long(share, named, side)
        check_symbols(cells, sheet.code_page)
        table = read_figures(sheet, cells, options, "quantity", counts=True)
        _check_repeats(table)
        return table if side is None else with_sides(table, side)


def _long(share: Share, named: int, side: int | None) -> Cells:
    sheet = share.sheet
    names = without_percentages(sheet.header.cells)
    quantity = headers.find(["" if i == side else name for i, name in enumerate(names)], headers.QUANTITY)
    if quantity is None:
        raise InputError(f"row {sheet.header.number} names no column of quantities. Call one `quantity`.")
    sheet.check_named_once([named, quantity])
    check_labels(sheet, [quantity])
    check_not_money(sheet, quantity)
    cells = Cells()
    cells.add(sheet, map(str, sheet.column(named)), [quantity], share.keep)
    if cells.missing:
        for number, row in compress(zip(sheet.numbers, sheet.rows, strict=True), share.keep):
            if row[named] and is_missing(row[quantity]):
                raise InputError(f"row {number}, {row[named]}: has no quantity. Add it, 0 if nothing is held.")
    return cells


def _wide(share: Share) -> Cells:
    sheet, names = share.sheet, share.sheet.header.cells
    columns = [i for i in sheet.others() if i != share.owner]
    texts = [i for i in columns if not any(map(is_number, sheet.column(i)))]
    refuse_trades(sheet, texts)
    if (side := side_column(sheet, texts)) is not None:
        raise InputError(f"{names[side]!r} gives a side, but no column is called `symbol` and `quantity`. Name them.")
    if odd := [names[i] for i in columns if headers.is_among(names[i], *NOT_SYMBOLS)]:
        raise InputError(
            f"row {sheet.header.number} has {listing(odd)} but no column of instruments. "
            "Begin it with `date,symbol,quantity`, or give every column after the date a symbol."
        )
    remarks = {i for i in texts if headers.is_among(names[i], headers.REMARKS, headers.ACCOUNT)}
    symbols = {i: names[i] for i in columns if i not in remarks}
    sheet.check_named_once(symbols)
    check_all_named(sheet, names)
    check_labels(sheet, list(symbols))
    for number, row in compress(zip(sheet.numbers, sheet.rows, strict=True), share.keep):
        for column, symbol in symbols.items():
            # A look-up that failed is not a holding that was left out.
            if row[column].startswith("#"):
                raise InputError(f"row {number}, {symbol}: {row[column][:40]!r} is not a quantity. Correct it.")
    return wide_cells(sheet, symbols, share.keep)


def _check_owners(share: Share) -> None:
    """No row is dropped, or taken, without saying whose it is."""
    sheet, names = share.sheet, share.sheet.header.cells
    if share.owner is not None:
        if "" in (owners := sheet.column(share.owner)):
            number = sheet.numbers[owners.index("")]
            raise InputError(f"row {number} has nothing under {names[share.owner]!r}. Add it, or remove the row.")
        return
    account = headers.find(names, headers.ACCOUNT)
    if account is None or len(accounts := dict.fromkeys(filter(None, sheet.column(account)))) < 2:
        return
    # In a wide table, FUND above numbers is a ticker.
    if headers.find(names, headers.QUANTITY) is not None or not any(map(is_number, accounts)):
        raise InputError(
            f"has {listing(accounts)} under {names[account]!r}. Add a column `portfolio` that says whose each row is."
        )


def _check_repeats(table: Figures) -> None:
    """Equal quantities on rows that differ elsewhere may be two lots, and keeping one would halve the position."""
    if len(set(table.keys)) == len(table.keys):
        return
    sheet, rows = table.sheet, table.cells.rows
    if headers.find(sheet.header.cells, headers.QUANTITY) is None:
        return
    unread = [i for i in sheet.others() if not headers.is_among(sheet.header.cells[i], headers.QUANTITY)]
    rest = {number: [row[i] for i in unread] for number, row in zip(sheet.numbers, sheet.rows, strict=True)}
    firsts: dict[tuple[str, date], int] = {}
    for position, key in enumerate(table.keys):
        first = firsts.setdefault(key, position)
        if table.values[first] == table.values[position] and rest[rows[first]] != rest[rows[position]]:
            raise InputError(
                f"row {rows[first]} and row {rows[position]} both list {key[0]} for {key[1]}. "
                "Give one row with the whole position."
            )


def _check_one_list_a_day(tables: Sequence[Figures]) -> None:
    """Two files of an archive that list different holdings for one day may be two portfolios."""
    firsts: dict[date, tuple[str, set[str]]] = {}
    for table in tables if len(tables) > 1 else ():
        listed: dict[date, set[str]] = {}
        for symbol, day in table.keys:
            listed.setdefault(day, set()).add(symbol)
        for day, symbols in listed.items():
            place, known = firsts.setdefault(day, (table.sheet.place, symbols))
            if known != symbols:
                raise InputError(
                    f"{place} and {table.sheet.place} list different holdings for {day}. "
                    "Keep one, or give both a column `portfolio`."
                )
