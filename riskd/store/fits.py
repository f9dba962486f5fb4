"""Storing and loading model versions and their fits."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, func, insert, select

from riskd.models.base import Component, Fit
from riskd.models.spec import ModelSpec
from riskd.store import bulk, locks
from riskd.store.tables import components, fits, model_versions


@dataclass(frozen=True)
class Series:
    """A run of fits that can stand in for one another: one version of a model, on the same returns."""

    portfolio: str
    model: str
    model_version_id: int
    symbols: list[str]
    missing: str


def model_version(connection: Connection, model: str, spec: ModelSpec) -> int:
    """Specifications are compared once parsed, so a setting added later with a default is no new version."""
    locks.for_transaction(connection, "model versions")
    for row in connection.execute(select(model_versions).where(model_versions.c.model == model)):
        if ModelSpec(**row.spec) == spec:
            return int(row.id)
    added = insert(model_versions).values(model=model, spec=asdict(spec)).returning(model_versions.c.id)
    return int(connection.execute(added).scalar_one())


def load(connection: Connection, series: Series, first: date, last: date) -> dict[int, Fit]:
    """By id: the fits between two dates, and the last one before them."""
    mine = select(fits).filter_by(**asdict(series))
    before = mine.where(fits.c.as_of < first).order_by(fits.c.as_of.desc(), fits.c.revision.desc()).limit(1)
    between = mine.where(fits.c.as_of.between(first, last)).order_by(fits.c.id)
    return _with_components(connection, [*connection.execute(before), *connection.execute(between)])


def by_id(connection: Connection, fit_id: int) -> Fit:
    return _with_components(connection, list(connection.execute(select(fits).filter_by(id=fit_id))))[fit_id]


def store(connection: Connection, series: Series, made: Sequence[Fit], ingest_id: int, run_id: int) -> list[int]:
    """Each as its day's next revision. Returns their ids."""
    if not made:
        return []
    mine = select(fits.c.as_of).filter_by(portfolio=series.portfolio, model=series.model)
    days = [fit.as_of for fit in made]
    revisions = Counter(connection.scalars(mine.where(fits.c.as_of.between(min(days), max(days)))))
    ids, shared = bulk.reserve_ids(connection, fits, len(made)), {"ingest_id": ingest_id, "run_id": run_id}
    heads, rows = [], []
    for fit_id, fit in zip(ids, made, strict=True):
        revisions[fit.as_of] += 1
        members = [{"name": name, "method": own.method, "fallback": own.fallback} for name, own in fit.members.items()]
        heads.append(
            {"id": fit_id, "revision": revisions[fit.as_of], "members": members or None, **vars(series), **shared}
            | {name: getattr(fit, name) for name in ("as_of", "method", "fallback", "input_hash")}
        )
        owners: dict[str | None, Fit] = dict(fit.members.items()) or {None: fit}
        parts = [(member, part) for member, owner in owners.items() for part in owner.components]
        rows += [
            {"fit_id": fit_id, "position": i, "member": name, **_row(part)} for i, (name, part) in enumerate(parts)
        ]
    bulk.insert(connection, fits, heads)
    bulk.insert(connection, components, rows)
    return ids


PLAIN_FIELDS = ("name", "family", "nobs", "estimated_on", "loglik", "converged", "fallback")
# As text, a four-byte number has too few digits to give the same double.
LOADED = (
    *(column for column in components.c if column.name != "short_correlation"),
    func.array_send(components.c.short_correlation).label("short"),
)


def _row(part: Component) -> dict[str, object]:
    short = len(part.correlation) > 0 and np.array_equal(
        (exact := np.array(part.correlation)).astype(np.float32), exact
    )
    return {
        **{name: getattr(part, name) for name in (*PLAIN_FIELDS, "notes", "aic", "bic")},
        "correlation": () if short else part.correlation,
        "short_correlation": part.correlation if short else None,
        "correlation_errors": part.correlation_errors or None,
        "names": list(part.parameters),
        "estimates": list(part.parameters.values()),
        "std_errors": [part.std_errors.get(name) for name in part.parameters],
    }


def _component(row: Row[Any]) -> Component:
    return Component(
        **{name: getattr(row, name) for name in PLAIN_FIELDS},
        parameters=dict(zip(row.names, row.estimates, strict=True)),
        std_errors={name: e for name, e in zip(row.names, row.std_errors, strict=True) if e is not None},
        correlation=tuple(bulk.reals(row.short).tolist() if row.short else row.correlation),
        correlation_errors=tuple(row.correlation_errors or ()),
        notes=tuple(row.notes),
    )


def _with_components(connection: Connection, rows: list[Row[Any]]) -> dict[int, Fit]:
    parts: dict[tuple[int, str | None], list[Component]] = defaultdict(list)
    query = select(*LOADED).where(components.c.fit_id.in_([row.id for row in rows]))
    for part in connection.execute(query.order_by(components.c.position)):
        parts[part.fit_id, part.member].append(_component(part))

    def fit(row: Row[Any], member: str | None, method: str, fallback: str | None) -> Fit:
        own, size = parts[row.id, member], len(row.symbols)
        return Fit(
            method, row.as_of, tuple(row.symbols), tuple(own[:size]), own[size] if own[size:] else None, fallback
        )

    def whole(row: Row[Any]) -> Fit:
        members = {m["name"]: fit(row, m["name"], m["method"], m["fallback"]) for m in row.members or ()}
        return replace(fit(row, None, row.method, row.fallback), input_hash=row.input_hash, members=members)

    return {row.id: whole(row) for row in rows}
