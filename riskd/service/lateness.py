"""Prices that have not come by the time of a scheduled run."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from riskd.market.terms import CASH, whole_currency
from riskd.service.desk import Desk

LAST_WEEKDAY = 4


def lacking(desk: Desk, day: date) -> list[str]:
    """The holdings and rates that should have a price on that day, and have no usable one."""
    if desk.run_through and desk.run_through >= day:  # It has been published, with whatever was carried.
        return []
    return list(dict.fromkeys(_lacking(desk, day)))


def _lacking(desk: Desk, day: date) -> Iterator[str]:
    quotes, held, when = desk.ledger.quotes, desk.ledger.held_on(day), np.array([day], dtype="datetime64[D]")

    def trades(symbol: str) -> bool:
        names = desk.run.config.instrument(symbol).calendar, desk.portfolio.calendar
        known = [own for own in map(desk.run.config.calendar, names) if own and own.covers(when)[0]]
        return not any(own.closed(when)[0] for own in known) if known else day.weekday() <= LAST_WEEKDAY

    for terms, quoted_on in zip(held, quotes.prices(held, when).quoted_on.tolist(), strict=True):
        if not trades(terms.symbol):
            continue
        if terms.kind != CASH and quoted_on < day:
            yield terms.symbol
        if quotes.rates([terms.currency], when).quoted_on[0] < when[0] and day.weekday() <= LAST_WEEKDAY:
            yield f"{quotes.currency}{whole_currency(terms.currency)}"
