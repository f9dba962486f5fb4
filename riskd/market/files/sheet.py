"""From a file's bytes to a header and rows of text: compression, encoding, delimiter and title rows."""

import codecs
import csv
import gzip
import io
import unicodedata
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

from riskd.errors import InputError
from riskd.market.files import headers
from riskd.market.files.dates import looks_like_date

MOST_BYTES = 512 * 2**20
MOST_TITLE_ROWS = 50
DELIMITERS = ",;\t|"
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16, whose mark it begins with.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True, slots=True)
class Row:
    number: int  # The line in the file, as an editor counts it.
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    header: Row
    rows: list[Row]  # Without blank rows, and all as wide as the header.
    date_column: int
    delimiter: str
    guessed_encoding: bool
    notes: tuple[str, ...]

    def first_rows(self) -> dict[str, int]:
        """Each date as it is written, and the row on which it first appears."""
        rows = (row for row in reversed(self.rows) if row.cells[self.date_column])
        return dict(sorted({row.cells[self.date_column]: row.number for row in rows}.items(), key=lambda item: item[1]))


def read_sheet(path: Path, encoding: str | None, headers_wanted: str) -> Sheet:
    """Errors name the row, or suggest `headers_wanted`; the caller adds the file."""
    text, guessed = _decode(_content(path), encoding)
    notes = ["read as Windows-1252"] if guessed else []
    delimiter, header, date_column = _find_header(text, headers_wanted)
    rows = [row for row in _rows(text, delimiter) if row.number > header.number]
    while rows and _is_footer(rows[-1]):
        notes.append(f"skipped the footer on row {rows.pop().number}")
    width = len(header.cells)
    for row in rows:
        if any(row.cells[width:]):
            raise InputError(
                f"row {row.number} has {len(row.cells)} cells but the header has {width}. "
                f"Remove the extra cells, or quote a value that contains {delimiter!r}."
            )
        row.cells[width:] = [""] * (width - len(row.cells))
    return Sheet(header, rows, date_column, delimiter, guessed, tuple(notes))


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            content = stream.read(MOST_BYTES + 1)
        if content.startswith(b"\x1f\x8b") and len(content) <= MOST_BYTES:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MOST_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"the gzip data is damaged ({error}). Fetch the file again.") from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path and its permissions.") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"is larger than {MOST_BYTES // 2**20} MB. Split it into several files.")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a spreadsheet or a zip archive. Save the prices as CSV.")
    return content


def _decode(content: bytes, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether its code page is a guess."""
    marked = next((name for mark, name in BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    if not (marked or encoding) and b"\0" in content[:2]:
        marked = "utf-16-be" if content[0] == 0 else "utf-16-le"
    chosen = marked or encoding
    for candidate in [chosen] if chosen else ["utf-8", "cp1252"]:
        try:
            text = content.decode(candidate)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return unicodedata.normalize("NFC", text).rstrip("\x1a"), candidate == "cp1252" and not chosen
    raise InputError(f"is not {chosen or 'UTF-8'} text. Save it as UTF-8 CSV, or set `encoding`.")


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            stripped = [cell.strip() for cell in cells]
            if any(stripped) and not stripped[0].startswith("# "):
                yield Row(number, stripped)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {number} is not valid CSV ({error}). Check its quotes.") from None


def _find_header(text: str, wanted: str) -> tuple[str, Row, int]:
    """The first row that names a date column; failing that, the one above the first row that opens on a date."""
    openings = {d: list(islice(_rows(text[:100_000], d), MOST_TITLE_ROWS)) for d in DELIMITERS}
    if not any(openings.values()):
        raise InputError("is empty. Remove it, or export it again.")
    found = [
        (delimiter, row, column)
        for delimiter, rows in openings.items()
        for row in rows
        if len(row.cells) > 1 and not any(map(_is_written_date, row.cells))
        if (column := headers.find(row.cells, headers.DATE)) is not None
    ] or [
        (delimiter, row, 0)
        for delimiter, rows in openings.items()
        for row, below in pairwise(rows)
        if len(row.cells) > 1 and looks_like_date(below.cells[0]) and not looks_like_date(row.cells[0])
    ]
    if not found:
        raise InputError(f"has no header with a date column. Begin it with {wanted}.")
    return min(found, key=lambda candidate: (candidate[1].number, -len(candidate[1].cells)))


def _is_written_date(cell: str) -> bool:
    """A date, as in the title `Date,2024-01-05`. Eight bare digits could as well be an instrument's code."""
    return looks_like_date(cell) and not cell.isdigit()


def _is_footer(row: Row) -> bool:
    """A lone remark, such as the source. It holds no price, so none is lost."""
    filled = [cell for cell in row.cells if cell]
    return len(filled) == 1 and not filled[0][0].isdigit()
