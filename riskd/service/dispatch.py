"""Delivering what waits in the outbox: mail first, and oldest first.

A message is recorded as sent just after the server accepts it. A crash between the two is the one way to send it twice.
"""

import logging
from contextlib import closing
from dataclasses import dataclass, field

from riskd import stopping
from riskd.config.settings import Config
from riskd.reports import webhook
from riskd.reports.smtp import Session
from riskd.store import locks, outbox
from riskd.store.handles import Engine
from riskd.store.outbox import WEBHOOK, Refusal

log = logging.getLogger(__name__)

MAIL = "mail"


@dataclass(frozen=True)
class Tries:
    """Shared by a run's reports, so that each need not wait for the same timeouts."""

    messages: set[int] = field(default_factory=set)
    down: dict[str, str] = field(default_factory=dict)  # Why the mail server or the webhook cannot be reached.


def flush(config: Config, engine: Engine, tries: Tries | None = None) -> bool:
    """Try each message that has not been tried. Returns whether any still waits."""
    tried, down = (tries := tries or Tries()).messages, tries.down
    with engine.begin() as connection:
        if not outbox.pending(connection):
            return False
    with locks.held(engine, "the outbox"), closing(Session(config.mail, config.folder)) as session:
        with engine.begin() as connection:
            waiting = [own for own in outbox.pending(connection).items() if own[0] not in tried]
        tried.update(key for key, _ in waiting)
        for key, recipients in sorted(waiting, key=lambda own: _channel(own[1])):
            with engine.begin() as connection:
                message, channel = outbox.load(connection, key), _channel(recipients)
            if channel == MAIL and MAIL not in down:
                session.open()
            with stopping.undisturbed():
                if channel in down:
                    outcomes: dict[str, Refusal | None] = dict.fromkeys(recipients, Refusal(down[channel]))
                else:
                    outcomes = deliver(config, session, message.content, recipients)
                with engine.begin() as connection:
                    outbox.settle(connection, key, message, outcomes)
            if (refusal := outcomes.get(WEBHOOK)) and not refusal.permanent:
                down[WEBHOOK] = refusal.reason
            if session.failure:
                down[MAIL] = session.failure
            if accepted := [who for who, refusal in outcomes.items() if refusal is None]:
                log.info("Sent to %s: %s", ", ".join(accepted), message.subject)
    with engine.begin() as connection:
        return bool(outbox.pending(connection))


def deliver(config: Config, session: Session, content: bytes, recipients: list[str]) -> dict[str, Refusal | None]:
    if _channel(recipients) == WEBHOOK:
        return {WEBHOOK: webhook.post(config.alerts.webhook, content)}
    return dict.fromkeys(recipients) | session.send(content, recipients)


def _channel(recipients: list[str]) -> str:
    return WEBHOOK if recipients == [WEBHOOK] else MAIL
