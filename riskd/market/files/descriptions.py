"""Rows that describe each series between its name and its first date, as the Bundesbank and Datastream write them."""

from collections.abc import Sequence

from riskd.errors import InputError
from riskd.market.files import headers
from riskd.market.files.cells import Row

MULTIPLIER = "multiplier unitmultiplier dimension scale faktor"
PROPERTY = (
    f"{MULTIPLIER} unit units einheit unité unidad currency währung devise moneda valuta decimals dezimalstellen "
    "lastupdate lastupdated updated standvom stand category kategorie source quelle frequency frequenz timeformatcode"
)


def is_description(row: Row, date_column: int) -> bool:
    return headers.is_among(row.cell(date_column), PROPERTY)


def names_above(rows: Sequence[Row], date_column: int) -> Row | None:
    """The row that names the series, if the last of `rows` only describes them."""
    if not is_description(rows[-1], date_column):
        return None
    described = _filled(rows[-1], date_column)
    above = [row for row in rows[:-1] if _filled(row, date_column) >= described]
    corners = [row.cell(date_column) for row in above]
    place = headers.find(corners, headers.SYMBOL)
    if place is None and "" in corners:
        place = corners.index("")
    if place is None:
        return None
    number, cells = above[place]
    return Row(number, (*cells[:date_column], "", *cells[date_column + 1 :]))


def check_multipliers(rows: Sequence[Row], date_column: int) -> None:
    for row in (row for row in rows if headers.is_among(row.cell(date_column), MULTIPLIER)):
        for text in filter(None, row.cells[date_column + 1 :]):
            if not headers.is_among(text, "1 one eins units"):
                raise InputError(
                    f"row {row.number} scales the figures by {text[:40]!r}. "
                    "Remove that row if they are to be read as they stand."
                )


def _filled(row: Row, date_column: int) -> set[int]:
    return {column for column, cell in enumerate(row.cells) if cell and column > date_column}
