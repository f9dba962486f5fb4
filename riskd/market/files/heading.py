"""Finding the header among a table's first rows, and with it the delimiter and the column of dates."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from riskd.errors import InputError
from riskd.market.files import headers
from riskd.market.files.cells import Row
from riskd.market.files.dates import could_be_date, looks_like_date
from riskd.market.files.descriptions import names_above
from riskd.market.files.numbers import is_number

MOST_LABEL_ROWS = 2
DATE_FORMAT = re.compile(r"[(\[]?[ymdjta]{1,4}([-/.][ymdjta]{1,4}){2}[)\]]?", re.IGNORECASE)


class NoTable(InputError):
    """Nothing that looks like dated figures: an empty file, a page of notes."""


@dataclass(frozen=True)
class Wanted:
    """What one kind of file looks like."""

    example: str  # A header to suggest.
    date_names: str = headers.SURE_DATE


@dataclass(frozen=True)
class Heading:
    delimiter: str  # Empty in a workbook.
    header: Row
    date_column: int
    has_dates: bool
    described_until: int = 0  # The last row that describes the series, if any do.


def find_heading(openings: Mapping[str, Sequence[Row]], wanted: Wanted) -> Heading | None:
    """`openings` holds the first rows under each possible delimiter.

    The header is the row that names a column with dates in it; failing that, the one above the first row that opens
    on a date; failing that, any that names a date column.
    """
    named, loose = (
        [found for mark, rows in openings.items() for found in _named(mark, rows, names)]
        for names in (wanted.date_names, headers.LOOSE_DATE)
    )
    candidates = (
        [found for found in named if found.has_dates]
        or [found for mark, rows in openings.items() for found in _unnamed(mark, rows)]
        or [found for found in loose if found.has_dates]
        or named
        or loose
    )
    return min(candidates, key=lambda found: (found.header.number, -len(found.header.cells)), default=None)


def no_heading(openings: Mapping[str, Sequence[Row]], wanted: Wanted) -> InputError:
    """Figures without a header are a fault even beside good tables, where a page of notes is not."""
    if not any(openings.values()):
        return NoTable("is empty. Remove it, or export it again.")
    dated = any(_is_dated(row) for rows in openings.values() for row in rows)
    return (InputError if dated else NoTable)(f"has no header with a date column. Begin it with {wanted.example}.")


def is_label_row(row: Row, date_column: int) -> bool:
    """A further row of the header, with tickers, fields or units. A ticker may be a number if the row says so."""
    corner = row.cell(date_column)
    if headers.is_among(corner or row.cell(0), "ticker tickers symbol symbols") and (corner or date_column):
        return True
    fits = not corner or DATE_FORMAT.fullmatch(corner) or headers.is_among(corner, headers.DATE, headers.UNITS, "price")
    return bool(fits) and not any(is_number(cell) or looks_like_date(cell) for cell in row.cells)


def _named(delimiter: str, rows: Sequence[Row], names: str) -> Iterator[Heading]:
    for place, row in enumerate(rows):
        # Under fields and tickers, the row `Date,,,` may have lost its empty cells.
        if len(row.cells) == 1 and place >= 2 and could_be_date(rows[min(place + 1, len(rows) - 1)].cell(0)):
            row = Row(row.number, row.cells + ("",) * (len(rows[place - 1].cells) - 1))
        column = headers.find(row.cells, names) if len(row.cells) > 1 else None
        if column is not None and not any(map(_is_written_date, row.cells)):
            yield Heading(delimiter, row, column, _has_dates(rows[place + 1 :], column, names))


def _has_dates(below: Sequence[Row], column: int, names: str) -> bool:
    """Whether dates come next, and not another header: then this row was a title."""
    for row in below:
        if could_be_date(row.cell(column)):
            return True
        others = [cell for cell in row.cells if cell and not headers.is_among(cell, names, headers.DATE)]
        dated = headers.find(row.cells, names, headers.DATE) is not None
        if dated and not (others and all(map(headers.is_unit, others))) and not any(map(could_be_date, others)):
            return False
    return False


def _unnamed(delimiter: str, rows: Sequence[Row]) -> Iterator[Heading]:
    # A row of units belongs to the header above it.
    units = {row.number for above, row in pairwise(rows) if _are_units_of(above, row)}
    for row, below in pairwise(row for row in rows if row.number not in units):
        column = next(i for i, cell in enumerate(below.cells) if cell)
        fits = len(row.cells) > column + 1 and not any(row.cells[:column])
        if fits and looks_like_date(below.cells[column]) and not looks_like_date(row.cells[column]):
            if names := names_above(rows[: rows.index(row) + 1], column):
                yield Heading(delimiter, names, column, has_dates=True, described_until=row.number)
            else:
                yield Heading(delimiter, row, column, has_dates=True)


def _are_units_of(header: Row, row: Row) -> bool:
    units = all(headers.is_unit(cell) and header.cell(i) for i, cell in enumerate(row.cells) if cell)
    return units and headers.find(header.cells, headers.DATE) is not None


def _is_written_date(cell: str) -> bool:
    """A date, as in the title `Date,2024-01-05`. Eight bare digits could as well be an instrument's code."""
    return looks_like_date(cell) and not cell.isdigit()


def _is_dated(row: Row) -> bool:
    """A date beside a figure, or dates across the page."""
    dates = sum(map(could_be_date, row.cells))
    return dates > 2 or (dates > 0 and sum(is_number(cell) or could_be_date(cell) for cell in row.cells) > dates)
