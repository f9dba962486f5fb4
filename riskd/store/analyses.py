"""Why an official forecast moved, and its stress scenarios."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, fields
from datetime import date

from sqlalchemy import Connection, select
from sqlalchemy.dialects.postgresql import distinct_on

from riskd.analysis.changes import Change
from riskd.analysis.scenarios import Stressed
from riskd.store import bulk
from riskd.store import tables as t

CHANGE = [field.name for field in fields(Change)]
STRESSED = [field.name for field in fields(Stressed)]


@dataclass(frozen=True)
class Explanation:
    previous_as_of: date
    changes: Sequence[Change]
    note: str | None

    def of(self, measure: str, level: float) -> Change:
        return next(change for change in self.changes if (change.measure, change.level) == (measure, level))


@dataclass(frozen=True)
class Defined:
    """A result with the settings that it answers, so that it is computed again only when they change."""

    result: Stressed
    definition: str = ""


def store_explanation(connection: Connection, forecast_id: int, why: Explanation, run_id: int) -> None:
    shared = {"forecast_id": forecast_id, "previous_as_of": why.previous_as_of, "note": why.note, "run_id": run_id}
    bulk.insert(connection, t.changes, [shared | asdict(change) for change in why.changes])


def explanation(connection: Connection, forecast_id: int) -> Explanation | None:
    query = select(t.changes).filter_by(forecast_id=forecast_id).order_by(t.changes.c.level, t.changes.c.measure.desc())
    rows = connection.execute(query).all()
    changes = [Change(*(getattr(row, name) for name in CHANGE)) for row in rows]
    return Explanation(rows[0].previous_as_of, changes, rows[0].note) if rows else None


def store_stress(
    connection: Connection, forecast_id: int, found: Iterable[Defined], withdrawn: Iterable[Defined], run_id: int
) -> None:
    rows = [
        {"forecast_id": forecast_id, **vars(own.result), "definition": own.definition, "withdrawn": gone}
        | {"moves": list(own.result.moves), "pnls": list(own.result.pnls)}
        for gone, those in ((False, found), (True, withdrawn))
        for own in those
    ]
    bulk.revise(connection, t.stress_results, t.stress_results.c.forecast_id == forecast_id, rows, run_id)


def stress(connection: Connection, forecast_id: int) -> dict[str, Defined]:
    table = t.stress_results
    query = select(table).filter_by(forecast_id=forecast_id).ext(distinct_on(table.c.name))
    return {
        row.name: Defined(Stressed(*(getattr(row, name) for name in STRESSED)), row.definition)
        for row in connection.execute(query.order_by(table.c.name, table.c.revision.desc()))
        if not row.withdrawn
    }
