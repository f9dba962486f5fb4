"""Storing forecasts, and finding which days have them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection, func, select, true, update
from sqlalchemy.dialects.postgresql import insert

from riskd.forecasting.records import Forecast
from riskd.market.valuation import Valuation
from riskd.store import bulk, contributions, valuations
from riskd.store.fits import Series
from riskd.store.tables import figures, fits, forecasts, official_models, portfolios, scores

# Of the forecast in an enclosing query. A join may read every portfolio's scores.
SCORE = select(scores).where(scores.c.forecast_id == forecasts.c.id).correlate(forecasts).offset(0).lateral()


@dataclass(frozen=True)
class Entry:
    """A forecast with what the store keeps beside it."""

    forecast: Forecast
    valuation: Valuation
    fit_id: int
    origin: str
    revision: int = 1
    reason: str | None = None


@dataclass(frozen=True)
class Stamp:
    """What a stored forecast was made from."""

    model_version_id: int
    input_hash: bytes


def stamps(connection: Connection, portfolio: str, model: str, first: date, last: date) -> dict[date, Stamp]:
    query = (
        select(forecasts.c.as_of, fits.c.model_version_id, forecasts.c.input_hash)
        .join_from(forecasts, fits)
        .where(forecasts.c.portfolio == portfolio, forecasts.c.model == model)
        .where(forecasts.c.as_of.between(first, last))
        .order_by(forecasts.c.revision)
    )
    return {day: Stamp(version, digest) for day, version, digest in connection.execute(query)}


def models_between(connection: Connection, portfolio: str, first: date, last: date) -> list[str]:
    query = select(forecasts.c.model).filter_by(portfolio=portfolio).where(forecasts.c.as_of.between(first, last))
    return list(connection.scalars(query.distinct().order_by(forecasts.c.model)))


def scored_spans(connection: Connection, portfolio: str, first: date, last: date) -> list[tuple[date, date]]:
    """The (as_of, date) of the scores that reach into these days. None reaches past a later forecast."""
    earlier = select(func.max(forecasts.c.as_of)).filter_by(portfolio=portfolio).where(forecasts.c.as_of <= first)
    query = (
        select(forecasts.c.as_of, SCORE.c.date)
        .join_from(forecasts, SCORE, true())
        .where(forecasts.c.portfolio == portfolio, forecasts.c.as_of < last, SCORE.c.date > first)
        .where(forecasts.c.as_of >= (connection.scalar(earlier) or first))
        .distinct()
    )
    return [(start, end) for start, end in connection.execute(query)]


def scoring_days(connection: Connection, portfolio: str, since: date) -> dict[date, date | None]:
    """Each day with a forecast, and the day on which it was scored, if it has been."""
    query = (
        select(forecasts.c.as_of, func.max(SCORE.c.date))
        .outerjoin_from(forecasts, SCORE, true())
        .where(forecasts.c.portfolio == portfolio, forecasts.c.as_of >= since)
        .group_by(forecasts.c.as_of)
    )
    return dict(connection.execute(query).all())


def scored_from(connection: Connection, portfolio: str, day: date) -> date | None:
    """The previous valuation day, if its forecast was scored on this one."""
    earlier = select(func.max(forecasts.c.as_of)).filter_by(portfolio=portfolio).where(forecasts.c.as_of < day)
    query = select(forecasts.c.as_of).join_from(forecasts, scores).where(scores.c.date == day)
    mine = forecasts.c.portfolio == portfolio, forecasts.c.as_of == connection.scalar(earlier)
    before: date | None = connection.scalar(query.where(*mine).limit(1))
    return before


def store(connection: Connection, series: Series, entries: Sequence[Entry], ingest_id: int, run_id: int) -> None:
    if not entries:
        return
    first = min(entry.forecast.as_of for entry in entries)
    overtaken = update(portfolios).filter_by(name=series.portfolio).where(portfolios.c.scored_before > first)
    connection.execute(overtaken.values(scored_before=first))
    ids = bulk.reserve_ids(connection, forecasts, len(entries))
    valuation_ids = valuations.store(connection, series.portfolio, [entry.valuation for entry in entries])
    shared = {"portfolio": series.portfolio, "model": series.model, "ingest_id": ingest_id, "run_id": run_id}
    kept = ("as_of", "fallback", "notes", "cautions", "quantiles", "volatilities", "input_hash")
    heads, lines = [], []
    for forecast_id, valuation_id, entry in zip(ids, valuation_ids, entries, strict=True):
        links = {"id": forecast_id, "valuation_id": valuation_id, "fit_id": entry.fit_id}
        own = {name: getattr(entry, name) for name in ("origin", "revision", "reason")}
        heads.append({**shared, **links, **own, **{k: getattr(entry.forecast, k) for k in kept}})
        lines += [{"forecast_id": forecast_id, **vars(figure)} for figure in entry.forecast.figures]
    bulk.insert(connection, forecasts, heads)
    bulk.insert(connection, figures, lines)
    made = zip(ids, (entry.forecast.breakdown for entry in entries), strict=True)
    contributions.store(connection, {forecast_id: breakdown for forecast_id, breakdown in made if breakdown})


def make_official(connection: Connection, portfolio: str, model: str, first: date, last: date) -> list[date]:
    """Make the model official on those of its days that have no official model yet, and return them."""
    days = select(forecasts.c.portfolio, forecasts.c.as_of, forecasts.c.model).filter_by(
        portfolio=portfolio, model=model, revision=1
    )
    added = insert(official_models).from_select(
        ["portfolio", "as_of", "model"], days.where(forecasts.c.as_of.between(first, last))
    )
    return list(connection.scalars(added.on_conflict_do_nothing().returning(official_models.c.as_of)))
