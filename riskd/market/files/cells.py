"""What every format is reduced to, rows of text, and how a message says where one of them is."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from riskd.errors import InputError

UNCALCULATED = "=(a formula never calculated)"


class Row(NamedTuple):
    number: int  # As an editor or a spreadsheet counts it.
    cells: tuple[str, ...]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Numeric(str):
    """A cell that a workbook stores as a number, so that its decimal mark is not in doubt."""

    __slots__ = ()


@contextmanager
def located(place: object) -> Iterator[None]:
    """Open any refusal with the file, member or sheet that it concerns."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}" if place else str(error)) from None
