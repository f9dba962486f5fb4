"""The coordinator's side of a span: cutting it from a job, and storing its forecasts."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

from riskd.forecasting.records import Forecast
from riskd.forecasting.rolling import refit_row
from riskd.forecasting.spans import Span, first_span
from riskd.market.valuation import Valuation
from riskd.service.planning import Job
from riskd.store import audit, fits, forecasts


@dataclass(frozen=True)
class Batch:
    job: Job
    rows: Sequence[int]  # Of the desk's timeline, and within one set of holdings.
    series: fits.Series
    fit_ids: Mapping[tuple[date, bytes], int]  # By refit day and input hash.
    early: bool  # Cut before the job's earlier days were stored, and so without the fit before its own.


def cut(job: Job, start: int) -> tuple[Batch, Span]:
    """The span that begins with the job's row of that number."""
    desk, spec, first = job.desk, job.request.spec, job.rows[start]
    (book, place), stop = desk.book(first), bisect_left(job.rows, desk.ledger.stretch(first).rows.stop)
    places = first_span(spec, book, (job.rows[at] - first + place for at in range(start, stop)))
    series, day = replace(job.series, symbols=list(book.history.symbols)), book.history.day
    with desk.run.engine.begin() as connection:
        stored = fits.load(connection, series, day(refit_row(spec, book, place)), day(places[-1]))
    fit_ids = {(fit.as_of, fit.input_hash): fit_id for fit_id, fit in stored.items()}
    batch = Batch(job, job.rows[start : start + len(places)], series, fit_ids, early=start > job.done)
    return batch, Span.of(job.request, book, places, {fit.as_of: fit for fit in stored.values()})


def store(batch: Batch, made: Sequence[Forecast]) -> None:
    job, series, desk, run, entries = batch.job, batch.series, batch.job.desk, batch.job.desk.run, []
    with run.engine.begin() as connection:
        kept = []
        for forecast, valuation in zip(made, map(desk.valuation, batch.rows), strict=True):
            old = audit.load(connection, job.stored[forecast.as_of]) if job.reason else None
            if not (old and _stands(old, forecast, valuation)):
                kept.append((forecast, valuation, old, (forecast.fit.as_of, forecast.fit.input_hash)))
        new = {key: forecast.fit for forecast, _, _, key in kept if key not in batch.fit_ids}
        ids = fits.store(connection, series, list(new.values()), desk.ingest_id, run.id)
        fit_ids = {**batch.fit_ids, **dict(zip(new, ids, strict=True))}
        for forecast, valuation, old, key in kept:
            entry = forecasts.Entry(forecast, valuation, fit_ids[key], job.origin(forecast.as_of))
            entries.append(
                replace(entry, origin=old.origin, revision=old.revision + 1, reason=job.reason) if old else entry
            )
        forecasts.store(connection, series, entries, desk.ingest_id, run.id)
        if series.model == desk.portfolio.model and not job.reason:  # No settling follows a restatement.
            forecasts.make_official(connection, desk.name, series.model, made[0].as_of, made[-1].as_of)
    job.done, job.written = job.done + len(made), job.written + len(entries)


def _stands(old: audit.Stored, new: Forecast, book: Valuation) -> bool:
    figures = {(figure.horizon, figure.level): figure for figure in new.figures}
    agreed = all(figure.agrees_with(figures[figure.horizon, figure.level], book.exposures) for figure in old.figures)
    return agreed and old.valuation.symbols == book.symbols and math.isclose(old.valuation.value, book.value)
