"""Fitting new days in among those already published, so that each move is scored once, on one book.

A portfolio's valuation days can shift under its history: holdings change, `missing` changes, prices come late.
"""

import logging
from bisect import bisect_right
from datetime import date

from riskd.errors import listing
from riskd.service.desk import Desk
from riskd.store import forecasts, valuations
from riskd.store.handles import Connection

log = logging.getLogger(__name__)


def open_rows(desk: Desk, rows: range, missing: set[int]) -> set[int]:
    """Those of the missing rows that may still be forecast."""
    history, wanted = desk.history, sorted(missing)
    first, last = history.day(rows[0]), history.day(rows[-1])
    with desk.run.engine.begin() as connection:
        spans = forecasts.scored_spans(connection, desk.name, first, last)
        other_book = valuations.days_on_other_positions(connection, desk.name, desk.valuation(rows[-1]), first)
    passed = {row for start, end in spans for row in history.rows(start, end) if start < history.day(row) < end}
    closed = {
        "a stored score already covers that move": [row for row in wanted if row in passed],
        "the official figures rest on other positions": [row for row in wanted if history.day(row) in other_book],
    }
    for reason, skipped in closed.items():
        if skipped:
            days = listing((str(history.day(row)) for row in skipped), most=3)
            log.info("%s: no new forecast as of %s: %s.", desk.name, days, reason)
    return missing.difference(*closed.values())


def next_days(connection: Connection, desk: Desk, days: set[date]) -> dict[date, date]:
    """The day on which each is scored: as for other models, or else the next that is valued or already forecast."""
    stored = forecasts.scoring_days(connection, desk.name, min(days))
    following = sorted({*stored, *desk.history.days.tolist()})
    return {day: stored.get(day) or following[bisect_right(following, day)] for day in days}
