"""A figure such as 1,234.5 that lacks its quotes, on a row that is also short and so has the width of the header.

Two cells that could be joined are common, as in `12,345.6`. They are refused only where the table speaks against them.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

from riskd.errors import InputError
from riskd.market.files import headers
from riskd.market.files.numbers import is_number, value_of
from riskd.market.files.sheet import Sheet

HEADS = frozenset(f"{sign}{unit}{n}" for sign in ("", *"-+(") for unit in ("", *"$€£¥") for n in range(1, 1000))
TAIL = re.compile(r"\d{3}(\.\d+)?\)?", re.ASCII)
QUOTES = headers.PRICE, "open high low bid ask"
NEAR = 0.25  # Of the same series' price on a neighbouring row.


def check_not_cut(sheet: Sheet, read: Sequence[int], owner: Callable[[int], str] | None) -> None:
    """`read` are the columns of figures. For prices, `owner` tells the series of a long table apart."""
    names, taken = sheet.header.cells, set(read)
    figures = taken | {i for i in sheet.others() if headers.is_among(names[i], *headers.FIGURES)}
    sides: list[dict[int, int]] = []
    # A cut after the last column that is read moves no figure.
    for column, rows in _joinable(sheet, {i for i in figures if i <= max(read) and i + 1 < len(names)}).items():
        doubted = _zero_led(sheet, column + 1, rows, column + 1 in figures)
        if column + 1 not in taken and _holds_no_figures(sheet, column + 1, rows):
            doubted += rows
        if owner is not None and (column in taken or headers.is_among(names[column], *QUOTES)):
            sides = sides or _neighbours(sheet, owner)
            pairs = ((row, side[row]) for side in sides for row in rows if row in side)
            doubted += [row for row, other in pairs if _fits_joined(sheet.rows[row], sheet.rows[other], column)]
        for row in sorted(doubted):
            head, tail = sheet.rows[row][column : column + 2]
            raise InputError(
                f"row {sheet.numbers[row]}: '{head},{tail}' seems to be one figure that its comma has cut in two. "
                f"Quote it, or if they are two, write the first as {head}.0."
            )


def _joinable(sheet: Sheet, columns: set[int]) -> dict[int, list[int]]:
    """By column, the rows on which its cell and the next could be one figure."""
    found: dict[int, list[int]] = defaultdict(list)
    for row, cells in enumerate(sheet.rows if columns else ()):
        if not HEADS.isdisjoint(cells):
            for column in columns:
                if cells[column] in HEADS and TAIL.fullmatch(cells[column + 1]):
                    found[column].append(row)
    return found


def _zero_led(sheet: Sheet, column: int, rows: list[int], of_figures: bool) -> list[int]:
    """Nobody writes 001.5, unless the whole column is padded. A code may well be 001."""
    led = [row for row in rows if (text := sheet.rows[row][column])[0] == "0" and (of_figures or "." in text)]
    if not led:
        return []
    texts = sheet.column(column)
    return [] if sum(text[:1] == "0" for text in texts) > 1 and all(map(TAIL.fullmatch, texts)) else led


def _holds_no_figures(sheet: Sheet, column: int, rows: list[int]) -> bool:
    """A column of comments, or the one after a closing comma, whose only numbers are on these rows."""
    name = sheet.header.cells[column]
    spare = not (name or sheet.labels) and column == max(sheet.others(), default=column) + 1
    return (spare or headers.is_among(name, headers.COMMENTS)) and sum(map(is_number, sheet.column(column))) == len(
        rows
    )


def _neighbours(sheet: Sheet, owner: Callable[[int], str]) -> list[dict[int, int]]:
    """Each row's previous row of the same series, and its next."""
    before: dict[int, int] = {}
    last: dict[str, int] = {}
    for row, symbol in enumerate(map(owner, sheet.numbers)):
        if symbol in last:
            before[row] = last[symbol]
        last[symbol] = row
    return [before, {earlier: row for row, earlier in before.items()}]


def _fits_joined(cells: Sequence[str], usual: Sequence[str], column: int) -> bool:
    """Joined, they are near the usual price, and the second is not near its own."""
    price = None if usual[column] in HEADS else value_of(usual[column], ".")
    if price is None or abs(price) * (1.0 + NEAR) < 1000.0:
        return False
    joined = (",".join(cells[column : column + length]) for length in (2, 3, 4))
    return any(_near(text, price) for text in joined) and not _near(cells[column + 1], value_of(usual[column + 1], "."))


def _near(text: str, usual: float | None) -> bool:
    value = value_of(text, ".")
    return value is not None and usual is not None and abs(value - usual) <= NEAR * abs(usual)
