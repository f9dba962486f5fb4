"""Which forecasts a portfolio still lacks, or is to have made again."""

import logging
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

from riskd.forecasting.records import Request
from riskd.service import calendar
from riskd.service.carries import record_carries
from riskd.service.desk import Desk
from riskd.store import audit, fits, forecasts

log = logging.getLogger(__name__)


@dataclass
class Job:
    """One model's days on one desk. They are stored in order, so a stopped command leaves no holes."""

    desk: Desk
    series: fits.Series
    request: Request
    rows: Sequence[int]
    origin: Callable[[date], str] = lambda _: "backfill"
    stored: Mapping[date, int] = field(default_factory=dict)  # The forecasts that it restates, by day.
    reason: str | None = None
    done: int = 0
    written: int = 0

    @property
    def finished(self) -> bool:
        return self.done >= len(self.rows)


@dataclass(frozen=True)
class Plan:
    desk: Desk
    rows: range
    jobs: Sequence[Job]

    @cached_property
    def prices(self) -> int:
        """A measure of the memory that its desk takes."""
        return len(self.desk.timeline.days) * len({own for part in self.desk.ledger.stretches for own in part.columns})

    @property
    def finished(self) -> bool:
        return all(job.finished for job in self.jobs)

    @property
    def written(self) -> int:
        return sum(job.written for job in self.jobs)


def plan_missing(desk: Desk, rows: range, models: Sequence[str], origin: Callable[[date], str]) -> Plan:
    jobs = [_missing(desk, model, rows) for model in models]
    allowed = calendar.open_rows(desk, rows, {row for job in jobs for row in job.rows})
    record_carries(desk, sorted({*allowed, rows[-1]}), max(job.request.spec.window for job in jobs))
    for job in jobs:
        job.rows, job.origin = array("i", (row for row in job.rows if row in allowed)), origin
    return Plan(desk, rows, jobs)


def plan_again(desk: Desk, stored: Mapping[str, Mapping[date, int]], reason: str) -> Plan:
    """For these forecasts, by model and day."""
    jobs = [_job(desk, model, map(desk.timeline.row, sorted(by_day))) for model, by_day in stored.items()]
    for job, by_day in zip(jobs, stored.values(), strict=True):
        with desk.run.engine.begin() as connection:
            horizons, levels = zip(*audit.shapes(connection, list(by_day.values())), strict=True)
        wanted = sorted({*job.request.levels, *levels}), sorted({*job.request.horizons, *horizons})
        job.request, job.stored, job.reason = Request(job.request.spec, *wanted, explained=True), by_day, reason
    return Plan(desk, range(min(job.rows[0] for job in jobs), max(job.rows[-1] for job in jobs) + 1), jobs)


def _job(desk: Desk, model: str, rows: Iterable[int]) -> Job:
    spec, portfolio = desk.run.config.models[model], desk.portfolio
    with desk.run.engine.begin() as connection:
        series = fits.Series(desk.name, model, fits.model_version(connection, model, spec), [], portfolio.missing)
    request = Request(spec, portfolio.all_levels, portfolio.all_horizons, explained=True)
    return Job(desk, series, request, array("i", rows))


def _missing(desk: Desk, model: str, rows: range) -> Job:
    day = desk.timeline.day
    with desk.run.engine.begin() as connection:
        stored = forecasts.stamps(connection, desk.name, model, day(rows[0]), day(rows[-1]))
    job, (book, place) = _job(desk, model, (row for row in rows if day(row) not in stored)), desk.book(rows[-1])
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
