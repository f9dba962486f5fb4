"""Forecasts as of past days, from stored prices, through the same steps as the daily cycle."""

import logging
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

from riskd.config.settings import Config
from riskd.errors import InputError, suggestion
from riskd.service.analysing import analyse
from riskd.service.desk import Desk, open_desk
from riskd.service.executors import open_workers
from riskd.service.forecasting import forecast_all
from riskd.service.planning import Plan, plan_missing
from riskd.service.run import Run
from riskd.service.settling import settle
from riskd.service.validating import run_backtests

log = logging.getLogger(__name__)


def check_request(config: Config, first: date, last: date, models: Sequence[str]) -> None:
    if first > last:
        raise InputError(f"--from {first} is after --to {last}. Swap them.")
    for model in models:
        if model not in config.models:
            raise InputError(f"{config.path} has no model {model!r}. {suggestion(model, config.models)}")


def backfill(run: Run, first: date, last: date, portfolios: Sequence[str], models: Sequence[str]) -> Iterator[str]:
    """Yields a line about each portfolio. With no models named, each portfolio's own are used."""

    def planner(desk: Desk) -> Plan:
        chosen = list(dict.fromkeys(models)) or desk.portfolio.models
        return plan_missing(desk, _rows(desk, first, last), chosen, lambda _: "backfill")

    opener = partial(open_desk, run, through=run.config.schedule.today())
    with open_workers(run.config.compute) as workers, forecast_all(run, portfolios, opener, planner, workers) as plans:
        for plan in plans:
            desk, name = plan.desk, plan.desk.name
            with run.isolated(name):
                settle(desk, plan.rows)
                days = list(map(desk.timeline.day, plan.rows))
                analyse(run, name, days, days[-1:], desk)
                run_backtests(run, name, days[-1])
                span = f"{days[0]} to {days[-1]}"
                yield f"{name}: {plan.written:,} new forecasts over {len(days):,} valuation days, {span}"


def _rows(desk: Desk, first: date, last: date) -> range:
    timeline, rows = desk.timeline, desk.timeline.rows(first, last)
    if not rows:
        earliest = timeline.day(desk.trimmed(timeline.rows(None, None))[0])
        raise InputError(
            f"There is no valuation day from {first} to {last}. Choose dates between {earliest} and {desk.last_day}."
        )
    usable = desk.trimmed(rows)
    if usable != rows:
        log.warning("%s: it starts on %s. %s", desk.name, timeline.day(usable[0]), desk.obstacle(usable[0] - 1))
    return usable
