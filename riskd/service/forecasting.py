"""Making and storing the forecasts that a span of days still lacks."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from riskd.errors import RiskdError
from riskd.forecasting.book import Book
from riskd.forecasting.records import Forecast, Request
from riskd.forecasting.rolling import roll
from riskd.models.base import Fit
from riskd.service import calendar
from riskd.service.desk import Desk
from riskd.store import fits, forecasts, prices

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
    _record_carries(desk, rows, models)
    jobs = [_plan(desk, model, rows) for model in models]
    allowed = calendar.open_rows(desk, rows, {row for job in jobs for row in job.rows})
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
    spec, portfolio, day = desk.run.config.models[model], desk.portfolio, desk.history.day
    with desk.run.engine.begin() as connection:
        version = fits.model_version(connection, model, spec)
        stored = forecasts.stamps(connection, desk.name, model, day(rows[0]), day(rows[-1]))
    now = forecasts.Stamp(version, desk.book.window(rows[-1], spec.window).digest())
    if stored.get(day(rows[-1]), now) != now:
        log.warning(
            "%s: the %s forecast as of %s was made from other prices, positions or settings. Stored "
            "forecasts stand; to compare, backfill a portfolio or model under a new name.",
            desk.name,
            model,
            day(rows[-1]),
        )
    series = fits.Series(desk.name, model, version, list(desk.history.symbols), portfolio.missing)
    request = Request(spec, portfolio.levels, portfolio.horizons)
    return Job(series, request, [row for row in rows if day(row) not in stored])


def _submit(desk: Desk, job: Job, executor: Executor) -> Future[list[Forecast]]:
    rows, day = job.rows[job.done : job.done + BATCH_DAYS], desk.history.day
    first_refit = day(desk.book.refit_row(rows[0], job.request.spec.refit))
    with desk.run.engine.begin() as connection:
        stored = fits.load(connection, job.series, first_refit, day(rows[-1]))
    job.fit_ids = {(fit.as_of, fit.input_hash): fit_id for fit_id, fit in stored.items()}
    _show(desk, job)
    return executor.submit(compute, job.request, desk.book, rows, {fit.as_of: fit for fit in stored.values()})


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


def _record_carries(desk: Desk, rows: range, models: Sequence[str]) -> None:
    """Every carried price that these forecasts see."""
    history = desk.history
    start = max(rows[0] - max(desk.run.config.models[model].window for model in models), 0)
    priced = history.priced_row[start : rows.stop]
    carried = (priced >= 0) & (priced < np.arange(start, rows.stop)[:, None])
    carries = (
        prices.Carry(history.symbols[asset], history.day(start + offset), history.day(priced[offset, asset]))
        for offset, asset in np.argwhere(carried)
    )
    with desk.run.engine.begin() as connection:
        prices.record_carries(connection, carries, desk.run.id)
