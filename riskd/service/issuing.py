"""Writing a rendered report to its files, and mailing it."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

from riskd.errors import InputError, RiskdError
from riskd.files import write_whole
from riskd.reports import mail as post
from riskd.reports.branding import Brand, load_logo
from riskd.reports.paths import report_path
from riskd.reports.rendered import Rendered
from riskd.reports.rendering import BrokenTemplate
from riskd.service import alerts, dispatch
from riskd.service.run import Run
from riskd.store import locks, outbox, reports
from riskd.store.handles import Connection

log = logging.getLogger(__name__)


class Issue(NamedTuple):
    portfolio: str | None  # None for the summary of them all.
    day: date
    kind: str


@dataclass(frozen=True)
class Publication:
    headline: str
    html: Path
    pdf: Path

    @property
    def csv(self) -> Path:
        return self.html.with_suffix(".csv")


def branded(run: Run, render: Callable[[Brand], Rendered]) -> Rendered:
    """A report goes out without a logo or a template that cannot be used. `render` then finds the run's problem."""
    settings, folder = run.config.report, run.config.folder
    brand = Brand(settings.title, templates=folder / settings.templates if settings.templates else None)
    try:
        brand = replace(brand, logo=load_logo(folder / settings.logo) if settings.logo else None)
    except InputError as error:
        run.fail_once(RiskdError(f"{run.config.path}: {error}"))
    if brand.templates and not brand.templates.is_dir():
        run.fail_once(RiskdError(f"{run.config.path}: report.templates: {brand.templates} is no folder. Correct it."))
    try:
        return render(brand)
    except BrokenTemplate as error:
        run.fail_once(RiskdError(f"{run.config.path}: {error}"))
        return render(replace(brand, templates=None))


def issue_once(run: Run, issue: Issue, rendered: Rendered, *, mail: bool) -> Publication:
    """Write the files if they are missing or out of date, and mail whoever has not had them."""
    record, owed = owed_to(run, issue, urgent=bool(rendered.actions))
    if owed and not mail:
        name = issue.portfolio or issue.kind
        log.info("%s: %s is before the last run, so it is not mailed. Use `riskd report --send`.", name, issue.day)
        owed = []
    if mail and issue.portfolio and rendered.actions:
        alert = alerts.Alert(rendered.subject, rendered.actions, [], issue.day, issue.portfolio, key=issue.kind)
        with run.engine.begin() as connection:
            alerts.enqueue(connection, run.config, alert, run.id)
    publication = _publication(run, issue, rendered)
    if record and not owed and _is_written(publication, rendered):
        return publication
    return issue_now(run, issue, rendered, run.id, owed, once=True)


def owed_to(run: Run, issue: Issue, *, urgent: bool = False) -> tuple[reports.ReportRecord | None, list[str]]:
    with run.engine.begin() as connection:
        record = reports.find(connection, *issue)
    recipients = run.config.recipients(issue.portfolio, issue.kind, urgent=urgent)
    settled = record.mailed_to | (record.refused if run.unattended else set()) if record else set()
    return record, [recipient for recipient in recipients if recipient not in settled]


def issue_now(
    run: Run, issue: Issue, rendered: Rendered, issued_by: int, recipients: Sequence[str], *, once: bool
) -> Publication:
    """The report is recorded and its mail queued in one transaction. The mail does not need the files.

    `once` leaves out those who have it by then, in case this command has lost the portfolio's lock to another.
    """
    publication = _publication(run, issue, rendered)
    files = _files(publication, rendered)
    html, pdf = (str(path.relative_to(run.config.folder)) for path in (publication.html, publication.pdf))
    with run.engine.begin() as connection:
        locks.for_transaction(connection, f"report {issue}")
        mailed = record.mailed_to if once and (record := reports.find(connection, *issue)) else set()
        recipients = [who for who in recipients if who not in mailed]
        if (failure := _write(files)) and not (recipients or mailed):
            raise failure
        report_id = reports.record(connection, *issue, html, pdf, issued_by)
        queued = enqueue(connection, run, rendered, recipients, report_id=report_id)
    if failure:
        run.fail(issue.portfolio, failure)
    send(run, issue, queued)
    return publication


def enqueue(
    connection: Connection,
    run: Run,
    rendered: Rendered,
    recipients: Sequence[str],
    *,
    report_id: int | None = None,
    key: str | None = None,
) -> int | None:
    if not (recipients and run.config.mail):  # The configuration refuses the one without the other.
        return None
    mail = post.compose(run.config.mail.sender, recipients, rendered)
    message = outbox.Message(rendered.subject, mail["Message-ID"], mail.as_bytes(), run.id, report_id, key)
    return outbox.add(connection, message, recipients)


def send(run: Run, issue: Issue, queued: int | None) -> None:
    """After all that waits before it."""
    if queued is None:
        return
    dispatch.flush(run.config, run.engine, run.tries)
    with run.engine.begin() as connection:
        refused = outbox.refusals(connection, queued)
    what = "report" if issue.portfolio else issue.kind
    for refusal in dict.fromkeys(refused.values()):
        who = ", ".join(who for who, own in refused.items() if own == refusal)
        fate = "" if refusal.permanent else " It waits in the outbox."
        error = RiskdError(f"The {what} was not mailed to {who}: {refusal.reason}{fate}")
        run.fail(issue.portfolio, error, of_mail=True)


def _is_written(own: Publication, rendered: Rendered) -> bool:
    """The CSV has figures that the page rounds or leaves out, so it can be out of date alone."""
    try:
        has_figures = not rendered.csv or own.csv.read_bytes() == rendered.csv
        return has_figures and own.pdf.is_file() and rendered.has_page(own.html.read_bytes())
    except OSError:
        return False


def _write(files: Mapping[Path, bytes]) -> RiskdError | None:
    for path, content in files.items():
        try:
            write_whole(path, content)
        except OSError as error:
            return RiskdError(f"Cannot write the report in {path.parent} ({error.strerror}). Check that folder.")
    return None


def _publication(run: Run, issue: Issue, rendered: Rendered) -> Publication:
    stem = run.config.folder / report_path(*issue)
    return Publication(rendered.subject, stem.with_suffix(".html"), stem.with_suffix(".pdf"))


def _files(own: Publication, rendered: Rendered) -> dict[Path, bytes]:
    """The page last, since it is by the page that they are known to be up to date."""
    figures = {own.csv: rendered.csv} if rendered.csv else {}
    return {own.pdf: rendered.pdf, **figures, own.html: rendered.page}
