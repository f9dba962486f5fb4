"""Writing a day's report from stored figures, and mailing it."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

from riskd.errors import InputError, RiskdError
from riskd.files import write_whole
from riskd.reports import mail as post
from riskd.reports.daily import DailyReport
from riskd.reports.paths import report_path
from riskd.reports.rendering import Rendered, render, render_validation
from riskd.service.desk import portfolio_lock
from riskd.service.run import Run
from riskd.service.validating import validate
from riskd.store import reports, runs, snapshots

log = logging.getLogger(__name__)

DAILY, VALIDATION = "daily", "validation"


class Issue(NamedTuple):
    portfolio: str
    day: date
    kind: str


@dataclass(frozen=True)
class Publication:
    headline: str
    html: Path
    pdf: Path


def publish_once(run: Run, portfolio: str, day: date, *, mail: bool) -> Publication:
    """For the daily cycle: write the files if they are missing or out of date, and mail whoever has not had them."""
    with run.engine.begin() as connection:
        if snapshots.latest_day(connection, portfolio, day) != day:
            raise RiskdError(f"There is no official forecast as of {day}, so there is no report.")
    issue = Issue(portfolio, day, DAILY)
    record, owed = _owed(run, issue)
    if owed and not mail:
        log.info("%s: %s is before the last run, so it is not mailed. Use `riskd report --send`.", portfolio, day)
        owed = []
    rendered = _render(run, issue, run.id)
    publication = _publication(run, issue, rendered)
    written = record and publication.pdf.is_file() and publication.html.is_file()
    if owed or not (written and publication.html.read_bytes() == rendered.page.encode()):
        _issue(run, issue, rendered, run.id, owed)
    return publication


def publish_scheduled(run: Run, portfolio: str, day: date) -> Iterator[Publication]:
    """The validation report, on the first run of each period, and again while someone is still owed it."""
    if (start := run.config.validation.period_start(day)) is None:
        return
    with run.engine.begin() as connection:
        issued = reports.scheduled_day(connection, portfolio, VALIDATION, start, day)
    issue = Issue(portfolio, issued or day, VALIDATION)
    if (owed := _owed(run, issue)[1]) or not issued:
        rendered = _render(run, issue, run.id)
        _issue(run, issue, rendered, run.id, owed)
        yield _publication(run, issue, rendered)


def publish_again(run: Run, portfolio: str, day: date | None, kind: str, *, mail: bool) -> Publication:
    """For `riskd report`: always write the files, and mail every recipient if asked."""
    with run.engine.begin() as connection:
        found = snapshots.latest_day(connection, portfolio, day or date.max)
        record = reports.find(connection, portfolio, found, kind) if found else None
    if found is None or day not in (None, found):
        nearest = f"The last one before it is {found}." if found else "Use `riskd run` or `riskd backfill`."
        raise InputError(f"There is no official forecast{f' as of {day}' if day else ''}. {nearest}")
    # The report keeps the problems of the run that first issued it.
    issue, issued_by = Issue(portfolio, found, kind), record.run_id if record else run.id
    with portfolio_lock(run, portfolio) if kind == VALIDATION else nullcontext():
        rendered = _render(run, issue, issued_by)
    _issue(run, issue, rendered, issued_by, run.config.recipients(portfolio, kind) if mail else [])
    return _publication(run, issue, rendered)


def _owed(run: Run, issue: Issue) -> tuple[reports.ReportRecord | None, list[str]]:
    with run.engine.begin() as connection:
        record = reports.find(connection, *issue)
    recipients = run.config.recipients(issue.portfolio, issue.kind)
    return record, [recipient for recipient in recipients if not (record and recipient in record.mailed_to)]


def _render(run: Run, issue: Issue, issued_by: int) -> Rendered:
    if issue.kind == VALIDATION:
        return render_validation(validate(run, issue.portfolio, issue.day))
    with run.engine.begin() as connection:
        snapshot = snapshots.load(connection, issue.portfolio, issue.day)
        report = DailyReport(snapshot, runs.problems_for(connection, issued_by, issue.portfolio))
    return render(report)


def _publication(run: Run, issue: Issue, rendered: Rendered) -> Publication:
    stem = run.config.folder / report_path(*issue)
    return Publication(rendered.subject, stem.with_suffix(".html"), stem.with_suffix(".pdf"))


def _issue(run: Run, issue: Issue, rendered: Rendered, issued_by: int, recipients: Sequence[str]) -> None:
    files = _publication(run, issue, rendered)
    try:
        write_whole(files.html, rendered.page.encode())
        write_whole(files.pdf, rendered.pdf)
    except OSError as error:
        failure = RiskdError(f"Cannot write the report in {files.html.parent} ({error.strerror}). Check that folder.")
        if not recipients:
            raise failure from error
        run.fail(issue.portfolio, failure)  # The mail does not need the files.
    html, pdf = (str(path.relative_to(run.config.folder)) for path in (files.html, files.pdf))
    with run.engine.begin() as connection:
        report_id = reports.record(connection, *issue, html, pdf, issued_by)
    if recipients:
        _mail(run, issue.portfolio, report_id, rendered, recipients)


def _mail(run: Run, portfolio: str, report_id: int, rendered: Rendered, recipients: Sequence[str]) -> None:
    settings = run.config.mail
    assert settings is not None  # The configuration refuses recipients without it.
    message = post.compose(settings.sender, recipients, rendered)
    refused = post.send(settings, run.config.folder, message, recipients)
    with run.engine.begin() as connection:
        for recipient in recipients:
            reports.record_delivery(
                connection, report_id, recipient, message["Message-ID"], refused.get(recipient), run.id
            )
    if accepted := [recipient for recipient in recipients if recipient not in refused]:
        log.info("%s: mailed to %s", portfolio, ", ".join(accepted))
    for reason in dict.fromkeys(refused.values()):
        who = ", ".join(recipient for recipient, its in refused.items() if its == reason)
        run.fail(portfolio, RiskdError(f"The report was not mailed to {who}: {reason} The next run tries again."))
