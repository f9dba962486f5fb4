"""Tables in delimited text."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from riskd.errors import InputError
from riskd.market.files.cells import Row
from riskd.market.files.dates import looks_like_date
from riskd.market.files.decoding import decode
from riskd.market.files.heading import NoTable, Wanted, find_heading, no_heading
from riskd.market.files.limits import MOST_TITLE_ROWS, Budget
from riskd.market.files.sheet import Sheet, build_sheet

DELIMITERS = ",;\t|"
OPENING = 2**21  # Characters: room for the widest header and a few rows.
OTHER_FORMATS = {
    "an HTML page": re.compile(r"\s*(?=<).*?<(!doctype html|html|head|body|table|title|h1|div|p)\b", re.I | re.S),
    "XML": re.compile(r"\s*<\?xml"),
    "JSON": re.compile(r'\s*(\[\s*)?\{\s*"'),
    "a PDF": re.compile("%PDF-"),
}


def read_text(content: bytes, encoding: str | None, wanted: Wanted, budget: Budget) -> Sheet:
    text, code_page = decode(content, encoding)
    openings = {delimiter: _opening(text[:OPENING], delimiter) for delimiter in DELIMITERS}
    heading = find_heading(openings, wanted)
    if not (heading and heading.has_dates):
        for kind, pattern in OTHER_FORMATS.items():
            if pattern.match(text[:5000]):
                raise NoTable(f"is {kind}, not CSV or a workbook. Open it to see what it says, and export it again.")
    if not any(openings.values()) and len(text.strip()) > csv.field_size_limit():
        raise NoTable(f"does not open with rows of a table. Begin it with {wanted.example}.")
    if heading is None:
        raise no_heading(openings, wanted)
    lines = max(text.count("\n"), text.count("\r")) + (not text.endswith(("\n", "\r")))
    width = len(heading.header.cells)
    budget.add_table(lines, width, max(lines * width, text.count(heading.delimiter)))
    sheet = build_sheet(_rows(text, heading.delimiter), heading)
    notes = (f"read as Windows-{code_page[2:]}",) if code_page else ()
    return replace(sheet, code_page=code_page, notes=notes + sheet.notes)


def _opening(text: str, delimiter: str) -> list[Row]:
    """Under the wrong delimiter the quotes may make no sense. Under the right one, the full reading reports them."""
    rows: list[Row] = []
    with suppress(InputError):
        rows.extend(islice(_rows(text, delimiter), MOST_TITLE_ROWS + 3))
    return rows


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number:
                _check_quotes(number, cells, delimiter)
            stripped = tuple(map(str.strip, cells))
            if any(stripped) and not stripped[0].startswith("# "):
                yield Row(number, stripped)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {number} is not valid CSV ({error}). Check its quotes.") from None


def _check_quotes(number: int, cells: list[str], delimiter: str) -> None:
    """A cell may run over several lines, but one that holds rows of the table would hide them."""
    for line in (line for cell in cells for line in cell.splitlines()[1:] if delimiter in line):
        if any(looks_like_date(part.strip(' "')) for part in line.split(delimiter)):
            raise InputError(f"row {number} opens a quote that swallows the rows below it. Close or remove it.")
