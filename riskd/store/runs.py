"""The record of each command that stores something."""

import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from sqlalchemy import Connection, Engine, func, select, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import SQLAlchemyError

from riskd.store import bulk, locks
from riskd.store.database import describe, is_outage
from riskd.store.tables import pricings, problems, runs
from riskd.version import __version__

CLOCK_SKEW = timedelta(minutes=5)  # Between hosts.


@dataclass(frozen=True)
class RunRecord:
    id: int
    status: str
    started_at: datetime
    finished_at: datetime | None
    problems: list[str]


@contextmanager
def recorded(engine: Engine, command: str, pricing: Mapping[str, object]) -> Iterator[int]:
    """A new run's identifier. The run holds a lock, by which others can tell whether it is still alive."""
    with engine.begin() as connection:
        mark_dead_runs(connection)
        pricing_id = _pricing_id(connection, pricing)
        (run_id,) = bulk.reserve_ids(connection, runs, 1)
    with locks.held(engine, f"run {run_id}"):
        with engine.begin() as connection:
            # By this machine's clock, which is the one that the schedule follows.
            known = {"code_version": __version__, "pricing_id": pricing_id, "started_at": datetime.now(UTC)}
            connection.execute(insert(runs).values(id=run_id, command=command, status="running", **known))
        try:
            yield run_id
        except BaseException as error:
            # If the database is what failed, that error is the one to report.
            with suppress(SQLAlchemyError):
                if isinstance(error, Exception):
                    add_problem(engine, run_id, None, describe(error))
                _finish(engine, run_id, interrupted=is_outage(error) or not isinstance(error, Exception))
            raise
        _finish(engine, run_id, interrupted=False)


def add_problem(engine: Engine, run_id: int, portfolio: str | None, message: str) -> None:
    storable = message.replace("\0", "").encode(errors="backslashreplace").decode()
    with engine.begin() as connection:
        connection.execute(insert(problems).values(run_id=run_id, portfolio=portfolio, message=storable))


def problems_for(connection: Connection, run_id: int, portfolio: str) -> list[str]:
    """What went wrong in a run with this portfolio, or with something that all portfolios share."""
    concerns = problems.c.portfolio.is_(None) | (problems.c.portfolio == portfolio)
    query = select(problems.c.message).where(problems.c.run_id == run_id, concerns).order_by(problems.c.id)
    return list(connection.scalars(query))


def problems_except(connection: Connection, run_id: int, portfolios: Collection[str]) -> list[str]:
    """Those that `problems_for` gives for none of these."""
    own = problems.c.portfolio
    query = select(func.concat_ws(": ", own, problems.c.message)).filter_by(run_id=run_id).order_by(problems.c.id)
    return list(connection.scalars(query.where(own.not_in(portfolios), own.is_not(None)) if portfolios else query))


def mark_waiting(engine: Engine, run_id: int) -> None:
    with engine.begin() as connection:
        connection.execute(update(runs).filter_by(id=run_id).values(waiting=True))


def last_success(connection: Connection) -> datetime | None:
    query = select(runs.c.finished_at).filter_by(command="run", status="succeeded", waiting=None)
    finished: datetime | None = connection.scalar(query.order_by(runs.c.id.desc()).limit(1))
    return finished


def last_finished_start(connection: Connection) -> datetime | None:
    """When the last cycle began that came to its end; or if none has, the first."""
    past = runs.c.started_at < datetime.now(UTC) + CLOCK_SKEW  # A clock that was fast must not hide a missed run.
    cycles = select(runs.c.started_at).filter_by(command="run").where(past).limit(1)
    ended = cycles.filter_by(waiting=None).where(runs.c.status.in_(["succeeded", "failed"])).order_by(runs.c.id.desc())
    began: datetime | None = connection.scalar(ended) or connection.scalar(cycles.order_by(runs.c.id))
    return began


def last_cycle(connection: Connection) -> RunRecord | None:
    row = connection.execute(select(runs).where(runs.c.command == "run").order_by(runs.c.id.desc()).limit(1)).first()
    if row is None:
        return None
    return RunRecord(row.id, row.status, row.started_at, row.finished_at, problems_except(connection, row.id, ()))


def mark_dead_runs(connection: Connection) -> None:
    running = runs.c.status == "running"
    for run_id in connection.scalars(select(runs.c.id).where(running)).all():
        if connection.scalar(select(func.pg_try_advisory_xact_lock(locks.key(f"run {run_id}")))):
            connection.execute(update(runs).where(runs.c.id == run_id, running).values(status="interrupted"))


def _pricing_id(connection: Connection, pricing: Mapping[str, object]) -> int:
    digest = hashlib.sha256(json.dumps(pricing, sort_keys=True).encode()).digest()
    connection.execute(insert(pricings).values(digest=digest, content=pricing).on_conflict_do_nothing())
    return int(connection.execute(select(pricings.c.id).filter_by(digest=digest)).scalar_one())


def _finish(engine: Engine, run_id: int, *, interrupted: bool) -> None:
    with engine.begin() as connection:
        failed = connection.scalar(select(func.count()).where(problems.c.run_id == run_id))
        status = "interrupted" if interrupted else "failed" if failed else "succeeded"
        connection.execute(update(runs).where(runs.c.id == run_id).values(status=status, finished_at=datetime.now(UTC)))
