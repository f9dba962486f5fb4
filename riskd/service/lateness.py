"""Prices that have not come by the time of a scheduled run."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from itertools import takewhile

import numpy as np

from riskd.config.schedule import Expectation
from riskd.errors import listing
from riskd.market.terms import CASH, whole_currency
from riskd.service.desk import Desk, open_desk
from riskd.service.run import Run

log = logging.getLogger(__name__)

LAST_WEEKDAY = 4


@contextmanager
def open_unhurried(run: Run, through: date, expected: Expectation | None, name: str) -> Iterator[Desk]:
    """The desk, without any last days that are not due yet and lack a price. Once published, they would stand."""
    with open_desk(run, name, through) as desk:
        if not (first := _first_unready(desk, expected.day) if expected else None):
            yield desk
            return
        log.info("%s: %s is not due yet, and waits for the prices of %s.", name, first, listing(lacking(desk, first)))
    with open_desk(run, name, first - timedelta(days=1)) as desk:
        yield desk


def _first_unready(desk: Desk, due: date) -> date | None:
    """Of the run of last days that are later than `due` and lack a price."""
    later = map(desk.timeline.day, reversed(desk.timeline.rows(due + timedelta(days=1), None)))
    return min(takewhile(lambda day: lacking(desk, day), later), default=None)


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
