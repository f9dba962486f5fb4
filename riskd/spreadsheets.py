"""CSV for spreadsheets, in which no text may run as a formula."""

import csv
import io
import re
from collections.abc import Iterable

FORMULA = re.compile(r"[=@\t\r]|[-+](?![\d.,]+(e[-+]?\d+)?%?$)")


def as_text(cell: str) -> str:
    return f"'{cell}" if FORMULA.match(cell) else cell


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    content = io.StringIO()
    csv.writer(content).writerows((as_text(cell) if isinstance(cell, str) else cell for cell in row) for row in rows)
    # Excel takes a file without the mark for a code page.
    return content.getvalue().encode("utf-8" if content.getvalue().isascii() else "utf-8-sig")
