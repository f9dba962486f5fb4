"""Writing a day's report from stored figures, and mailing it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from riskd.errors import InputError, RiskdError
from riskd.files import write_whole
from riskd.reports import mail as post
from riskd.reports.daily import DailyReport
from riskd.reports.paths import report_path
from riskd.reports.rendering import Rendered, render
from riskd.service.run import Run
from riskd.store import reports, runs, snapshots

log = logging.getLogger(__name__)

KIND = "daily"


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
        record = reports.find(connection, portfolio, day, KIND)
    owed = [r for r in run.config.portfolios[portfolio].recipients if not (record and r in record.mailed_to)]
    if owed and not mail:
        log.info("%s: %s is before the last run, so it is not mailed. Use `riskd report --send`.", portfolio, day)
        owed = []
    report = _contents(run, portfolio, day, run.id)
    publication, rendered = _publication(run, report), render(report)
    written = record and publication.pdf.is_file() and publication.html.is_file()
    if owed or not (written and publication.html.read_bytes() == rendered.page.encode()):
        _issue(run, report, rendered, run.id, owed)
    return publication


def publish_again(run: Run, portfolio: str, day: date | None, *, mail: bool) -> Publication:
    """For `riskd report`: always write the files, and mail every recipient if asked."""
    with run.engine.begin() as connection:
        found = snapshots.latest_day(connection, portfolio, day or date.max)
        record = reports.find(connection, portfolio, found, KIND) if found else None
    if found is None or day not in (None, found):
        nearest = f"The last one before it is {found}." if found else "Use `riskd run` or `riskd backfill`."
        raise InputError(f"There is no official forecast{f' as of {day}' if day else ''}. {nearest}")
    # The report keeps the problems of the run that first issued it.
    issued_by = record.run_id if record else run.id
    report = _contents(run, portfolio, found, issued_by)
    _issue(run, report, render(report), issued_by, run.config.portfolios[portfolio].recipients if mail else [])
    return _publication(run, report)


def _contents(run: Run, portfolio: str, day: date, issued_by: int) -> DailyReport:
    with run.engine.begin() as connection:
        snapshot = snapshots.load(connection, portfolio, day)
        return DailyReport(snapshot, runs.problems_for(connection, issued_by, portfolio))


def _publication(run: Run, report: DailyReport) -> Publication:
    stem = run.config.folder / report_path(report.snapshot.portfolio, report.snapshot.day, KIND)
    return Publication(report.subject, stem.with_suffix(".html"), stem.with_suffix(".pdf"))


def _issue(run: Run, report: DailyReport, rendered: Rendered, issued_by: int, recipients: Sequence[str]) -> None:
    portfolio, day = report.snapshot.portfolio, report.snapshot.day
    files = _publication(run, report)
    try:
        write_whole(files.html, rendered.page.encode())
        write_whole(files.pdf, rendered.pdf)
    except OSError as error:
        failure = RiskdError(f"Cannot write the report in {files.html.parent} ({error.strerror}). Check that folder.")
        if not recipients:
            raise failure from error
        run.fail(portfolio, failure)  # The mail does not need the files.
    html, pdf = (str(path.relative_to(run.config.folder)) for path in (files.html, files.pdf))
    with run.engine.begin() as connection:
        report_id = reports.record(connection, portfolio, day, KIND, html, pdf, issued_by)
    if recipients:
        _mail(run, portfolio, report_id, rendered, recipients)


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
