"""Scored forecasts, as the backtests take them. Every run tests the whole history, so past years are kept packed."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, delete, func, select

from riskd.measures.quantiles import NORMAL_SCORES
from riskd.store import bulk
from riskd.store.forecasts import models_between
from riskd.store.tables import forecasts, scored_years
from riskd.validation.record import Record

# The three parts of a year, as the query below sends them. They are stored so, but with the quantiles bare.
OUTCOME = [("as_of", ">i4"), ("date", ">i4"), ("pnl", ">f8"), ("pit", ">f8"), ("value", ">f8")]
SENT_DAY = np.dtype([*OUTCOME, ("header", ">i4", bulk.ARRAY_HEADER), ("quantiles", ">f4", (NORMAL_SCORES.size, 2))])
DAY = np.dtype([*OUTCOME, ("quantiles", ">f4", NORMAL_SCORES.size)])
FIGURE = np.dtype([("as_of", ">i4"), ("level", ">f8"), ("var", ">f8"), ("es", ">f8")])
CHARGE = np.dtype([("as_of", ">i4"), ("charge", ">f8")])

MINE = "portfolio = :portfolio AND model = :model"
IN_THE_YEAR = f"{MINE} AND as_of BETWEEN make_date(:year, 1, 1) AND make_date(:year, 12, 31)"
# A day with nothing at risk tests no model. Each OFFSET keeps a lookup in an index, whatever the statistics say.
YEAR = f"""
    SELECT
        coalesce(string_agg(date_send(as_of) || s.sent || v.sent || array_send(f.quantiles), '' ORDER BY as_of), ''),
        coalesce(string_agg(g.sent, '' ORDER BY as_of), ''),
        (SELECT coalesce(string_agg(date_send(as_of) || float8send(charge), '' ORDER BY as_of), '') FROM risk.capital
            WHERE {IN_THE_YEAR} AND regime = 'basel96')
    FROM riskd_private.forecasts f,
    LATERAL (
        SELECT date_send(date) || float8send(pnl) || float8send(pit) AS sent
        FROM riskd_private.scores WHERE forecast_id = f.id OFFSET 0) s,
    LATERAL (
        SELECT float8send(coalesce(base, value)) AS sent FROM riskd_private.valuations
        WHERE id = f.valuation_id AND coalesce(base, value) > 0 AND cardinality(symbols) > 0 OFFSET 0) v,
    LATERAL (
        SELECT string_agg(date_send(f.as_of) || float8send(level) || float8send(var) || float8send(es), '') AS sent
        FROM riskd_private.figures WHERE forecast_id = f.id AND horizon = 1) g
    WHERE {IN_THE_YEAR} AND f.revision = 1
"""
PACKED = f"SELECT year, days, figures, charges FROM riskd_private.scored_years WHERE {MINE} AND year < :year"


@dataclass(frozen=True)
class Scored:
    by_level: dict[float, Record]
    charges: dict[date, float]  # Under basel96.


def load(connection: Connection, portfolio: str, day: date) -> dict[str, Scored]:
    """All that was scored by that day, for the models that have a forecast as of it. The caller holds the portfolio."""
    found = {}
    for model in models_between(connection, portfolio, day, day):
        parts = zip(*_years(connection, {"portfolio": portfolio, "model": model}, day.year), strict=True)
        days, figures, charges = (
            np.frombuffer(b"".join(part), kind) for part, kind in zip(parts, (DAY, FIGURE, CHARGE), strict=True)
        )
        due = (bulk.dates(days["as_of"]) < np.datetime64(day)) & (bulk.dates(days["date"]) <= np.datetime64(day))
        if due.any():
            charges = charges[bulk.dates(charges["as_of"]) <= np.datetime64(day)]
            by_day = zip(bulk.dates(charges["as_of"]).tolist(), charges["charge"].tolist(), strict=True)
            found[model] = Scored(_by_level(days if due.all() else days[due], figures), dict(by_day))
    return found


def unpack(connection: Connection, portfolio: str, since: date) -> None:
    """For when scores or charges from that day on have changed."""
    connection.execute(delete(scored_years).filter_by(portfolio=portfolio).where(scored_years.c.year >= since.year))


def _years(connection: Connection, key: dict[str, str], last: int) -> list[list[bytes | memoryview]]:
    """Oldest first. Those before the last are packed, if they were not."""
    rows = bulk.fetch(connection, PACKED, {**key, "year": last})
    found: dict[int, list[bytes | memoryview]] = {int.from_bytes(year): [*parts] for year, *parts in rows}
    first = connection.execute(select(func.min(forecasts.c.as_of)).filter_by(**key)).scalar_one().year
    for year in sorted({*range(first, last + 1)} - found.keys()):
        ((sent, figures, charges),) = bulk.fetch(connection, YEAR, {**key, "year": year})
        found[year] = [_bare(np.frombuffer(sent, SENT_DAY)), bytes(figures), bytes(charges)]
        if year < last:
            bulk.copy(connection, scored_years.fullname, scored_years.c.keys(), [(*key.values(), year, *found[year])])
    return [found[year] for year in sorted(found)]


def _bare(sent: NDArray[Any]) -> bytes:
    """Each element of an array is sent with its length before it."""
    days = np.empty(sent.size, DAY)
    days["quantiles"] = sent["quantiles"][..., 1]
    for name, _ in OUTCOME:
        days[name] = sent[name]
    return days.tobytes()


def _by_level(days: NDArray[Any], figures: NDArray[Any]) -> dict[float, Record]:
    """At the levels of the last day."""
    dates, found = bulk.dates(days["date"]), {}
    pnl, pit, value, quantiles = (days[name].astype(float) for name in ("pnl", "pit", "value", "quantiles"))
    figures = figures[np.isin(figures["as_of"], days["as_of"])]
    for level in sorted(figures["level"][figures["as_of"] == days["as_of"][-1]].tolist()):
        own = figures[figures["level"] == level]
        at = slice(None) if own.size == days.size else np.searchsorted(days["as_of"], own["as_of"])
        var, es = own["var"].astype(float), own["es"].astype(float)
        found[level] = Record(level, dates[at], pnl[at], var, es, pit[at], value[at], quantiles[at])
    return found
