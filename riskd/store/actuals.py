"""Actual P&L, as the user books it."""

from collections.abc import Mapping
from datetime import date

from sqlalchemy import Connection, func, select, update

from riskd.store import bulk
from riskd.store.tables import actual_pnl, portfolios


def store(connection: Connection, portfolio: str, amounts: Mapping[date, float], run_id: int) -> list[date]:
    """Store what is new or changed as a revision, return those days, and leave word for the next settling."""
    rows = ({"portfolio": portfolio, "date": day, "pnl": amount} for day, amount in amounts.items())
    changed = [
        row["date"] for row in bulk.revise(connection, actual_pnl, actual_pnl.c.portfolio == portfolio, rows, run_id)
    ]
    if changed:
        earliest = func.least(portfolios.c.unsettled_from, min(changed))
        connection.execute(update(portfolios).filter_by(name=portfolio).values(unsettled_from=earliest))
    return changed


def take_unsettled(connection: Connection, portfolio: str) -> date | None:
    """The first day whose actual P&L has changed since zones were last counted. The caller now counts them."""
    day: date | None = connection.scalar(select(portfolios.c.unsettled_from).filter_by(name=portfolio))
    if day:
        connection.execute(update(portfolios).filter_by(name=portfolio).values(unsettled_from=None))
    return day


def first_day(connection: Connection, portfolio: str) -> date | None:
    day: date | None = connection.scalar(select(func.min(actual_pnl.c.date)).filter_by(portfolio=portfolio))
    return day


def loaded_after(connection: Connection, portfolio: str, run_id: int, first: date, last: date) -> set[date]:
    """Those of these days whose figure came, or was corrected, after that run."""
    query = select(actual_pnl.c.date).filter_by(portfolio=portfolio).where(actual_pnl.c.run_id > run_id)
    return set(connection.scalars(query.where(actual_pnl.c.date.between(first, last))))
