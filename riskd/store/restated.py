"""Days that were scored within their VaR, and that corrected prices show to have exceeded it."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import date

from sqlalchemy import Connection, select, text

from riskd.basel.traffic_light import LEVEL
from riskd.store import bulk
from riskd.store.tables import restated_losses

CORRECTED = text("""
    SELECT DISTINCT date FROM riskd_private.prices
    WHERE revision > 1 AND ingest_id > :after AND ingest_id <= :through AND date > CAST(:day AS date) - 366
""")
PASSED = text("""
    SELECT as_of, date, var FROM risk.backtest b
    WHERE portfolio = :portfolio AND official AND level = :level AND NOT exception AND as_of > CAST(:day AS date) - 366
        AND date <= :day AND (date = ANY (:days) OR as_of = ANY (:days))
        AND NOT EXISTS (SELECT FROM riskd_private.restated_losses r WHERE (r.portfolio, r.date) = (b.portfolio, b.date))
""")


@dataclass(frozen=True)
class Loss:
    date: date
    pnl: float
    var: float


def in_doubt(
    connection: Connection, portfolio: str, day: date, ingests: tuple[int, int]
) -> list[tuple[date, date, float]]:
    """The as_of, date and VaR of the last year's days that begin or end on a price corrected between two ingests."""
    days = list(connection.scalars(CORRECTED, {"after": ingests[0], "through": ingests[1], "day": day}))
    values = {"portfolio": portfolio, "level": LEVEL, "day": day, "days": days}
    return [(as_of, scored_on, var) for as_of, scored_on, var in connection.execute(PASSED, values)] if days else []


def store(connection: Connection, portfolio: str, as_of: date, losses: Iterable[Loss], run_id: int) -> None:
    shared = {"portfolio": portfolio, "as_of": as_of, "revision": 1, "run_id": run_id}
    bulk.insert(connection, restated_losses, [shared | asdict(loss) for loss in losses])


def found_since(connection: Connection, portfolio: str, seen: date, day: date) -> list[Loss]:
    table = restated_losses
    query = select(*table.c["date", "pnl", "var"]).filter_by(portfolio=portfolio).order_by(table.c.date.desc())
    return [Loss(*row) for row in connection.execute(query.where(table.c.as_of > seen, table.c.as_of <= day))]
