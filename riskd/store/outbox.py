"""Messages that are still to be delivered, and what became of each recipient's."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from datetime import datetime, timedelta

from sqlalchemy import Connection, exists, func, select, text, update
from sqlalchemy.dialects.postgresql import insert

from riskd.store import bulk, reports
from riskd.store.tables import outbox, outbox_recipients

PENDING, SENT, FAILED = "pending", "sent", "failed"
WEBHOOK = "webhook"  # In place of a mail address.
SHELF_LIFE = timedelta(days=7)
UNANSWERED_TRIES = 3

# A failure is over once that recipient has had a later message, or after a month.
TROUBLE = text("""
    SELECT DISTINCT ON (recipient, status) recipient, status, subject, error, attempts,
        count(*) OVER (PARTITION BY recipient, status), min(queued_at) OVER (PARTITION BY recipient, status)
    FROM risk.outbox o WHERE status <> 'sent' AND (status = 'pending' OR updated_at > now() - interval '31 days'
        AND NOT EXISTS (SELECT FROM riskd_private.outbox_recipients later
            WHERE later.recipient = o.recipient AND later.outbox_id > o.id AND later.status = 'sent'))
    ORDER BY recipient, status, id DESC
""")


@dataclass(frozen=True)
class Message:
    subject: str
    message_id: str
    content: bytes  # As it goes on the wire, so that each try sends the same.
    run_id: int | None
    report_id: int | None = None
    key: str | None = None  # Of a message that is sent once, however often it is asked for.


@dataclass(frozen=True)
class Refusal:
    reason: str
    permanent: bool = False
    unanswered: bool = False  # So each try may deliver a copy.


@dataclass(frozen=True)
class Trouble:
    """One recipient's pending or failed messages."""

    recipient: str
    status: str
    subject: str  # Of the latest, as are `error` and `attempts`.
    error: str | None
    attempts: int
    messages: int
    since: datetime


def has(connection: Connection, key: str) -> bool:
    return bool(connection.scalar(select(exists().where(outbox.c.key == key))))


def add(connection: Connection, message: Message, recipients: Sequence[str]) -> int | None:
    """Its id; None if its key has been used."""
    added = insert(outbox).values(asdict(message)).on_conflict_do_nothing(index_elements=["key"]).returning(outbox.c.id)
    if (key := connection.scalar(added)) is None:
        return None
    rows = [{"outbox_id": key, "recipient": who, "status": PENDING, "attempts": 0} for who in recipients]
    bulk.insert(connection, outbox_recipients, rows)
    return int(key)


def pending(connection: Connection) -> dict[int, list[str]]:
    """The recipients of each, oldest first."""
    table, found = outbox_recipients, dict[int, list[str]]()
    query = select(table.c.outbox_id, table.c.recipient).filter_by(status=PENDING).order_by(*table.primary_key)
    for key, who in connection.execute(query):
        found.setdefault(key, []).append(who)
    return found


def load(connection: Connection, key: int) -> Message:
    row = connection.execute(select(outbox).filter_by(id=key)).one()
    return Message(**{field.name: getattr(row, field.name) for field in fields(Message)})


def settle(connection: Connection, key: int, message: Message, outcomes: Mapping[str, Refusal | None]) -> None:
    """Record one try. A message that nobody waits for any longer loses its content."""
    table = outbox_recipients
    expired = connection.scalar(select(outbox.c.queued_at < func.now() - SHELF_LIFE).filter_by(id=key))
    for who, refusal in outcomes.items():
        final = refusal and (refusal.permanent or expired or _keeps_copying(connection, key, who, refusal))
        status = SENT if refusal is None else FAILED if final else PENDING
        error, tried = refusal.reason if refusal else None, table.c.attempts + 1
        own = update(table).filter_by(outbox_id=key, recipient=who).returning(table.c.attempts)
        attempts = connection.scalar(own.values(status=status, error=error, attempts=tried, updated_at=func.now()))
        if message.report_id and message.run_id and (status != PENDING or attempts == 1):
            reports.record_delivery(connection, message.report_id, who, message.message_id, error, message.run_id)
    waited_for = exists().where(table.c.outbox_id == key, table.c.status == PENDING)
    connection.execute(update(outbox).filter_by(id=key).where(~waited_for).values(content=b""))


def _keeps_copying(connection: Connection, key: int, recipient: str, refusal: Refusal) -> bool:
    """Whether this try and the one before went unanswered, and there have been enough."""
    same = select(outbox_recipients.c.attempts).filter_by(outbox_id=key, recipient=recipient, error=refusal.reason)
    return refusal.unanswered and (connection.scalar(same) or 0) + 1 >= UNANSWERED_TRIES


def refusals(connection: Connection, key: int) -> dict[str, Refusal]:
    rows = connection.execute(select(outbox_recipients).filter_by(outbox_id=key).order_by("recipient"))
    return {row.recipient: Refusal(row.error or "", row.status == FAILED) for row in rows if row.status != SENT}


def trouble(connection: Connection) -> list[Trouble]:
    return [Trouble(*row) for row in connection.execute(TROUBLE)]
