"""Each model's stored forecast for a day, with its fit, zone and capital."""

from dataclasses import dataclass, fields
from datetime import date
from typing import Any, TypeVar

from sqlalchemy import Connection, Row, func, select
from sqlalchemy.dialects.postgresql import distinct_on

from riskd.basel.capital import Charge
from riskd.basel.counts import Counts
from riskd.basel.stress import Part
from riskd.basel.traffic_light import LEVEL, LONGEST_BREAK, TrafficLight
from riskd.market.valuation import Valuation
from riskd.measures.contributions import Breakdown
from riskd.measures.tail import Figure
from riskd.models.base import Fit
from riskd.models.spec import ModelSpec
from riskd.store import contributions, fits, standings, stressed, valuations
from riskd.store import tables as t

LATEST_RUN = 2**63 - 1
DESCRIBED = ("origin", "revision", "reason", "fallback", "notes", "cautions", "volatilities", "run_id", "ingest_id")
Standing = TypeVar("Standing", TrafficLight, Counts)


@dataclass(frozen=True)
class ModelDay:
    """One model's forecast and standing."""

    name: str
    spec: ModelSpec
    valuation: Valuation
    fit: Fit
    figures: list[Figure]
    volatilities: list[float]
    origin: str
    fallback: str | None
    notes: list[str]
    cautions: list[str]
    run_id: int
    ingest_id: int
    light: TrafficLight | None
    counts: Counts | None
    charges: dict[str, Charge]  # By regime.
    stressed: list[Part]
    forecast_id: int
    breakdown: Breakdown | None
    revision: int
    reason: str | None

    @property
    def capital(self) -> Charge | None:
        return self.charges.get("basel96")

    @property
    def sizes(self) -> list[float]:
        """Of the positions: their shares of VaR, or else their exposures, without sign."""
        return [abs(size) for size in (self.breakdown.at(LEVEL).var if self.breakdown else self.valuation.exposures)]

    def figure(self, horizon: int, level: float = LEVEL) -> Figure | None:
        return next((f for f in self.figures if (f.horizon, f.level) == (horizon, level)), None)


def latest_day(connection: Connection, portfolio: str, through: date = date.max) -> date | None:
    """The last day with an official forecast."""
    table = t.official_models
    latest = select(func.max(table.c.as_of)).where(table.c.portfolio == portfolio, table.c.as_of <= through)
    day: date | None = connection.scalar(latest)
    return day


def official_day(connection: Connection, portfolio: str, day: date) -> ModelDay | None:
    published = latest_day(connection, portfolio, day) == day
    return load(connection, portfolio, day, as_seen=True)[0] if published else None


def load(
    connection: Connection, portfolio: str, day: date, *, as_seen: bool = False, first: bool = False
) -> list[ModelDay]:
    """The official model first. `as_seen` gives it alone, with the zone and capital that its own run reported.

    So a restatement, as after late actual P&L, shows as a change in the next report. `first` gives the
    forecast as it was first published.
    """
    official = connection.scalar(select(t.official_models.c.model).filter_by(portfolio=portfolio, as_of=day))
    own = t.forecasts.c["id", "model", "fit_id", "valuation_id", *DESCRIBED]
    query = (
        select(*own, t.model_versions.c.spec, *valuations.COLUMNS)
        .select_from(t.forecasts.join(t.valuations).join(t.fits, t.fits.c.id == t.forecasts.c.fit_id))
        .join(t.model_versions)
        .where(t.forecasts.c.portfolio == portfolio, t.forecasts.c.as_of == day)
        .ext(distinct_on(t.forecasts.c.model))
        .order_by(t.forecasts.c.model, t.forecasts.c.revision if first else t.forecasts.c.revision.desc())
    )
    rows = sorted(connection.execute(query), key=lambda row: (row.model != official, row.model))
    if as_seen:
        return [_model_day(connection, portfolio, rows[0], True, rows[0].run_id)]
    return [_model_day(connection, portfolio, row, row.model == official, LATEST_RUN) for row in rows]


def _model_day(
    connection: Connection, portfolio: str, row: Row[*tuple[Any, ...]], official: bool, run_id: int
) -> ModelDay:
    lights = t.traffic_lights
    recent = (
        select(lights)
        .filter_by(portfolio=portfolio)
        .where(lights.c.date.between(row.book_as_of - LONGEST_BREAK, row.book_as_of))
    )
    recent = recent.filter_by(official=True) if official else recent.filter_by(model=row.model)
    light = connection.execute(
        recent.order_by(lights.c.date.desc(), lights.c.run_id > run_id, lights.c.revision.desc()).limit(1)
    ).first()
    columns = [t.figures.c[own.name] for own in fields(Figure)]
    figures = connection.execute(select(*columns).filter_by(forecast_id=row.id).order_by(*columns[:2]))
    return ModelDay(
        **{name: getattr(row, name) for name in DESCRIBED},
        name=row.model,
        spec=ModelSpec(**row.spec),
        valuation=valuations.of(row),
        fit=fits.by_id(connection, row.fit_id),
        figures=[Figure(*figure) for figure in figures],
        light=_fields_of(light, TrafficLight) if light else None,
        counts=_fields_of(light, Counts) if light and light.frtb_exceptions is not None else None,
        charges=standings.charges_on(connection, portfolio, row.model, row.book_as_of, run_id),
        stressed=stressed.load(connection, [row.valuation_id]).get(row.valuation_id, []),
        forecast_id=row.id,
        breakdown=contributions.load(connection, row.id),
    )


def _fields_of(row: Row[*tuple[Any, ...]], kind: type[Standing]) -> Standing:
    return kind(**{field.name: getattr(row, field.name) for field in fields(kind)})
