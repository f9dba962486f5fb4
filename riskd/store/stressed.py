"""Stressed figures. They follow from positions and prices alone, so every model of a day's book shares them."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import date

from sqlalchemy import Connection, select

from riskd.basel.stress import Part
from riskd.market.valuation import Valuation
from riskd.store import bulk, valuations
from riskd.store import tables as t


def lacking(connection: Connection, portfolio: str, through: date) -> dict[int, Valuation]:
    """By id, the valuations that have none."""
    # The offset keeps this a lookup in the index. As a join, it could read every portfolio's figures.
    done = select(t.stressed_figures).filter_by(valuation_id=t.valuations.c.id).offset(0).exists()
    query = select(t.valuations.c.id, *valuations.COLUMNS).where(
        t.valuations.c.portfolio == portfolio, t.valuations.c.as_of <= through, ~done
    )
    return {row.id: valuations.of(row) for row in connection.execute(query)}


def store(connection: Connection, parts: Mapping[int, Sequence[Part]], run_id: int) -> None:
    rows = [{"valuation_id": key, **vars(part), "run_id": run_id} for key, own in parts.items() for part in own]
    bulk.insert(connection, t.stressed_figures, rows)


def load(connection: Connection, valuation_ids: Sequence[int]) -> dict[int, list[Part]]:
    table, found = t.stressed_figures, dict[int, list[Part]]()
    query = select(table.c.valuation_id, *(table.c[field.name] for field in fields(Part))).order_by(*table.primary_key)
    for key, *values in connection.execute(query.where(table.c.valuation_id.in_(valuation_ids))):
        found.setdefault(key, []).append(Part(*values))
    return found
