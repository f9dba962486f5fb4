"""The published figures of the portfolios that make up another."""

from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection, text

from riskd.basel.traffic_light import LEVEL

PARTS = text("""
    SELECT part, part_as_of, var, es FROM risk.parts
    WHERE portfolio = :portfolio AND as_of = :day AND horizon = 1 AND level = :level ORDER BY var DESC NULLS LAST, part
""")


@dataclass(frozen=True)
class PartFigure:
    """One day at 99%, in the whole's currency. All None if the part has no recent forecast."""

    name: str
    as_of: date | None
    var: float | None
    es: float | None


def load(connection: Connection, portfolio: str, day: date) -> list[PartFigure]:
    return [PartFigure(*row) for row in connection.execute(PARTS, {"portfolio": portfolio, "day": day, "level": LEVEL})]
