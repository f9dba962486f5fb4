"""A model's days, cut into spans that can be forecast apart from one another and in any order."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from riskd.forecasting.book import Book
from riskd.forecasting.excerpt import Excerpt
from riskd.forecasting.records import Forecast, Request
from riskd.forecasting.rolling import refit_row, roll
from riskd.models.base import Fit
from riskd.models.spec import ModelSpec

SPAN_DAYS = 20  # Stored in one transaction.
SPAN_HOLDING_DAYS = 1000  # A large book's days take long, and their fits take room.


@dataclass(frozen=True)
class Span:
    """All that its forecasts depend on."""

    request: Request
    book: Excerpt
    rows: Sequence[int]
    stored: Mapping[date, Fit]  # Its own days' fits, and the last one before them.

    @classmethod
    def of(cls, request: Request, book: Book, rows: Sequence[int], stored: Mapping[date, Fit]) -> "Span":
        seen = range(refit_row(request.spec, book, rows[0]), rows[-1] + 1)
        excerpt, start = book.whole.cut(seen, request.spec.window)
        return cls(request, excerpt, [row - start for row in rows], stored)


def forecast_span(span: Span) -> list[Forecast]:
    return list(roll(span.request, span.book, span.rows, span.stored))


def first_span(spec: ModelSpec, book: Book, rows: Iterable[int]) -> list[int]:
    """The first few of these rising rows. It ends with a refit period, or the next span would fit that again."""
    most, taken = min(SPAN_DAYS, SPAN_HOLDING_DAYS // max(len(book.history.symbols), 1)), list[int]()
    for _, group in groupby(rows, lambda row: refit_row(spec, book, row)):
        period = list(group)
        if taken and period[-1] - taken[0] >= most:
            break
        taken += period
    return taken
