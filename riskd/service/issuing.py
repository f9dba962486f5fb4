"""Writing a rendered report to its files, and mailing it."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

from riskd.errors import InputError, RiskdError
from riskd.files import write_whole
from riskd.reports import mail as post
from riskd.reports.branding import Brand, load_logo
from riskd.reports.paths import report_path
from riskd.reports.rendering import BrokenTemplate, Rendered
from riskd.service.run import Run
from riskd.store import reports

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
    record, owed = owed_to(run, issue, urgent=rendered.urgent)
    if owed and not mail:
        name = issue.portfolio or issue.kind
        log.info("%s: %s is before the last run, so it is not mailed. Use `riskd report --send`.", name, issue.day)
        owed = []
    files = _files(run, issue, rendered)
    page = next(iter(files))
    if owed or not (record and all(path.is_file() for path in files) and page.read_bytes() == files[page]):
        return issue_now(run, issue, rendered, run.id, owed)
    return _publication(run, issue, rendered)


def owed_to(run: Run, issue: Issue, *, urgent: bool = False) -> tuple[reports.ReportRecord | None, list[str]]:
    with run.engine.begin() as connection:
        record = reports.find(connection, *issue)
    recipients = run.config.recipients(issue.portfolio, issue.kind, urgent=urgent)
    return record, [recipient for recipient in recipients if not (record and recipient in record.mailed_to)]


def issue_now(run: Run, issue: Issue, rendered: Rendered, issued_by: int, recipients: Sequence[str]) -> Publication:
    publication = _publication(run, issue, rendered)
    try:
        for path, content in _files(run, issue, rendered).items():
            write_whole(path, content)
    except OSError as error:
        folder = publication.html.parent
        failure = RiskdError(f"Cannot write the report in {folder} ({error.strerror}). Check that folder.")
        if not recipients:
            raise failure from error
        run.fail(issue.portfolio, failure)  # The mail does not need the files.
    html, pdf = (str(path.relative_to(run.config.folder)) for path in (publication.html, publication.pdf))
    with run.engine.begin() as connection:
        report_id = reports.record(connection, *issue, html, pdf, issued_by)
    if recipients:
        _mail(run, issue, report_id, rendered, recipients)
    return publication


def _publication(run: Run, issue: Issue, rendered: Rendered) -> Publication:
    stem = run.config.folder / report_path(*issue)
    return Publication(rendered.subject, stem.with_suffix(".html"), stem.with_suffix(".pdf"))


def _files(run: Run, issue: Issue, rendered: Rendered) -> dict[Path, bytes]:
    """The page first."""
    own = _publication(run, issue, rendered)
    figures = {own.html.with_suffix(".csv"): rendered.csv} if rendered.csv else {}
    return {own.html: rendered.page.encode(), own.pdf: rendered.pdf, **figures}


def _mail(run: Run, issue: Issue, report_id: int, rendered: Rendered, recipients: Sequence[str]) -> None:
    settings, what = run.config.mail, "report" if issue.portfolio else issue.kind
    assert settings is not None  # The configuration refuses recipients without it.
    message = post.compose(settings.sender, recipients, rendered)
    refused = post.send(settings, run.config.folder, message, recipients)
    with run.engine.begin() as connection:
        for recipient in recipients:
            reports.record_delivery(
                connection, report_id, recipient, message["Message-ID"], refused.get(recipient), run.id
            )
    if accepted := [recipient for recipient in recipients if recipient not in refused]:
        log.info("%s: mailed to %s", issue.portfolio or issue.kind, ", ".join(accepted))
    for reason in dict.fromkeys(refused.values()):
        who = ", ".join(recipient for recipient, its in refused.items() if its == reason)
        run.fail(issue.portfolio, RiskdError(f"The {what} was not mailed to {who}: {reason} The next run tries again."))
