"""Making and storing the forecasts that a span of days still lacks."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field, replace
from datetime import date

from riskd.errors import RiskdError
from riskd.forecasting.book import Book
from riskd.forecasting.records import Forecast, Request
from riskd.forecasting.rolling import refit_row, roll
from riskd.market.valuation import Valuation
from riskd.models.base import Fit
from riskd.service import calendar
from riskd.service.carries import record_carries
from riskd.service.desk import Desk
from riskd.store import audit, fits, forecasts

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
    stored: Mapping[date, int] = field(default_factory=dict)  # The forecasts that it restates, by day.
    reason: str | None = None
    written: int = 0


def forecast_days(
    desk: Desk, rows: range, models: Sequence[str], origin: Callable[[date], str], executor: Executor
) -> int:
    """Store what is missing, and return how many forecasts that was. One model's failure spares the others."""
    jobs = [_plan(desk, model, rows) for model in models]
    allowed = calendar.open_rows(desk, rows, {row for job in jobs for row in job.rows})
    record_carries(desk, sorted({*allowed, rows[-1]}), max(job.request.spec.window for job in jobs))
    for job in jobs:
        job.rows = [row for row in job.rows if row in allowed]
    return _work_through(desk, jobs, origin, executor)


def restate_days(desk: Desk, stored: Mapping[str, Mapping[date, int]], reason: str, executor: Executor) -> int:
    """Make these forecasts again, by model and day, and return how many got a new revision."""
    jobs = []
    for model, by_day in stored.items():
        job = _job(desk, model, [desk.timeline.row(day) for day in sorted(by_day)])
        with desk.run.engine.begin() as connection:
            horizons, levels = zip(*audit.shapes(connection, list(by_day.values())), strict=True)
        wanted = sorted({*job.request.levels, *levels}), sorted({*job.request.horizons, *horizons})
        jobs.append(
            replace(job, request=Request(job.request.spec, *wanted, explained=True), stored=by_day, reason=reason)
        )
    return _work_through(desk, jobs, lambda _: "backfill", executor)


def _work_through(desk: Desk, jobs: Sequence[Job], origin: Callable[[date], str], executor: Executor) -> int:
    running = {_submit(desk, job, executor): job for job in jobs if job.rows}
    while running:
        finished = wait(running, return_when=FIRST_COMPLETED).done
        for future in [future for future in running if future in finished]:
            job = running.pop(future)
            with desk.run.isolated(desk.name):
                _store(desk, job, _result(job, future), origin)
                if job.done < len(job.rows):
                    running[_submit(desk, job, executor)] = job
    return sum(job.written for job in jobs)


def compute(request: Request, book: Book, rows: list[int], stored: dict[date, Fit]) -> list[Forecast]:
    return list(roll(request, book, rows, stored))


def _job(desk: Desk, model: str, rows: list[int]) -> Job:
    spec, portfolio = desk.run.config.models[model], desk.portfolio
    with desk.run.engine.begin() as connection:
        series = fits.Series(desk.name, model, fits.model_version(connection, model, spec), [], portfolio.missing)
    return Job(series, Request(spec, portfolio.all_levels, portfolio.all_horizons, explained=True), rows)


def _plan(desk: Desk, model: str, rows: range) -> Job:
    day = desk.timeline.day
    with desk.run.engine.begin() as connection:
        stored = forecasts.stamps(connection, desk.name, model, day(rows[0]), day(rows[-1]))
    job, (book, place) = _job(desk, model, [row for row in rows if day(row) not in stored]), desk.book(rows[-1])
    now = forecasts.Stamp(job.series.model_version_id, book.window(place, job.request.spec.window).digest())
    if stored.get(day(rows[-1]), now) != now:
        log.warning(
            "%s: the %s forecast as of %s was made from other prices, positions or settings. Stored "
            "forecasts stand; `riskd restate` issues new revisions.",
            desk.name,
            model,
            day(rows[-1]),
        )
    return job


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
    run, kept, entries = desk.run, [], []
    with run.engine.begin() as connection:
        for row, forecast in zip(job.rows[job.done :], batch, strict=False):
            old = audit.load(connection, job.stored[forecast.as_of]) if job.reason else None
            if not (old and _stands(old, forecast, desk.valuation(row))):
                kept.append((row, forecast, old, (forecast.fit.as_of, forecast.fit.input_hash)))
        new = {key: forecast.fit for _, forecast, _, key in kept if key not in job.fit_ids}
        ids = fits.store(connection, job.series, list(new.values()), desk.ingest_id, run.id)
        job.fit_ids.update(zip(new, ids, strict=True))
        for row, forecast, old, key in kept:
            entry = forecasts.Entry(forecast, desk.valuation(row), job.fit_ids[key], origin(forecast.as_of))
            entries.append(
                replace(entry, origin=old.origin, revision=old.revision + 1, reason=job.reason) if old else entry
            )
        forecasts.store(connection, job.series, entries, desk.ingest_id, run.id)
        if job.series.model == desk.portfolio.model:
            forecasts.make_official(connection, desk.name, job.series.model, batch[0].as_of, batch[-1].as_of)
    job.done, job.written = job.done + len(batch), job.written + len(entries)
    _show(desk, job)


def _stands(old: audit.Stored, new: Forecast, book: Valuation) -> bool:
    figures = {(figure.horizon, figure.level): figure for figure in new.figures}
    agreed = all(figure.agrees_with(figures[figure.horizon, figure.level]) for figure in old.figures)
    return agreed and old.valuation.symbols == book.symbols and math.isclose(old.valuation.value, book.value)


def _show(desk: Desk, job: Job) -> None:
    desk.run.progress(f"{desk.name}, {job.series.model}", job.done, len(job.rows))
