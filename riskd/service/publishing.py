"""Which reports are due, and rendering them from stored figures."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from datetime import date, timedelta
from functools import partial

from riskd.config.schedule import Expectation
from riskd.errors import InputError, RiskdError, listing
from riskd.reports.branding import Brand
from riskd.reports.daily import DailyReport
from riskd.reports.rendered import Rendered
from riskd.reports.rendering import render, render_summary, render_validation
from riskd.reports.summary import Summary
from riskd.service import alerts
from riskd.service.alerts import Alert
from riskd.service.analysing import analyse
from riskd.service.desk import portfolio_lock
from riskd.service.issuing import Issue, Publication, branded, enqueue, issue_now, issue_once, owed_to, send
from riskd.service.run import Run
from riskd.service.validating import validate
from riskd.store import locks, model_days, outbox, reports, runs, snapshots, valuations
from riskd.store.handles import Connection

log = logging.getLogger(__name__)

DAILY, VALIDATION, SUMMARY = "daily", "validation", "summary"
NEWS_LASTS = timedelta(hours=12)


def publish_once(run: Run, portfolio: str, day: date, *, mail: bool) -> Publication:
    """For the daily cycle."""
    with run.engine.begin() as connection:
        if model_days.latest_day(connection, portfolio, day) != day:
            raise RiskdError(f"There is no official forecast as of {day}, so there is no report.")
    issue = Issue(portfolio, day, DAILY)
    return issue_once(run, issue, _render(run, issue, run.id), mail=mail)


def publish_stale(run: Run, portfolio: str, day: date, expected: Expectation, lacking: Sequence[str]) -> None:
    """The expected day has no forecast. The operator is told; and after a deadline, readers get the last report again.

    No forecast is made up for that day: when its prices come, it is forecast late, and scored as it should be.
    """
    config, key = run.config, f"stale {expected.day} {portfolio}"
    said = f"There is no price for {expected.day} for {listing(lacking)}. The last forecast is as of {day}."
    issue, recipients, queued = Issue(portfolio, day, DAILY), config.recipients(portfolio, DAILY, urgent=True), None
    log.warning("%s: %s", portfolio, said)
    with run.engine.begin() as connection:
        problems, silent = _problems(connection, portfolio, run.id), _leaves_silence(connection, run, issue, expected)
        told = alerts.operators(config, portfolio) if silent else config.alerts.recipients
        alert = Alert(f"riskd: no new prices for {portfolio}", [said, *problems], told, expected.day, portfolio, key)
        alerts.enqueue(connection, config, alert, run.id)
        if expected.deadline and recipients and not outbox.has(connection, key):
            snapshot = snapshots.load(connection, portfolio, day, day)
            rendered = branded(run, partial(render, DailyReport(snapshot, problems, expected.day, lacking)))
            queued = enqueue(connection, run, rendered, recipients, key=key)
    send(run, issue, queued)


def _leaves_silence(connection: Connection, run: Run, last: Issue, expected: Expectation) -> bool:
    """Whether readers get nothing that day: no deadline, no later run for it, and no report in the last hours."""
    if expected.deadline or run.config.schedule.coming().day == expected.day:
        return False
    return not reports.queued_within(connection, *last, NEWS_LASTS)


def publish_scheduled(run: Run, portfolio: str, day: date) -> Iterator[Publication]:
    """The validation report, on the first run of each period, and again while someone is still owed it."""
    if (start := run.config.validation.period_start(day)) is None:
        return
    with run.engine.begin() as connection:
        issued = reports.scheduled_day(connection, portfolio, VALIDATION, start, day)
    issue = Issue(portfolio, issued or day, VALIDATION)
    if (owed := owed_to(run, issue)[1]) or not issued:
        yield issue_now(run, issue, _render(run, issue, run.id), run.id, owed, once=True)


def publish_summary(run: Run, through: date, *, on_schedule: bool) -> Iterator[Publication]:
    """For the daily cycle, if there are several portfolios or someone to get it. None is mailed out of order."""
    if len(run.config.portfolios) < 2 and not run.config.recipients(None, SUMMARY, urgent=True):
        return
    with locks.held(run.engine, SUMMARY):
        with run.engine.begin() as connection:
            day = _latest_day(connection, run, None, through)
            if on_schedule:  # One portfolio may be ahead of the others.
                latest = reports.scheduled_day(connection, None, SUMMARY, through, date.max)
            else:
                latest = valuations.last_run_day(connection)
        if day:
            issue = Issue(None, day, SUMMARY)
            yield issue_once(run, issue, _render(run, issue, run.id), mail=through >= (latest or through))


def publish_again(run: Run, portfolio: str | None, day: date | None, kind: str, *, mail: bool) -> Publication:
    """For `riskd report`: always write the files, and mail every recipient if asked."""
    with run.engine.begin() as connection:
        found = _latest_day(connection, run, portfolio, day or date.max)
        record = reports.find(connection, portfolio, found, kind) if found else None
    if found is None or day not in (None, found):
        nearest = f"The last one before it is {found}." if found else "Use `riskd run` or `riskd backfill`."
        raise InputError(f"There is no official forecast{f' as of {day}' if day else ''}. {nearest}")
    for name in () if kind == VALIDATION else [portfolio] if portfolio else run.config.portfolios:
        analyse(run, name, [found], [found], None)
    # The report keeps the problems of the run that first issued it.
    issue, issued_by = Issue(portfolio, found, kind), record.run_id if record else run.id
    with portfolio_lock(run, portfolio) if portfolio and kind == VALIDATION else nullcontext():
        rendered = _render(run, issue, issued_by)
    recipients = run.config.recipients(portfolio, kind, urgent=bool(rendered.actions)) if mail else []
    return issue_now(run, issue, rendered, issued_by, recipients, once=False)


def _latest_day(connection: Connection, run: Run, portfolio: str | None, through: date) -> date | None:
    days = (
        model_days.latest_day(connection, name, through)
        for name in ([portfolio] if portfolio else run.config.portfolios)
    )
    return max(filter(None, days), default=None)


def _render(run: Run, issue: Issue, issued_by: int) -> Rendered:
    if issue.portfolio and issue.kind == VALIDATION:
        return branded(run, partial(render_validation, validate(run, issue.portfolio, issue.day)))

    def afresh(brand: Brand) -> Rendered:
        with run.engine.begin() as connection:
            names = [issue.portfolio] if issue.portfolio else run.config.portfolios
            problems = {name: _problems(connection, name, issued_by, run.id) for name in names}
            found = {name: _daily(connection, run, name, issue, own) for name, own in problems.items()}
        if issue.portfolio and (report := found[issue.portfolio]):
            return render(report, brand)
        return render_summary(Summary(issue.day, found, problems, issued_by), brand)

    return branded(run, afresh)


def _problems(connection: Connection, portfolio: str, *run_ids: int) -> list[str]:
    return list(dict.fromkeys(problem for own in run_ids for problem in runs.problems_for(connection, own, portfolio)))


def _daily(connection: Connection, run: Run, portfolio: str, issue: Issue, problems: list[str]) -> DailyReport | None:
    """The summary has readers of its own, for whom other things are news."""
    if not (day := model_days.latest_day(connection, portfolio, issue.day)):
        return None
    if issue.portfolio:
        run.reported[portfolio] = snapshots.load(connection, portfolio, day)
        return DailyReport(run.reported[portfolio], problems)
    seen, known = reports.last_summarised(connection, portfolio, issue.day), run.reported.get(portfolio)
    if known and known.day == day and seen in (None, known.seen_through):
        return DailyReport(known, problems)
    return DailyReport(snapshots.load(connection, portfolio, day, seen), problems)
