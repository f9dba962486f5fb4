"""Making and storing the forecasts that a span of days still lacks."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field, replace
from datetime import date

from riskd.errors import RiskdError
from riskd.forecasting.book import Book
from riskd.forecasting.records import Forecast, Request
from riskd.forecasting.rolling import refit_row, roll
from riskd.models.base import Fit
from riskd.service import calendar
from riskd.service.carries import record_carries
from riskd.service.desk import Desk
from riskd.store import fits, forecasts

log = logging.getLogger(__name__)

BATCH_DAYS = 20  # Stored in one transaction, so an interrupted command loses at most this much work.


@dataclass
class Job:
    """One model's missing days. Its batches run in order, since each fit starts from the one before."""

    series: fits.Series
    request: Request
    rows: list[int]
    done: int = 0
    fit_ids: dict[tuple[date, bytes], int] = field(default_factory=dict)  # By refit day and input hash.


def forecast_days(
    desk: Desk, rows: range, models: Sequence[str], origin: Callable[[date], str], executor: Executor
) -> int:
    """Store what is missing, and return how many forecasts that was. One model's failure spares the others."""
    jobs = [_plan(desk, model, rows) for model in models]
    allowed = calendar.open_rows(desk, rows, {row for job in jobs for row in job.rows})
    record_carries(desk, sorted({*allowed, rows[-1]}), max(job.request.spec.window for job in jobs))
    for job in jobs:
        job.rows = [row for row in job.rows if row in allowed]
    running = {_submit(desk, job, executor): job for job in jobs if job.rows}
    while running:
        finished = wait(running, return_when=FIRST_COMPLETED).done
        for future in [future for future in running if future in finished]:
            job = running.pop(future)
            with desk.run.isolated(desk.name):
                _store(desk, job, _result(job, future), origin)
                if job.done < len(job.rows):
                    running[_submit(desk, job, executor)] = job
    return sum(job.done for job in jobs)


def compute(request: Request, book: Book, rows: list[int], stored: dict[date, Fit]) -> list[Forecast]:
    return list(roll(request, book, rows, stored))


def _plan(desk: Desk, model: str, rows: range) -> Job:
    spec, portfolio, day = desk.run.config.models[model], desk.portfolio, desk.timeline.day
    with desk.run.engine.begin() as connection:
        version = fits.model_version(connection, model, spec)
        stored = forecasts.stamps(connection, desk.name, model, day(rows[0]), day(rows[-1]))
    book, place = desk.book(rows[-1])
    now = forecasts.Stamp(version, book.window(place, spec.window).digest())
    if stored.get(day(rows[-1]), now) != now:
        log.warning(
            "%s: the %s forecast as of %s was made from other prices, positions or settings. Stored "
            "forecasts stand; to compare, backfill a portfolio or model under a new name.",
            desk.name,
            model,
            day(rows[-1]),
        )
    series = fits.Series(desk.name, model, version, list(book.history.symbols), portfolio.missing)
    request = Request(spec, portfolio.all_levels, portfolio.all_horizons, explained=True)
    return Job(series, request, [row for row in rows if day(row) not in stored])


def _submit(desk: Desk, job: Job, executor: Executor) -> Future[list[Forecast]]:
    """A batch stays within one set of holdings."""
    stretch = desk.ledger.stretch(job.rows[job.done])
    rows = [row for row in job.rows[job.done : job.done + BATCH_DAYS] if row in stretch.rows]
    book, first = desk.book(rows[0])
    places, day = [first + row - rows[0] for row in rows], book.history.day
    job.series = replace(job.series, symbols=list(book.history.symbols))
    with desk.run.engine.begin() as connection:
        stored = fits.load(connection, job.series, day(refit_row(job.request.spec, book, first)), day(places[-1]))
    job.fit_ids = {(fit.as_of, fit.input_hash): fit_id for fit_id, fit in stored.items()}
    _show(desk, job)
    return executor.submit(compute, job.request, book, places, {fit.as_of: fit for fit in stored.values()})


def _result(job: Job, future: Future[list[Forecast]]) -> list[Forecast]:
    try:
        return future.result()
    except RiskdError as error:
        raise RiskdError(f"The model {job.series.model} gave no forecast: {error}.") from error


def _store(desk: Desk, job: Job, batch: list[Forecast], origin: Callable[[date], str]) -> None:
    run, entries = desk.run, []
    with run.engine.begin() as connection:
        for row, forecast in zip(job.rows[job.done :], batch, strict=False):
            key = forecast.fit.as_of, forecast.fit.input_hash
            if key not in job.fit_ids:
                job.fit_ids[key] = fits.store(connection, job.series, forecast.fit, desk.ingest_id, run.id)
            entries.append(forecasts.Entry(forecast, desk.valuation(row), job.fit_ids[key], origin(forecast.as_of)))
        forecasts.store(connection, job.series, entries, desk.ingest_id, run.id)
        if job.series.model == desk.portfolio.model:
            forecasts.make_official(connection, desk.name, job.series.model, batch[0].as_of, batch[-1].as_of)
    job.done += len(batch)
    _show(desk, job)


def _show(desk: Desk, job: Job) -> None:
    desk.run.progress(f"{desk.name}, {job.series.model}", job.done, len(job.rows))
