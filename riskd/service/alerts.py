"""Telling the operator what went wrong, so that silence is never the signal."""

import hashlib
import logging
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from riskd.config.settings import Config
from riskd.errors import RiskdError
from riskd.reports import mail, webhook
from riskd.reports.formats import count
from riskd.reports.smtp import Session
from riskd.service import dispatch
from riskd.service.run import Run
from riskd.store import outbox, runs
from riskd.store.handles import Connection
from riskd.store.outbox import FAILED, PENDING, WEBHOOK, Message

log = logging.getLogger(__name__)

MOST_LINES, TELLING_LENGTH = 30, 50
LAST_FAILURE = ".riskd-alerted"  # In the workspace. It lists the day's alerts that bypassed the outbox.
_announced: dict[Path, set[str]] = {}


@dataclass(frozen=True)
class Alert:
    subject: str
    lines: Sequence[str]
    recipients: Sequence[str]
    day: date
    portfolio: str | None = None
    key: str | None = None  # What makes two the same, if not their day and their words.


def operators(config: Config, portfolio: str | None = None) -> list[str]:
    """Without any, those who would otherwise just miss their report."""
    names: list[str | None] = [portfolio] if portfolio else [*config.portfolios, None]
    readers = (who for name in names for who in config.recipients(name, "daily", urgent=True))
    return config.alerts.recipients or list(dict.fromkeys(readers))


def enqueue(connection: Connection, config: Config, alert: Alert, run_id: int | None) -> None:
    for message, recipients in _messages(config, alert, run_id):
        outbox.add(connection, message, recipients)


def announce_failure(config: Config, error: Exception) -> None:
    line = str(error) if isinstance(error, RiskdError) else f"{type(error).__name__}; the log has the details."
    announce(config, "riskd: no reports, because the run failed", line)


def announce(config: Config, subject: str, line: str) -> None:
    """Without the outbox, since the database may be what failed. This never fails itself.

    Once a day, and again once that day's run is due, so that a trouble in the night does not hide the evening's.
    """
    today, marker = config.schedule.today(), config.folder / LAST_FAILURE
    stamp = f"{today} {config.schedule.expected().day}"
    entries = {own for own in _announced.get(config.folder, ()) if own.startswith(stamp)}
    with suppress(OSError):  # The marker cannot always be written.
        entries |= {own for own in marker.read_text(errors="replace").splitlines() if own.startswith(stamp)}
    if (entry := f"{stamp} {subject}") in entries:
        return
    alert = Alert(subject, [line], operators(config), today, key=entry)
    try:
        with closing(Session(config.mail, config.folder)) as session:
            tries = [dispatch.deliver(config, session, own.content, to) for own, to in _messages(config, alert, None)]
        refusals = [refusal for outcomes in tries for refusal in outcomes.values()]
        for reason in {refusal.reason for refusal in refusals if refusal}:
            log.error("An alert was not sent: %s", reason)
        if any(refusal is None or refusal.permanent for refusal in refusals):
            _announced[config.folder] = entries = {*entries, entry}
            marker.write_text("\n".join(sorted(entries)))
    except Exception as failure:
        log.error("An alert could not be sent or recorded: %s", failure)


def conclude(run: Run, unreported: Collection[str]) -> None:
    """After a cycle: say which reports are missing and why, and send all that waits."""
    config, today = run.config, run.config.schedule.today()
    with run.engine.begin() as connection:
        for name in unreported:
            why = runs.problems_for(connection, run.id, name)
            alert = Alert(f"riskd: no report for {name}", why, operators(config, name), today, name)
            enqueue(connection, config, alert, run.id)
        if others := runs.problems_except(connection, run.id, unreported):
            subject = f"riskd: the run had {count(len(others), 'problem')}"
            enqueue(connection, config, Alert(subject, others, config.alerts.recipients, today), run.id)
        for lost in outbox.trouble(connection):
            if lost.status == FAILED and lost.attempts > 1:  # One that fails at its first try is a problem of its run.
                subject = f"riskd: mail to {lost.recipient} failed for good"
                alert = Alert(subject, [undelivered(lost)], config.alerts.recipients, lost.since.date(), key=subject)
                enqueue(connection, config, alert, run.id)
    if dispatch.flush(config, run.engine) and not run.failures:
        with run.engine.begin() as connection:
            stuck = [own for own in outbox.trouble(connection) if own.status == PENDING]
        for own in stuck:
            said = f"{count(own.messages, 'message')} for {own.recipient} could not be sent: {own.error}"
            run.fail(None, RiskdError(said), of_mail=True)


def undelivered(own: outbox.Trouble) -> str:
    fate = "failed for good" if own.status == FAILED else "waiting in the outbox"
    said = f"{count(own.messages, 'message')} for {own.recipient} {fate}, since {own.since:%Y-%m-%d}"
    return f'{said}. The latest is "{own.subject}": {own.error or "it has not been tried yet."}'


def _messages(config: Config, alert: Alert, run_id: int | None) -> Iterator[tuple[Message, list[str]]]:
    """A retry may quote a server's reply that differs in its details, so only a line's opening tells it apart."""
    same = alert.key or sorted({re.sub(r"\d+", "", line)[:TELLING_LENGTH] for line in (alert.subject, *alert.lines)})
    key = hashlib.sha256(repr((alert.day, alert.portfolio, same)).encode()).hexdigest()
    more = [f"There are {len(alert.lines) - MOST_LINES} more; see riskd status."] if alert.lines[MOST_LINES:] else []
    lines = [*alert.lines[:MOST_LINES], *more]
    if config.mail and alert.recipients:
        closing_line = f"From riskd in {config.folder}{f', run {run_id}' if run_id else ''}. See `riskd status`."
        note = mail.compose_note(config.mail.sender, alert.recipients, alert.subject, [*lines, closing_line])
        yield (
            Message(alert.subject, note["Message-ID"], note.as_bytes(), run_id, key=f"mail {key}"),
            list(alert.recipients),
        )
    if config.alerts.webhook:
        content = webhook.payload(key[:32], alert.subject, lines, alert.portfolio, alert.day)
        yield Message(alert.subject, key[:32], content, run_id, key=f"{WEBHOOK} {key}"), [WEBHOOK]
