"""Scores, and the traffic lights and capital that follow from them."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

from sqlalchemy import Connection, Select, exists, func, select

from riskd.basel.capital import Charge
from riskd.basel.traffic_light import DAYS, LEVEL, TrafficLight
from riskd.measures.tail import Figure
from riskd.store import bulk, valuations
from riskd.store import tables as t
from riskd.store.valuations import Valuation


@dataclass(frozen=True)
class Unscored:
    forecast_id: int
    valuation: Valuation
    quantiles: list[float]
    one_day: list[Figure]


@dataclass(frozen=True)
class Score:
    forecast_id: int
    date: date
    pnl: float
    pit: float


@dataclass(frozen=True)
class Published:
    """A 99% forecast as first published, with its outcome once that is known."""

    model: str
    official: bool
    as_of: date
    var: float
    ten_day_var: float | None
    scored_on: date | None
    pnl: float | None
    basis: str | None  # Of its capital charge, if it has one.


def unscored(connection: Connection, portfolio: str, through: date) -> list[Unscored]:
    """First revisions only: a forecast is judged as it was published."""
    triples = [func.array_agg(t.figures.c[name]).label(name) for name in ("level", "var", "es")]
    query = (
        select(t.forecasts.c.id, t.forecasts.c.quantiles, *valuations.COLUMNS, *triples)
        .select_from(t.forecasts.join(t.valuations).join(t.figures))
        .where(t.forecasts.c.portfolio == portfolio, t.forecasts.c.revision == 1, t.figures.c.horizon == 1)
        .where(t.forecasts.c.as_of <= through, ~exists().where(t.scores.c.forecast_id == t.forecasts.c.id))
        .group_by(t.forecasts.c.id, t.valuations.c.id)
    )
    return [
        Unscored(r.id, Valuation.of(r), r.quantiles, [Figure(1, *f) for f in zip(r.level, r.var, r.es, strict=True)])
        for r in connection.execute(query)
    ]


def store_scores(connection: Connection, scores: Iterable[Score], run_id: int) -> None:
    bulk.insert(connection, t.scores, [{**asdict(score), "run_id": run_id} for score in scores])


def models_since(connection: Connection, portfolio: str, since: date) -> list[str]:
    recent = select(t.forecasts.c.model).filter_by(portfolio=portfolio).where(t.forecasts.c.as_of >= since)
    return list(connection.scalars(recent.distinct()))


def series(connection: Connection, portfolio: str, model: str | None, since: date) -> list[Published]:
    """A model's forecasts, or with None the official ones, from a traffic light's length before `since`."""
    query = _published(portfolio).where(t.IS_OFFICIAL if model is None else t.forecasts.c.model == model)
    as_of = t.forecasts.c.as_of
    lead_in = connection.execute(query.where(as_of < since).order_by(as_of.desc()).limit(DAYS)).all()
    rest = connection.execute(query.where(as_of >= since).order_by(as_of))
    return [Published(*row) for row in (*reversed(lead_in), *rest)]


def store_lights(
    connection: Connection, portfolio: str, since: date, lights: Iterable[tuple[Published, TrafficLight]], run_id: int
) -> None:
    table = t.traffic_lights
    rows = (
        {"portfolio": portfolio, "model": p.model, "date": p.scored_on, "official": p.official, **asdict(light)}
        for p, light in lights
    )
    bulk.revise(connection, table, (table.c.portfolio == portfolio) & (table.c.date >= since), rows, run_id)


def store_charges(
    connection: Connection, portfolio: str, since: date, charges: Iterable[tuple[Published, Charge]], run_id: int
) -> None:
    table, shared = t.capital_charges, {"portfolio": portfolio, "regime": "basel96"}
    kept = ("model", "as_of", "official", "basis")
    rows = ({**shared, **{k: getattr(p, k) for k in kept}, "charge": c.charge, **asdict(c)} for p, c in charges)
    bulk.revise(connection, table, (table.c.portfolio == portfolio) & (table.c.as_of >= since), rows, run_id)


def _published(portfolio: str) -> Select[*tuple[Any, ...]]:
    def var(horizon: int) -> Any:
        figure = select(t.figures.c.var).filter_by(horizon=horizon, level=LEVEL)
        return figure.where(t.figures.c.forecast_id == t.forecasts.c.id).scalar_subquery()

    same_day = (t.capital_charges.c[name] == t.forecasts.c[name] for name in ("portfolio", "model", "as_of"))
    basis = select(t.capital_charges.c.basis).filter_by(regime="basel96", revision=1).where(*same_day)
    forecast = t.forecasts.c.model, t.IS_OFFICIAL, t.forecasts.c.as_of, var(1), var(10)
    return (
        select(*forecast, t.scores.c.date, t.scores.c.pnl, basis.scalar_subquery())
        .select_from(t.forecasts.outerjoin(t.scores))
        .where(t.forecasts.c.portfolio == portfolio, t.forecasts.c.revision == 1)
    )
