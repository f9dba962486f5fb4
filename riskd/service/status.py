"""The state of a workspace at a glance."""

from dataclasses import dataclass, replace
from datetime import date, datetime

from riskd.config.settings import Config
from riskd.reports.daily import DailyReport
from riskd.service.alerts import undelivered
from riskd.store import locks, model_days, outbox, runs, snapshots
from riskd.store.database import open_database

LONGEST_CLOSURE_DAYS = 5  # Easter and Christmas close markets for four or five.


@dataclass(frozen=True)
class PortfolioStatus:
    portfolio: str
    as_of: date | None = None
    model: str | None = None
    currency: str | None = None
    var: float | None = None  # One day, 99%, as is `es`.
    es: float | None = None
    zone: str | None = None
    exceptions: int | None = None
    days: int | None = None
    provisional: bool | None = None
    value: float | None = None


@dataclass(frozen=True)
class Status:
    last_run: runs.RunRecord | None
    next_run: datetime
    portfolios: list[PortfolioStatus]
    problems: list[str]
    overdue: bool
    daemon: bool  # Whether one is at work on this database.


def status(config: Config) -> Status:
    now, portfolios = config.schedule.now(), []
    with open_database(config) as engine, engine.begin() as connection:
        runs.mark_dead_runs(connection)
        last = runs.last_cycle(connection)
        problems = list(last.problems) if last else []
        if last and last.status == "interrupted":
            problems.append(f"Run {last.id} was interrupted. The next run finishes its work.")
        began, daemon = runs.last_finished_start(connection), locks.is_held(connection, locks.DAEMON)
        if missed := began and config.schedule.overdue_since(began):
            cure = "See the daemon's log." if daemon else "No daemon is running. Use `riskd serve` or `riskd run`."
            problems.insert(0, f"The run of {missed:%Y-%m-%d %H:%M %Z} is overdue. {cure}")
        problems += map(undelivered, outbox.trouble(connection))
        for name in config.portfolios:
            day = model_days.latest_day(connection, name)
            if day is None:
                portfolios.append(PortfolioStatus(name))
                problems.append(f"{name}: There is no forecast yet. Use `riskd run`.")
                continue
            report = DailyReport(snapshots.load(connection, name, day), [])
            portfolios.append(_summary(report))
            problems += [f"{name}: {sentence}" for sentence in (*report.actions, *report.notices)]
            if (age := (now.date() - day).days) > LONGEST_CLOSURE_DAYS:
                problems.append(f"{name}: The last forecast, as of {day}, is {age:,} days old.")
    return Status(last, config.schedule.next_after(now), portfolios, problems, bool(missed), daemon)


def _summary(report: DailyReport) -> PortfolioStatus:
    official, figure, light = report.official, report.headline, report.official.light
    named = report.snapshot.portfolio, report.snapshot.day, official.name, report.currency
    known = PortfolioStatus(*named, figure.var, figure.es, value=official.valuation.value)
    if light is None:
        return known
    return replace(known, zone=light.zone, exceptions=light.exceptions, days=light.days, provisional=light.provisional)
