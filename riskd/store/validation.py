"""The results of backtests, comparisons and diagnostics."""

from collections.abc import Iterable
from dataclasses import asdict, fields
from datetime import date
from typing import Any

from sqlalchemy import Connection, Table

from riskd.store import bulk
from riskd.store import tables as t
from riskd.validation.backtests import Backtest
from riskd.validation.league import League
from riskd.validation.record import Result


def store_backtests(connection: Connection, portfolio: str, day: date, made: Iterable[Backtest], run_id: int) -> None:
    rows = (
        {name: getattr(backtest, name) for name in ("model", "level", "days", "first_date", "whole", "recent")}
        | {
            f"{own.name}s": [getattr(result, own.name) for result in backtest.results.values()]
            for own in fields(Result)
        }
        for backtest in made
    )
    _revise(connection, t.backtests, portfolio, day, rows, run_id)


def store_leagues(connection: Connection, portfolio: str, day: date, made: Iterable[League], run_id: int) -> None:
    rows = (
        {
            **{name: getattr(league, name) for name in ("level", "loss", "days")},
            **asdict(standing),
            "official": (official := standing.model == league.official),
            "better": standing.model in league.better,
            "reality_check_p_value": league.reality_check_p_value if official else None,
            "spa_p_value": league.spa_p_value if official else None,
        }
        for league in made
        for standing in league.standings
    )
    _revise(connection, t.comparisons, portfolio, day, rows, run_id)


def store_diagnostics(
    connection: Connection, portfolio: str, day: date, made: Iterable[tuple[str, Result]], run_id: int
) -> None:
    rows = ({"subject": subject, **asdict(result)} for subject, result in made)
    _revise(connection, t.diagnostics, portfolio, day, rows, run_id)


def _revise(
    connection: Connection, table: Table, portfolio: str, day: date, rows: Iterable[dict[str, Any]], run_id: int
) -> None:
    scope = (table.c.portfolio == portfolio) & (table.c.as_of == day)
    bulk.revise(connection, table, scope, ({"portfolio": portfolio, "as_of": day, **row} for row in rows), run_id)
