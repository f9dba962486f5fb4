"""Scored forecasts for validation, and the results of its tests, comparisons and diagnostics."""

from collections.abc import Iterable
from dataclasses import asdict
from datetime import date
from itertools import groupby
from typing import Any

import numpy as np
from sqlalchemy import Connection, Table, text

from riskd.store import bulk
from riskd.store import tables as t
from riskd.validation.backtests import Backtest
from riskd.validation.league import League
from riskd.validation.record import Record, Result

# array_send gives the quantiles as bytes, which load ten times faster than text.
SCORED = text("""
    SELECT f.model, s.date, s.pnl, s.pit, coalesce(v.base, v.value) AS value, g.levels, g.vars, g.shortfalls,
        array_send(f.quantiles) AS quantiles
    FROM riskd_private.forecasts f
    JOIN riskd_private.scores s ON s.forecast_id = f.id
    JOIN riskd_private.valuations v ON v.id = f.valuation_id AND coalesce(v.base, v.value) > 0 AND v.symbols <> '{}'
    CROSS JOIN LATERAL (
        SELECT array_agg(level) AS levels, array_agg(var) AS vars, array_agg(es) AS shortfalls
        FROM riskd_private.figures WHERE forecast_id = f.id AND horizon = 1) g
    WHERE f.portfolio = :portfolio AND f.revision = 1 AND f.as_of < :day AND s.date <= :day AND f.model IN (
        SELECT model FROM riskd_private.forecasts WHERE portfolio = :portfolio AND as_of = :day)
    ORDER BY f.model, f.as_of
""")
CHARGES = text("""
    SELECT model, as_of, charge FROM risk.capital WHERE portfolio = :portfolio AND regime = 'basel96' AND as_of <= :day
""")
ARRAY_HEADER = 5  # In four-byte words. Each element then has its length before it.


def records(connection: Connection, portfolio: str, day: date) -> dict[str, dict[float, Record]]:
    """By model and level, all that was scored by that day, for the models that have a forecast as of it.

    A day with nothing at risk tests no model, and is left out.
    """
    found: dict[str, dict[float, Record]] = {}
    for model, group in groupby(
        connection.execute(SCORED, {"portfolio": portfolio, "day": day}), lambda row: row.model
    ):
        rows = list(group)
        dates = np.array([row.date for row in rows], dtype="datetime64[D]")
        pnl, pit, value = np.array([(row.pnl, row.pit, row.value) for row in rows]).T
        words = np.frombuffer(b"".join(row.quantiles for row in rows), ">f4").reshape(len(rows), -1)
        quantiles = words[:, ARRAY_HEADER + 1 :: 2].astype(float)
        figures = np.array(
            [(i, *f) for i, row in enumerate(rows) for f in zip(row.levels, row.vars, row.shortfalls, strict=True)]
        )
        for level in sorted(rows[-1].levels):
            places, _, var, es = figures[figures[:, 1] == level].T
            at = places.astype(np.intp)
            found.setdefault(model, {})[level] = Record(
                level, dates[at], pnl[at], var, es, pit[at], value[at], quantiles[at]
            )
    return found


def charges(connection: Connection, portfolio: str, day: date) -> dict[str, dict[date, float]]:
    """Each model's basel96 charge, by day."""
    found: dict[str, dict[date, float]] = {}
    for model, as_of, charge in connection.execute(CHARGES, {"portfolio": portfolio, "day": day}):
        found.setdefault(model, {})[as_of] = charge
    return found


def store_backtests(connection: Connection, portfolio: str, day: date, made: Iterable[Backtest], run_id: int) -> None:
    kept = ("model", "level", "days", "first_date", "whole")
    rows = (
        {**{name: getattr(backtest, name) for name in kept}, "recent": backtest.recent, **asdict(result)}
        for backtest in made
        for result in backtest.results.values()
    )
    _revise(connection, t.test_results, portfolio, day, rows, run_id)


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
