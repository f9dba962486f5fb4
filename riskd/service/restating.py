"""Forecasting stored days again, on today's prices, positions and settings, as new revisions."""

import logging
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

from riskd.errors import InputError, listing
from riskd.service.analysing import analyse
from riskd.service.desk import Desk, open_desk
from riskd.service.executors import open_workers
from riskd.service.forecasting import forecast_all
from riskd.service.planning import Plan, plan_again
from riskd.service.run import Run
from riskd.store import audit, forecasts

log = logging.getLogger(__name__)


def restate(
    run: Run, first: date, last: date, portfolios: Sequence[str], models: Sequence[str], reason: str
) -> Iterator[str]:
    """Yields a line about each portfolio. Scores, zones and capital rest on first revisions, and so stand."""

    def planner(desk: Desk) -> Plan:
        return plan_again(desk, _stored(desk, first, last, models), reason)

    opener = partial(open_desk, run, through=run.config.schedule.today())
    with open_workers(run.config.compute) as workers, forecast_all(run, portfolios, opener, planner, workers) as plans:
        for plan in plans:
            name, days = plan.desk.name, sorted({day for job in plan.jobs for day in job.stored})
            with run.isolated(name):
                with run.engine.begin() as connection:
                    analysed = audit.analysed_days(connection, name, first)
                analyse(run, name, days, {*analysed, days[-1]}, plan.desk, revise_limits=True)
                total = sum(len(job.stored) for job in plan.jobs)
                yield f"{name}: {plan.written:,} of {total:,} forecasts restated, {days[0]} to {days[-1]}"


def _stored(desk: Desk, first: date, last: date, models: Sequence[str]) -> dict[str, dict[date, int]]:
    """By model and day, the latest revisions of those that can be made again."""
    config, timeline = desk.run.config, desk.timeline
    with desk.run.engine.begin() as connection:
        names = models or forecasts.models_between(connection, desk.name, first, last)
        found = {model: audit.latest(connection, desk.name, model, first, last) for model in names}
    if gone := [model for model in found if model not in config.models]:
        log.warning("%s: %s is no longer configured, so its forecasts stand.", desk.name, listing(gone))
    days = {day for own in found.values() for day in own}
    possible = {
        timeline.day(row) for row in timeline.rows(first, last) if timeline.day(row) in days and desk.can_forecast(row)
    }
    if lost := sorted(days - possible):
        log.warning(
            "%s: the forecasts as of %s stand, since those days can no longer be valued.",
            desk.name,
            listing(map(str, lost)),
        )
    kept = {
        model: {day: key for day, key in own.items() if day in possible}
        for model, own in found.items()
        if model not in gone
    }
    if not any(kept.values()):
        raise InputError(f"There is no forecast to restate from {first}. Check the dates against risk.forecasts.")
    return {model: own for model, own in kept.items() if own}
