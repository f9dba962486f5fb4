"""Recording each price and rate that was carried to a valuation day."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from riskd.arrays import Dates
from riskd.market.quality import records as kinds
from riskd.market.quality.records import Issue
from riskd.market.quotes import Known
from riskd.market.terms import CASH, Terms
from riskd.service.desk import Desk
from riskd.store import issues


def record_carries(desk: Desk, rows: Sequence[int], window: int) -> None:
    """All that forecasts as of these rising rows see."""
    found: set[Issue] = set()
    for _, group in groupby(rows, lambda row: desk.ledger.stretch(row).rows):
        first, *others = group
        (book, place), held = desk.book(first), desk.ledger.stretch(first).held
        days = book.history.days[max(place - window, 0) : place + max(others, default=first) - first + 1]
        found.update(_of_prices(desk, [terms for terms in held if terms.kind != CASH], days))
        found.update(_of_rates(desk, sorted({terms.currency for terms in held}), days))
    with desk.run.engine.begin() as connection:
        issues.record(connection, found, desk.run.id)


def _of_prices(desk: Desk, held: list[Terms], days: Dates) -> Iterator[Issue]:
    known = desk.ledger.quotes.prices(held, days[:, None])
    for column, terms in enumerate(held):
        yield from _issues(desk, terms.symbol, *_carried(known, column, days))


def _of_rates(desk: Desk, currencies: list[str], days: Dates) -> Iterator[Issue]:
    quotes = desk.ledger.quotes
    known = quotes.rates(currencies, days[:, None])
    for column, currency in enumerate(currencies):
        carried, quoted_on = _carried(known, column, days)
        for place, day in enumerate(carried.tolist()):
            for symbol in quotes.rate_symbols(currency, day):
                yield from _issues(desk, symbol, carried[[place]], quoted_on[[place]])


def _carried(known: Known, column: int, days: Dates) -> tuple[Dates, Dates]:
    old = np.isfinite(known.values[:, column]) & (known.quoted_on[:, column] < days)
    return days[old], known.quoted_on[old, column]


def _issues(desk: Desk, symbol: str, days: Dates, quoted_on: Dates) -> Iterator[Issue]:
    """It is a holiday only if the price is that of the exchange's last session."""
    config = desk.run.config
    calendar, resting = config.calendar(config.instrument(symbol).calendar), np.zeros(days.size, dtype=bool)
    if calendar:
        after = [np.searchsorted(calendar.sessions, ends, "right") for ends in (quoted_on, days)]
        resting = calendar.closed(days) & (after[0] == after[1])
    for day, since, holiday in zip(days.tolist(), quoted_on.tolist(), resting, strict=True):
        yield Issue(symbol, day, kinds.HOLIDAY if holiday else kinds.CARRIED, f"from {since}")
