"""Data issues: recording them once, resolving them, and reading them for a report."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection, delete, select, text, tuple_

from riskd.market.quality import records as kinds
from riskd.market.quality.records import Issue
from riskd.store import bulk, locks
from riskd.store.tables import data_issues, resolved_issues

Key = tuple[str, date, str]

# A finding keeps its first wording. A price can be carried from different days for different portfolios.
RECORD = text("""
    INSERT INTO riskd_private.data_issues (symbol, date, kind, detail, run_id)
    SELECT DISTINCT ON (symbol, date, kind) *, :run FROM found f WHERE kind = ANY (:repeatable) OR NOT EXISTS (
        SELECT FROM riskd_private.data_issues d WHERE (d.symbol, d.date, d.kind) = (f.symbol, f.date, f.kind) OFFSET 0)
    ON CONFLICT DO NOTHING
    RETURNING symbol, date, kind, detail
""")
TALLIES = text("""
    SELECT DISTINCT ON (kind, symbol) symbol, date, kind, detail, count(*) OVER (PARTITION BY kind, symbol)
    FROM risk.data_issues WHERE symbol = ANY (:symbols) AND date <= :day AND NOT resolved
    ORDER BY kind, symbol, date DESC, run_id DESC, detail
""")
UNRESOLVED = text("""
    SELECT symbol, date, kind FROM risk.data_issues
    WHERE symbol = ANY (:symbols) AND kind = ANY (:kinds) AND date <= :day AND NOT resolved
""")
NEWS = text("""
    SELECT symbol, date, kind, detail FROM risk.data_issues
    WHERE symbol = ANY (:symbols) AND NOT resolved AND kind <> 'corrected' AND (
        date = :day OR date < :day AND (date > :seen OR run_id > :seen_run AND run_id <= :run)
        OR kind = 'future_date' AND run_id > :seen_run AND run_id <= :run)
    ORDER BY date DESC, symbol, kind, run_id DESC, detail
""")


@dataclass(frozen=True)
class Tally:
    """One symbol's unresolved issues of one kind."""

    latest: Issue
    count: int


def record(connection: Connection, found: Iterable[Issue], run_id: int) -> list[Issue]:
    """Returns those that are new."""
    if not (rows := [(issue.symbol, issue.date, issue.kind, issue.detail) for issue in found]):
        return []
    locks.for_transaction(connection, "data issues")
    connection.execute(text("CREATE TEMPORARY TABLE found (symbol text, date date, kind text, detail text)"))
    bulk.copy(connection, "found", ["symbol", "date", "kind", "detail"], rows)
    added = connection.execute(RECORD, {"run": run_id, "repeatable": [kinds.CARRIED, kinds.REBASED]}).all()
    connection.execute(text("DROP TABLE found"))
    return [Issue(*row) for row in added]


def keys(connection: Connection, symbols: Sequence[str], wanted: Collection[str]) -> set[Key]:
    query = select(*data_issues.c["symbol", "date", "kind"]).where(data_issues.c.kind.in_(wanted))
    return {
        (symbol, day, kind) for symbol, day, kind in connection.execute(query.where(data_issues.c.symbol.in_(symbols)))
    }


def unresolved(connection: Connection, symbols: Sequence[str], wanted: Collection[str], day: date) -> set[Key]:
    values = {"symbols": list(symbols), "kinds": list(wanted), "day": day}
    return {(symbol, when, kind) for symbol, when, kind in connection.execute(UNRESOLVED, values)}


def set_resolved(connection: Connection, symbols: Sequence[str], resolved: set[Key], run_id: int) -> None:
    """These, and no others of these symbols."""
    locks.for_transaction(connection, "data issues")
    key = resolved_issues.c["symbol", "date", "kind"]
    stored = {tuple(row) for row in connection.execute(select(*key).where(resolved_issues.c.symbol.in_(symbols)))}
    for again in stored - resolved:
        connection.execute(delete(resolved_issues).where(tuple_(*key) == again))
    rows = ((*new, run_id) for new in sorted(resolved - stored))
    bulk.copy(connection, resolved_issues.fullname, ["symbol", "date", "kind", "run_id"], rows)


def tallies(connection: Connection, symbols: Sequence[str], day: date) -> list[Tally]:
    rows = connection.execute(TALLIES, {"symbols": list(symbols), "day": day})
    return [Tally(Issue(*row[:4]), row[4]) for row in rows]


def news(connection: Connection, symbols: Sequence[str], days: tuple[date, date], runs: tuple[int, int]) -> list[Issue]:
    """Those of the second day or since the first, and older ones found between the two runs. Newest first."""
    values = {"symbols": list(symbols), "seen": days[0], "day": days[1], "seen_run": runs[0], "run": runs[1]}
    return [Issue(*row) for row in connection.execute(NEWS, values)]
