"""The use of limits: what they are measured on, and what was found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date

from sqlalchemy import Connection, text

from riskd.analysis.limits import BREACH, LimitUse
from riskd.analysis.scenarios import Stressed
from riskd.measures.tail import Figure
from riskd.store import bulk
from riskd.store.tables import limit_uses

SPAN = "portfolio = :portfolio AND as_of BETWEEN :first AND :last"
FIGURES = text(f"SELECT as_of, value, horizon, level, var, es FROM risk.forecasts WHERE official AND {SPAN}")
LOSSES = text(f"SELECT as_of, scenario, kind, pnl, note FROM risk.stress WHERE {SPAN} ORDER BY scenario")
FIELDS = [own.name for own in fields(LimitUse)]
USES = text(f"""
    SELECT as_of, {", ".join(FIELDS)} FROM (
        SELECT DISTINCT ON (as_of, name) *, amount / maximum AS use FROM riskd_private.limit_uses WHERE {SPAN}
        ORDER BY as_of, name, revision DESC) u
    WHERE NOT withdrawn ORDER BY as_of, status = 'unknown' DESC, use DESC, name
""")
# The view reads a limit's whole history to count its days, so it is asked only about those in breach.
DAYS_IN_BREACH = text(f"SELECT name, days_in_breach FROM risk.limits WHERE {SPAN} AND name = ANY (:names)")


@dataclass(frozen=True)
class Exposed:
    """A day's official figures."""

    value: float
    figures: list[Figure] = field(default_factory=list)
    stressed: list[Stressed] = field(default_factory=list)


@dataclass(frozen=True)
class Standing:
    limit: LimitUse
    days_in_breach: int


def exposed(connection: Connection, portfolio: str, first: date, last: date) -> dict[date, Exposed]:
    span, found = {"portfolio": portfolio, "first": first, "last": last}, dict[date, Exposed]()
    for day, value, *figure in connection.execute(FIGURES, span):
        found.setdefault(day, Exposed(value)).figures.append(Figure(*figure))
    for day, name, kind, pnl, note in connection.execute(LOSSES, span):
        found[day].stressed.append(Stressed(name, kind, pnl, note=note))
    return found


def load(connection: Connection, portfolio: str, first: date, last: date) -> dict[date, list[LimitUse]]:
    """Each day's, most used first."""
    found: dict[date, list[LimitUse]] = {}
    for day, *values in connection.execute(USES, {"portfolio": portfolio, "first": first, "last": last}):
        found.setdefault(day, []).append(LimitUse(*values))
    return found


def standings(connection: Connection, portfolio: str, day: date, uses: Sequence[LimitUse]) -> list[Standing]:
    names = [use.name for use in uses if use.status == BREACH]
    asked = {"portfolio": portfolio, "first": day, "last": day, "names": names}
    days = {row.name: row.days_in_breach for row in connection.execute(DAYS_IN_BREACH, asked)} if names else {}
    return [Standing(use, days.get(use.name, 0)) for use in uses]


def store(
    connection: Connection, portfolio: str, uses: Mapping[date, Sequence[LimitUse]], run_id: int, *, withdrawn: bool
) -> None:
    shared = {"portfolio": portfolio, "withdrawn": withdrawn}
    if rows := [{**shared, "as_of": day, **vars(use)} for day, own in uses.items() for use in own]:
        scope = (limit_uses.c.portfolio == portfolio) & limit_uses.c.as_of.between(min(uses), max(uses))
        bulk.revise(connection, limit_uses, scope, rows, run_id)
