"""The record of rendered reports and of each attempt to mail them."""

from dataclasses import dataclass
from datetime import date, timedelta

from sqlalchemy import Connection, exists, func, select, text
from sqlalchemy.dialects.postgresql import insert

from riskd.store.tables import IS_OFFICIAL, deliveries, forecasts, outbox, outbox_recipients, reports, runs


@dataclass(frozen=True)
class ReportRecord:
    run_id: int
    mailed_to: set[str]  # With those whose mail waits in the outbox.
    refused: set[str]  # For good.


def find(connection: Connection, portfolio: str | None, day: date, kind: str) -> ReportRecord | None:
    row = connection.execute(select(reports).filter_by(portfolio=portfolio, date=day, kind=kind)).first()
    if row is None:
        return None
    accepted = select(deliveries.c.recipient).filter_by(report_id=row.id, error=None)
    queued = select(outbox_recipients.c.recipient).join(outbox).where(outbox.c.report_id == row.id)
    waiting, refused = (queued.where(outbox_recipients.c.status == status) for status in ("pending", "failed"))
    return ReportRecord(row.run_id, set(connection.scalars(accepted.union(waiting))), set(connection.scalars(refused)))


def queued_within(connection: Connection, portfolio: str | None, day: date, kind: str, span: timedelta) -> bool:
    own = select(reports.c.id).filter_by(portfolio=portfolio, date=day, kind=kind).join(outbox)
    return bool(connection.scalar(select(own.where(outbox.c.queued_at > func.now() - span).exists())))


def last_received(connection: Connection, portfolio: str, kind: str, before: date) -> tuple[date | None, list[date]]:
    """The last earlier day whose report readers got, and the days since whose mail reached nobody.

    Where there is nobody to mail, a report counts once a daily run has written it.
    """
    attempts = exists().where(deliveries.c.report_id == reports.c.id)
    received = attempts.where(deliveries.c.error.is_(None)) | (~attempts & (runs.c.command == "run"))
    earlier = select(reports.c.date).filter_by(portfolio=portfolio, kind=kind).join(runs).where(reports.c.date < before)
    last = connection.scalar(earlier.where(received).order_by(reports.c.date.desc()).limit(1))
    lost = earlier.where(attempts, reports.c.date > (last or date.min)).order_by(reports.c.date)
    return last, list(connection.scalars(lost))


def last_summarised(connection: Connection, portfolio: str, before: date) -> date | None:
    """The portfolio's last day in an earlier summary that readers got, as that summary then stood."""
    attempts = select(func.min(deliveries.c.run_id)).where(deliveries.c.report_id == reports.c.id)
    delivered = attempts.where(deliveries.c.error.is_(None)).scalar_subquery()
    unmailed = attempts.scalar_subquery().is_(None) & (runs.c.command == "run")
    query = select(reports.c.date, func.coalesce(delivered, reports.c.run_id)).join_from(reports, runs)
    query = query.where(reports.c.portfolio.is_(None), reports.c.date < before, delivered.is_not(None) | unmailed)
    if not (last := connection.execute(query.order_by(reports.c.date.desc()).limit(1)).first()):
        return None
    made = forecasts.c.portfolio == portfolio, forecasts.c.as_of <= last[0], forecasts.c.run_id <= last[1], IS_OFFICIAL
    day: date | None = connection.scalar(select(func.max(forecasts.c.as_of)).where(*made))
    return day


def record(
    connection: Connection, portfolio: str | None, day: date, kind: str, html_path: str, pdf_path: str, run_id: int
) -> int:
    latest = {"html_path": html_path, "pdf_path": pdf_path, "run_id": run_id, "rendered_at": func.now()}
    added = insert(reports).values(portfolio=portfolio, date=day, kind=kind, **latest)
    key, among = (["portfolio", "date", "kind"], None) if portfolio else (["date", "kind"], text("portfolio IS NULL"))
    merged = added.on_conflict_do_update(index_elements=key, index_where=among, set_=latest)
    return int(connection.execute(merged.returning(reports.c.id)).scalar_one())


def record_delivery(
    connection: Connection, report_id: int, recipient: str, message_id: str, error: str | None, run_id: int
) -> None:
    values = {"report_id": report_id, "recipient": recipient, "message_id": message_id, "error": error}
    connection.execute(insert(deliveries).values(**values, run_id=run_id))


def scheduled_day(connection: Connection, portfolio: str | None, kind: str, first: date, last: date) -> date | None:
    """The last of these days whose report a daily run issued."""
    query = select(func.max(reports.c.date)).filter_by(portfolio=portfolio, kind=kind).join_from(reports, runs)
    day: date | None = connection.scalar(query.where(runs.c.command == "run", reports.c.date.between(first, last)))
    return day
