"""Delivering what waits in the outbox: mail first, and oldest first.

A message is recorded as sent just after the server accepts it. A crash between the two is the one way to send it twice.
"""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager

from riskd.config.settings import Config
from riskd.reports import webhook
from riskd.reports.smtp import Session
from riskd.store import locks, outbox
from riskd.store.handles import Engine
from riskd.store.outbox import WEBHOOK, Refusal

log = logging.getLogger(__name__)


def flush(config: Config, engine: Engine) -> bool:
    """Try each message once. Returns whether any still waits."""
    with engine.begin() as connection:
        if not outbox.pending(connection):
            return False
    with locks.held(engine, "the outbox"), closing(Session(config.mail, config.folder)) as session:
        with engine.begin() as connection:
            waiting = outbox.pending(connection)
        # Once the webhook is down, its other messages need not each wait for the timeout.
        hook_down: dict[str, Refusal | None] = {}
        for key, recipients in sorted(waiting.items(), key=lambda item: item[1] == [WEBHOOK]):
            with engine.begin() as connection:
                message = outbox.load(connection, key)
            if recipients != [WEBHOOK]:
                session.open()
            with _undisturbed():
                outcomes = hook_down or deliver(config, session, message.content, recipients)
                if (refusal := outcomes.get(WEBHOOK)) and not refusal.permanent:
                    hook_down = outcomes
                with engine.begin() as connection:
                    outbox.settle(connection, key, message, outcomes)
            if accepted := [who for who, refusal in outcomes.items() if refusal is None]:
                log.info("Sent to %s: %s", ", ".join(accepted), message.subject)
    with engine.begin() as connection:
        return bool(outbox.pending(connection))


def deliver(config: Config, session: Session, content: bytes, recipients: list[str]) -> dict[str, Refusal | None]:
    if recipients == [WEBHOOK]:
        return {WEBHOOK: webhook.post(config.alerts.webhook, content)}
    return dict.fromkeys(recipients) | session.send(content, recipients)


@contextmanager
def _undisturbed() -> Iterator[None]:
    """A request to stop waits for the end of the block, unless it is repeated."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    asked: list[int] = []

    def note(number: int, _: object) -> None:
        asked.append(number)
        if asked[1:]:
            raise KeyboardInterrupt

    handlers = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if asked:
            signal.raise_signal(asked[0])
