"""One table, from a text file or a workbook: its header, its rows of data, and what lies around them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from operator import itemgetter

from riskd.errors import InputError, listing
from riskd.market.files import headers
from riskd.market.files.cells import UNCALCULATED, Row
from riskd.market.files.dates import SERIAL_ZERO, could_be_date
from riskd.market.files.descriptions import check_multipliers
from riskd.market.files.heading import MOST_LABEL_ROWS, Heading, is_label_row
from riskd.market.files.numbers import is_missing, is_number

CAPTION = re.compile(r"©|[^\W\d][^\d:]*:( |$)")


@dataclass(frozen=True)
class Sheet:
    titles: list[Row]
    header: Row
    labels: list[Row]  # Between the header and the data.
    numbers: list[int]  # Of the rows.
    rows: list[tuple[str, ...]]  # Without blank rows, and all as wide as the header.
    date_column: int
    delimiter: str  # Empty in a workbook.
    notes: tuple[str, ...]
    code_page: str | None = None  # If it is a guess.
    serial_zero: date = SERIAL_ZERO
    place: str = ""  # The member and the sheet, for messages.
    has_siblings: bool = False  # Whether other sheets of its workbook were read too.
    name: str | None = None  # What its instrument is called, if nothing else says.

    def column(self, column: int) -> list[str]:
        return list(map(itemgetter(column), self.rows))

    @cached_property
    def dates(self) -> list[str]:
        return self.column(self.date_column)

    def others(self) -> list[int]:
        """The named columns, apart from the dates."""
        return [i for i, name in enumerate(self.header.cells) if name and i != self.date_column]

    def first_rows(self) -> dict[str, int]:
        """Each date as it is written, and the row on which it first appears."""
        first = dict(zip(reversed(self.dates), reversed(self.numbers), strict=True))
        return {text: first[text] for text in dict.fromkeys(self.dates) if text}

    def is_text(self, column: int) -> bool:
        """A column of remarks: something is written there, but never a digit, so no figure is lost with it."""
        if any(character.isdigit() for row in self.rows for character in row[column]):
            return False
        return any(not (is_missing(row[column]) or row[column] == UNCALCULATED) for row in self.rows)

    def check_named_once(self, columns: Iterable[int]) -> None:
        used, seen = {self.header.cells[i] for i in columns} - {""}, set()
        for name in filter(used.__contains__, self.header.cells):
            if name in seen:
                raise InputError(f"row {self.header.number} names {name!r} twice. Keep one such column.")
            seen.add(name)


def build_sheet(stream: Iterator[Row], heading: Heading) -> Sheet:
    header, at = heading.header, heading.date_column
    titles: list[Row] = []
    numbers: list[int] = []
    rows: list[tuple[str, ...]] = []
    for number, cells in stream:
        if number > header.number:
            numbers.append(number)
            rows.append(cells)
        elif number < header.number:
            titles.append(Row(number, cells))

    descriptions: list[Row] = []
    while rows and numbers[0] <= heading.described_until:
        descriptions.append(Row(numbers.pop(0), rows.pop(0)))
    check_multipliers(descriptions, at)
    labels: list[Row] = []
    while rows and len(labels) < MOST_LABEL_ROWS and is_label_row(Row(numbers[0], rows[0]), at):
        labels.append(Row(numbers.pop(0), rows.pop(0)))
    footers = []
    while rows and _is_footer(Row(numbers[-1], rows[-1]), at):
        footers.append(numbers.pop())
        rows.pop()
    _fit_to_header(numbers, rows, heading)
    if inner := _inner_headers_and_totals(numbers, rows, heading):
        rows = [cells for number, cells in zip(numbers, rows, strict=True) if number not in inner]
        numbers = [number for number in numbers if number not in inner]

    described = [row.number for row in descriptions]
    skipped = {"the description": described, "the footer": footers, "a total or a repeated header": list(inner)}
    notes = tuple(f"skipped {what} on {rows_in_words(found)}" for what, found in skipped.items() if found)
    sheet = Sheet(titles, header, labels, numbers, rows, at, heading.delimiter, notes)
    sheet.check_named_once([at])
    return sheet


def rows_in_words(numbers: Sequence[int]) -> str:
    return f"row{'s' if len(numbers) > 1 else ''} {listing(map(str, sorted(numbers)))}"


def _fit_to_header(numbers: list[int], rows: list[tuple[str, ...]], heading: Heading) -> None:
    width = len(heading.header.cells)
    # Where every line ends on a delimiter, a cell that was split in two spills into the unnamed last column.
    named = max((i + 1 for i, name in enumerate(heading.header.cells) if name), default=width)
    for place, cells in enumerate(rows):
        if len(cells) != width:
            if len(cells) > width and any(cells[named if named > heading.date_column + 1 else width :]):
                raise InputError(
                    f"row {numbers[place]} has {len(cells)} cells but the header has {width}. "
                    f"Remove the extra cells, or quote a value that contains {heading.delimiter!r}."
                )
            rows[place] = cells[:width] + ("",) * (width - len(cells))


def _inner_headers_and_totals(numbers: list[int], rows: list[tuple[str, ...]], heading: Heading) -> set[int]:
    at = heading.date_column
    odd = {text for text in set(map(itemgetter(at), rows)) if not could_be_date(text)}
    totals = {text for text in odd if _is_total(text)}
    found = ((number, cells) for number, cells in zip(numbers, rows, strict=True) if cells[at] in odd)
    return {number for number, cells in found if cells == heading.header.cells or cells[at] in totals}


def _is_total(text: str) -> bool:
    return any(headers.is_among(word, headers.TOTAL) for word in [text, *text.split()[:1]])


def _is_footer(row: Row, date_column: int) -> bool:
    """A closing total, or a remark such as the source. Neither holds a dated figure, so none is lost."""
    if could_be_date(row.cell(date_column)):
        return False
    first, *rest = filled = [cell for cell in row.cells if cell]
    if CAPTION.match(first) or not (rest or first[0].isdigit()):
        return True
    if any(map(_is_total, filled)) and not any(map(str.isdigit, row.cell(date_column)[:1])):
        return True
    return any(map(str.isalpha, first)) and not any(map(is_number, filled))
