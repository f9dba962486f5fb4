"""Scores, and the traffic lights and capital that follow from them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import Connection, Select, column, func, select, table, true, update

from riskd.basel.capital import Charge, Term
from riskd.basel.counts import DESK_LEVEL, Counts
from riskd.basel.traffic_light import DAYS, LEVEL, TrafficLight
from riskd.market.valuation import Valuation
from riskd.measures.quantiles import cells
from riskd.measures.tail import Figure
from riskd.store import bulk, valuations
from riskd.store import tables as t
from riskd.store.forecasts import SCORE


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
    valuation_id: int
    var: float
    desk_var: float  # At 97.5%.
    ten_day_var: float | None
    scored_on: date | None
    pnl: float | None
    actual_pnl: float | None
    basis: str | None  # Of its capital charge, if it has one.


@dataclass(frozen=True)
class Counted:
    """The standing once a forecast has been scored."""

    forecast: Published
    light: TrafficLight
    counts: Counts


def unscored(connection: Connection, portfolio: str, through: date) -> list[Unscored]:
    """First revisions only: a forecast is judged as it was published."""
    since = connection.scalar(select(t.portfolios.c.scored_before).filter_by(name=portfolio)) or date.min
    score = select(t.scores.c.date).where(t.scores.c.forecast_id == t.forecasts.c.id).scalar_subquery()
    triples = [func.array_agg(t.figures.c[name]).label(name) for name in ("level", "var", "es")]
    query = (
        select(t.forecasts.c.id, t.forecasts.c.quantiles, *valuations.COLUMNS, *triples)
        .select_from(t.forecasts.join(t.valuations).join(t.figures))
        .where(t.forecasts.c.portfolio == portfolio, t.forecasts.c.revision == 1, t.figures.c.horizon == 1)
        .where(t.forecasts.c.as_of.between(since, through), score.is_(None))
        .group_by(t.forecasts.c.id, t.valuations.c.id)
    )
    return [
        Unscored(r.id, valuations.of(r), r.quantiles, [Figure(1, *f) for f in zip(r.level, r.var, r.es, strict=True)])
        for r in connection.execute(query)
    ]


def store_scores(connection: Connection, portfolio: str, scores: Iterable[Score], done: date, run_id: int) -> None:
    """With these, every forecast before `done` has its score."""
    bulk.insert(connection, t.scores, [{**vars(score), "run_id": run_id} for score in scores])
    latest = func.greatest(t.portfolios.c.scored_before, done)
    connection.execute(update(t.portfolios).filter_by(name=portfolio).values(scored_before=latest))


def series(connection: Connection, portfolio: str, model: str | None, since: date, stop: date) -> list[Published]:
    """A model's forecasts, or with None the official ones, from a traffic light's length before `since`."""
    query = _published(portfolio).where(t.IS_OFFICIAL if model is None else t.forecasts.c.model == model)
    as_of = t.forecasts.c.as_of
    lead_in = connection.execute(query.where(as_of < since).order_by(as_of.desc()).limit(DAYS)).all()
    rest = connection.execute(query.where(as_of >= since, as_of < stop).order_by(as_of))
    return [Published(*row) for row in (*reversed(lead_in), *rest)]


def store_lights(connection: Connection, portfolio: str, since: date, days: Sequence[Counted], run_id: int) -> None:
    lights = t.traffic_lights
    rows = (
        {"portfolio": portfolio, "model": day.forecast.model, "date": day.forecast.scored_on}
        | {"official": day.forecast.official, **vars(day.light), **vars(day.counts)}
        for day in days
    )
    last = max((day.forecast.scored_on or since for day in days), default=since)
    scope = (lights.c.portfolio == portfolio) & lights.c.date.between(since, last)
    bulk.revise(connection, lights, scope, rows, run_id)


def store_charges(
    connection: Connection, portfolio: str, since: date, charges: Sequence[tuple[Published, Charge]], run_id: int
) -> None:
    def row(forecast: Published, charge: Charge) -> dict[str, object]:
        found: dict[str, object] = {name: getattr(forecast, name) for name in ("model", "as_of", "official")}
        found |= {name: getattr(charge, name) for name in ("regime", "basis", "charge")}
        for name, term in (("var", charge.var), ("stressed", charge.stressed)):
            found |= {name: term and term.latest, f"mean_{name}": term and term.mean}
        found["stress_from"], found["stress_to"] = charge.stress_window or (None, None)
        return {"portfolio": portfolio, "multiplier": charge.terms[0].multiplier, **found}

    last = max((forecast.as_of for forecast, _ in charges), default=since)
    scope = (t.capital_charges.c.portfolio == portfolio) & t.capital_charges.c.as_of.between(since, last)
    bulk.revise(connection, t.capital_charges, scope, (row(*pair) for pair in charges), run_id)


def charges_on(connection: Connection, portfolio: str, model: str, day: date, run_id: int) -> dict[str, Charge]:
    """By regime, as they stood after that run; or in their latest revision if they came later."""
    stored = select(t.capital_charges).filter_by(portfolio=portfolio, model=model, as_of=day)
    found = {}
    for row in connection.execute(stored.order_by(t.capital_charges.c.run_id <= run_id, t.capital_charges.c.revision)):
        pairs = (row.var, row.mean_var), (row.stressed, row.mean_stressed)
        var, stressed = (None if latest is None else Term(latest, mean, row.multiplier) for latest, mean in pairs)
        found[row.regime] = Charge(
            row.regime, row.basis, var, stressed, (row.stress_from, row.stress_to) if stressed else None
        )
    return found


def _published(portfolio: str) -> Select[*tuple[Any, ...]]:
    def var(horizon: int, level: float) -> Any:
        figure = select(t.figures.c.var).filter_by(horizon=horizon, level=level)
        return figure.where(t.figures.c.forecast_id == t.forecasts.c.id).scalar_subquery()

    # A portfolio need not have the level 97.5%, but its stored distribution always does. SQL arrays count from 1.
    place, along = (part.item() for part in cells(1.0 - DESK_LEVEL))
    interpolated = (along - 1.0) * t.forecasts.c.quantiles[place + 1] - along * t.forecasts.c.quantiles[place + 2]
    figures = var(1, LEVEL), func.coalesce(var(1, DESK_LEVEL), interpolated), var(10, LEVEL)
    booked = table("current_actual_pnl", column("portfolio"), column("date"), column("pnl"), schema=t.SCHEMA)
    actual = select(func.sum(booked.c.pnl)).where(booked.c.portfolio == portfolio)
    actual = actual.where(booked.c.date > t.forecasts.c.as_of, booked.c.date <= SCORE.c.date)
    actual = actual.having(func.bool_or(booked.c.date == SCORE.c.date))
    same_day = (t.capital_charges.c[name] == t.forecasts.c[name] for name in ("portfolio", "model", "as_of"))
    basis = select(t.capital_charges.c.basis).filter_by(regime="basel96", revision=1).where(*same_day)
    forecast = t.forecasts.c.model, t.IS_OFFICIAL, t.forecasts.c.as_of, t.forecasts.c.valuation_id
    return (
        select(*forecast, *figures, SCORE.c.date, SCORE.c.pnl, actual.scalar_subquery(), basis.scalar_subquery())
        .select_from(t.forecasts.outerjoin(SCORE, true()))
        .where(t.forecasts.c.portfolio == portfolio, t.forecasts.c.revision == 1)
    )
