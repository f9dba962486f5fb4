"""The daily cycle. The database says what is due, so running it again changes nothing."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from riskd.config.schedule import Expectation
from riskd.errors import listing
from riskd.service import alerts, dispatch, lateness
from riskd.service.analysing import analyse
from riskd.service.desk import Desk
from riskd.service.executors import open_workers
from riskd.service.forecasting import forecast_all
from riskd.service.ingest import ingest_sources
from riskd.service.issuing import Publication
from riskd.service.planning import Plan, plan_missing
from riskd.service.publishing import publish_once, publish_scheduled, publish_stale, publish_summary
from riskd.service.review import check_instruments
from riskd.service.run import Run
from riskd.service.settling import settle
from riskd.service.validating import run_backtests
from riskd.store import locks, runs, valuations

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    publications: list[Publication] = field(default_factory=list)
    waiting: list[str] = field(default_factory=list)  # Portfolios left for a later try, since their prices are late.


def run_cycle(run: Run, through: date, expected: Expectation | None = None) -> Outcome:
    """A daemon's schedule says which day's prices are `expected`."""
    outcome, names, reported = Outcome(), list(run.config.portfolios), dict[str, date]()
    opener = partial(lateness.open_unhurried, run, through, expected)
    planner = partial(_plan, outcome, expected if expected and _is_patient(run, expected) else None)
    with run.isolated():
        dispatch.flush(run.config, run.engine, run.tries)
    for line in ingest_sources(run):
        log.info("%s", line)
    check_instruments(run)
    with (
        open_workers(run.config.compute, on_loss=run.fail_once) as workers,
        forecast_all(run, names, opener, planner, workers) as plans,
    ):
        for plan in plans:
            desk = plan.desk
            with run.isolated(desk.name):
                _bring_up_to_date(desk, plan.rows)
                outcome.publications.append(publish_once(run, desk.name, desk.last_day, mail=_is_current(desk)))
                reported[desk.name] = desk.last_day
                if expected and desk.last_day < expected.day and (late := lateness.lacking(desk, expected.day)):
                    publish_stale(run, desk.name, desk.last_day, expected, late)
                outcome.publications.extend(_scheduled(desk))
    with run.isolated():
        if outcome.waiting:
            runs.mark_waiting(run.engine, run.id)
        elif expected:  # A day that was asked for early has its summary once every portfolio has that day.
            whole = all(reported.get(name) == through for name in names)
            last = through if whole else min(through, run.config.schedule.reach(asked=False))
            outcome.publications.extend(publish_summary(run, last, on_schedule=True))
        else:
            outcome.publications.extend(publish_summary(run, through, on_schedule=False))
    alerts.conclude(run, [name for name in names if name not in reported and name not in outcome.waiting])
    return outcome


def run_by_hand(run: Run, through: date | None) -> Outcome:
    """With no date, it does what a SIGHUP would, if there is a daemon whose report it could otherwise spoil."""
    schedule = run.config.schedule
    with run.engine.begin() as connection:
        defers = through is None and locks.is_held(connection, locks.DAEMON)
    if not defers:
        return run_cycle(run, through or schedule.today())
    if (reach := schedule.reach(asked=True)) < schedule.today():
        log.info("A daemon is at work, so its schedule applies: this run stops at %s. Use --date to go further.", reach)
    return run_cycle(run, reach, schedule.expected())


def _is_patient(run: Run, expected: Expectation) -> bool:
    return bool(expected.deadline and run.config.schedule.now().timestamp() < expected.deadline.timestamp())


def _plan(outcome: Outcome, awaited: Expectation | None, desk: Desk) -> Plan | None:
    if awaited and (late := lateness.lacking(desk, awaited.day)):
        log.info("%s: waiting for the prices of %s.", desk.name, listing(late))
        outcome.waiting.append(desk.name)
        return None
    return plan_missing(desk, _due(desk), desk.portfolio.models, partial(_origin, desk))


def _bring_up_to_date(desk: Desk, rows: range) -> None:
    run, name = desk.run, desk.name
    settle(desk, rows)
    done = all(failure.portfolio != name for failure in run.failures)
    analyse(run, name, *_new_days(desk, rows), desk)
    if done:  # If a model failed, the next run must look at the same days again.
        with run.engine.begin() as connection:
            valuations.mark_run_through(connection, name, desk.last_day)
    with run.isolated(name):
        desk.require_current()
    with run.isolated(name):
        run_backtests(run, name, desk.last_day)


def _scheduled(desk: Desk) -> Iterator[Publication]:
    if _is_current(desk):
        yield from publish_scheduled(desk.run, desk.name, desk.last_day)


def _due(desk: Desk) -> range:
    """The warm-up period, and every day since the last run if that is longer ago."""
    stop = len(desk.timeline.days)
    start = stop - 1 - desk.portfolio.warmup_days
    if desk.run_through:
        start = min(start, desk.timeline.rows(None, desk.run_through).stop)
    return desk.trimmed(range(max(start, 0), stop))


def _new_days(desk: Desk, rows: range) -> tuple[list[date], list[date]]:
    """Those that no run has covered, and the ones among them that are no warm-up. Both have the last."""
    days = [day for day in map(desk.timeline.day, rows) if day > (desk.run_through or date.min)] or [desk.last_day]
    return days, days if desk.run_through else days[-1:]


def _is_current(desk: Desk) -> bool:
    """False for a run dated before an earlier one, whose report would reach readers out of order."""
    return desk.run_through is None or desk.last_day >= desk.run_through


def _origin(desk: Desk, day: date) -> str:
    if day == desk.last_day and _is_current(desk):
        return "live"
    return "late" if desk.run_through and day > desk.run_through else "backfill"
