"""The operator's decisions about prices. None is ever changed: a later one overrides it."""

from collections.abc import Sequence
from dataclasses import fields

from sqlalchemy import Connection, insert, select

from riskd.market.quality.records import Decision
from riskd.store.tables import decisions


def store(
    connection: Connection, decision: Decision, ingest_id: int, old_price: float | None, reason: str, who: str
) -> None:
    values = {"ingest_id": ingest_id, "old_price": old_price, "reason": reason, "decided_by": who}
    connection.execute(insert(decisions).values(**vars(decision), **values))


def load(connection: Connection, symbols: Sequence[str], ingest_id: int) -> dict[str, list[Decision]]:
    """By symbol and oldest first, as they stood after that ingest."""
    query = select(*(decisions.c[field.name] for field in fields(Decision))).order_by(decisions.c.ingest_id)
    found: dict[str, list[Decision]] = {}
    for row in connection.execute(query.where(decisions.c.symbol.in_(symbols), decisions.c.ingest_id <= ingest_id)):
        found.setdefault(row.symbol, []).append(Decision(*row))
    return found
