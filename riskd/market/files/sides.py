"""Columns that say whether a position is long or short, and the signs that a file lists trades instead."""

import re
from collections.abc import Sequence
from dataclasses import replace

from riskd.errors import InputError
from riskd.market.files import headers
from riskd.market.files.figures import Figures
from riskd.market.files.sheet import Sheet

SIDE = "side longshort longorshort shortlong ls direction positionside sign seite richtung sens lado lato strona"
PERHAPS_SIDE = "type typ tipo position positiontype posición posizione"
LONG = "long longposition lang longue largo larga lungo lunga długa"
SHORT = "short shortposition shortsale soldshort kurz leerverkauf court courte corto corta krótka"
DEAL = (
    "buy sell bought sold sld purchase sale sellshort shortsell buytocover buytoopen buytoclose selltoopen "
    "selltoclose kauf verkauf achat vente compra venta venda acquisto vendita koop verkoop kupno sprzedaż köp sälj"
)
DEAL_COLUMNS = "buysell bs kaufverkauf achatvente compraventa tradeid transactionid orderid tradetype transactiontype"
DEAL_DATES = "tradedate transactiondate executiondate dealdate orderdate"
OPINIONS = "rating recommendation consensus signal empfehlung"
# A heading such as `Short qty` or `is_short`, but not `Short name`.
ABOUT_SIDE = re.compile(r"(is|qty|quantity|shares)?(long|short)(qty|quantity|shares|units|position|flag|indicator)?")
NOT_POSITIONS = "so this is a file of trades. Give the quantity held on each date instead."


def refuse_trades(sheet: Sheet, columns: Sequence[int]) -> None:
    names = sheet.header.cells
    held = headers.find(names, "position positions netposition holding holdings bestand") is not None
    for column in [*columns, sheet.date_column]:
        dealt = column == sheet.date_column and not held and headers.is_among(names[column], DEAL_DATES)
        if dealt or headers.is_among(names[column], DEAL_COLUMNS):
            advice = " If it does list holdings, call that column `date`." if dealt else ""
            raise InputError(f"row {sheet.header.number} names {names[column]!r}, {NOT_POSITIONS}{advice}")
    for column in (i for i in columns if not headers.is_among(names[i], OPINIONS)):
        words = _words(sheet, column)
        letters = {headers.key(word) for word in words}
        lettered = letters == {"b", "s"} or ("b" in letters and headers.is_among(names[column], SIDE))
        for word in words:
            if lettered or headers.is_among(word, DEAL):
                raise InputError(f"row {_first_row(sheet, column, word)} says {word!r}, {NOT_POSITIONS}")


def side_column(sheet: Sheet, columns: Sequence[int]) -> int | None:
    """The column that gives the side. Any other that might give it is refused, never ignored."""
    names, found = sheet.header.cells, []
    for column in columns:
        words = _words(sheet, column)
        spelt = any(headers.is_among(word, LONG, SHORT) for word in words)
        lettered = {headers.key(word) for word in words} == {"l", "s"}
        if headers.is_among(names[column], SIDE, PERHAPS_SIDE if spelt or lettered else ""):
            found.append(column)
        elif spelt or lettered or ABOUT_SIDE.fullmatch(headers.key(names[column])):
            raise InputError(
                f"column {column + 1} ({names[column]!r}) seems to say which positions are short. "
                "Call it `side` and write long or short in it, or remove it and give the quantities a sign."
            )
    if len(found) > 1:
        raise InputError(f"{names[found[0]]!r} and {names[found[1]]!r} both give the side. Keep one.")
    return found[0] if found else None


def with_sides(table: Figures, column: int) -> Figures:
    """A short is negative whether or not its quantity has a sign, provided that all shorts are written alike."""
    sheet = table.sheet
    words = dict(zip(sheet.numbers, sheet.column(column), strict=True))
    signs = {word: _sign(word) for word in set(words.values())}
    values: list[float] = []
    shorts: dict[bool, int] = {}
    for position, (row, value) in enumerate(zip(table.cells.rows, table.values, strict=True)):
        word, where = words[row], table.cells.where(position)
        # An S with no L anywhere may be a sale.
        if value and (signs[word] is None or (word.lower() == "s" and 1 not in signs.values())):
            raise InputError(f"{where}: the side {word[:40]!r} is not long or short. Write one of those words.")
        if value < 0 and signs[word] == 1:
            raise InputError(f"{where}: the side is {word!r} but the quantity is negative. Correct one of them.")
        if value and signs[word] == -1:
            shorts.setdefault(value < 0, row)
        values.append(-value if value > 0 and signs[word] == -1 else value)
    if len(shorts) > 1:
        raise InputError(
            f"the short on row {shorts[True]} has a negative quantity and that on row {shorts[False]} a positive one. "
            "Write them alike."
        )
    return replace(table, values=values)


def _sign(word: str) -> int | None:
    if word in ("+", "1", "+1") or headers.is_among(word, LONG, "l"):
        return 1
    return -1 if word in ("-", "-1") or headers.is_among(word, SHORT, "s") else None


def _words(sheet: Sheet, column: int) -> list[str]:
    return [text for text in dict.fromkeys(sheet.column(column)) if text[:1].isalpha()]


def _first_row(sheet: Sheet, column: int, word: str) -> int:
    return sheet.numbers[sheet.column(column).index(word)]
