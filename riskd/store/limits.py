"""The use of limits: what they are measured on, and what was found."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from datetime import date

from sqlalchemy import Connection, text

from riskd.analysis.limits import LimitUse
from riskd.analysis.scenarios import Stressed
from riskd.measures.tail import Figure
from riskd.store import bulk
from riskd.store.tables import limit_uses

SPAN = "portfolio = :portfolio AND as_of BETWEEN :first AND :last"
FIGURES = text(f"SELECT as_of, value, horizon, level, var, es FROM risk.forecasts WHERE official AND {SPAN}")
LOSSES = text(f"SELECT as_of, scenario, kind, pnl, note FROM risk.stress WHERE {SPAN} ORDER BY scenario")
FIELDS = [own.name for own in fields(LimitUse)]
USES = text(f"""
    SELECT as_of, days_in_breach, {", ".join(FIELDS)} FROM risk.limits WHERE {SPAN}
    ORDER BY as_of, status = 'unknown' DESC, use DESC, name
""")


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


def load(connection: Connection, portfolio: str, first: date, last: date) -> dict[date, list[Standing]]:
    """Each day's, most used first."""
    found: dict[date, list[Standing]] = {}
    for day, days, *values in connection.execute(USES, {"portfolio": portfolio, "first": first, "last": last}):
        found.setdefault(day, []).append(Standing(LimitUse(*values), days))
    return found


def store(
    connection: Connection, portfolio: str, uses: Mapping[date, Sequence[LimitUse]], run_id: int, *, withdrawn: bool
) -> None:
    shared = {"portfolio": portfolio, "withdrawn": withdrawn}
    if rows := [{**shared, "as_of": day, **asdict(use)} for day, own in uses.items() for use in own]:
        scope = (limit_uses.c.portfolio == portfolio) & limit_uses.c.as_of.between(min(uses), max(uses))
        bulk.revise(connection, limit_uses, scope, rows, run_id)
