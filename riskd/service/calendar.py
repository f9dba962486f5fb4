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
    timeline, wanted = desk.timeline, sorted(missing)
    first, last = timeline.day(rows[0]), timeline.day(rows[-1])
    with desk.run.engine.begin() as connection:
        spans = forecasts.scored_spans(connection, desk.name, first, last)
        published = valuations.official(connection, desk.name, [timeline.day(row) for row in wanted])
    blocked = [row for row in wanted if not desk.can_forecast(row)]
    if blocked:
        days = listing((str(timeline.day(row)) for row in blocked), most=3)
        log.warning("%s: no forecast as of %s. %s", desk.name, days, desk.obstacle(blocked[-1]))
    stored = ((row, published.get(timeline.day(row))) for row in sorted(missing.difference(blocked)))
    passed = {row for start, end in spans for row in timeline.rows(start, end) if start < timeline.day(row) < end}
    closed = {
        "a stored score already covers that move": [row for row in wanted if row in passed],
        "the official figures rest on other positions": [
            row for row, book in stored if book and not book.same_positions(desk.valuation(row))
        ],
    }
    for reason, skipped in closed.items():
        if skipped:
            days = listing((str(timeline.day(row)) for row in skipped), most=3)
            log.info("%s: no new forecast as of %s: %s.", desk.name, days, reason)
    return missing.difference(blocked, *closed.values())


def next_days(connection: Connection, desk: Desk, days: set[date]) -> dict[date, date]:
    """The day on which each is scored: as for other models, or else the next that is valued or already forecast."""
    stored = forecasts.scoring_days(connection, desk.name, min(days))
    following = sorted({*stored, *desk.timeline.days.tolist()})
    return {day: stored.get(day) or following[bisect_right(following, day)] for day in days}
