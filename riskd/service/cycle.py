"""The daily cycle. The database says what is due, so running it again changes nothing."""

import logging
from collections.abc import Iterator
from datetime import date
from functools import partial

from riskd.service.desk import Desk, open_desk
from riskd.service.executors import InProcess
from riskd.service.forecasting import forecast_days
from riskd.service.ingest import ingest_sources
from riskd.service.publishing import Publication, publish_once, publish_scheduled
from riskd.service.review import check_instruments
from riskd.service.run import Run
from riskd.service.settling import settle
from riskd.service.validating import run_backtests
from riskd.store import valuations

log = logging.getLogger(__name__)


def run_cycle(run: Run, through: date) -> Iterator[Publication]:
    for line in ingest_sources(run):
        log.info("%s", line)
    check_instruments(run)
    for name in run.config.parts_first(run.config.portfolios):
        with run.isolated(name), open_desk(run, name, through) as desk:
            rows = _due(desk)
            forecast_days(desk, rows, desk.portfolio.models, partial(_origin, desk), InProcess())
            settle(desk, rows)
            _mark_done(desk)
            with run.isolated(name):
                run_backtests(run, name, desk.last_day)
            yield publish_once(run, name, desk.last_day, mail=_is_current(desk))
            if _is_current(desk):
                yield from publish_scheduled(run, name, desk.last_day)


def _due(desk: Desk) -> range:
    """The warm-up period, and every day since the last run if that is longer ago."""
    stop = len(desk.timeline.days)
    start = stop - 1 - desk.portfolio.warmup_days
    if desk.run_through:
        start = min(start, desk.timeline.rows(None, desk.run_through).stop)
    return desk.trimmed(range(max(start, 0), stop))


def _is_current(desk: Desk) -> bool:
    """False for a run dated before an earlier one, whose report would reach readers out of order."""
    return desk.run_through is None or desk.last_day >= desk.run_through


def _origin(desk: Desk, day: date) -> str:
    if day == desk.last_day and _is_current(desk):
        return "live"
    return "late" if desk.run_through and day > desk.run_through else "backfill"


def _mark_done(desk: Desk) -> None:
    """Unless a model failed, in which case the next run must look at the same days again."""
    if all(failure.portfolio != desk.name for failure in desk.run.failures):
        with desk.run.engine.begin() as connection:
            valuations.mark_run_through(connection, desk.name, desk.last_day)
