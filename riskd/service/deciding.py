"""Recording the operator's decision about a price, and saying what comes of it."""

from datetime import date

import numpy as np

from riskd.errors import InputError, suggestion
from riskd.market.quality import records as kinds
from riskd.market.quality.ratios import SMALLEST_SPLIT
from riskd.market.quality.records import Decision
from riskd.market.quality.screening import Screened
from riskd.service.quoting import load_screened
from riskd.service.review import review
from riskd.service.run import Run
from riskd.store import decisions, issues, prices
from riskd.store.handles import Connection

OPERATOR = prices.Origin("operator", b"", {}, adjustment=True)


def decide(run: Run, decision: Decision, reason: str, who: str) -> list[str]:
    """Returns lines for the operator to check."""
    symbol = decision.symbol
    with run.engine.begin() as connection:
        days, stored = prices.load(connection, [symbol], prices.last_ingest(connection))[symbol]
        by_day = dict(zip(days.tolist(), stored.tolist(), strict=True))
        _check(connection, run, decision, by_day)
        new = {(symbol, decision.first): decision.value or 0.0} if decision.action == kinds.CORRECT else {}
        ingest_id = prices.store(connection, OPERATOR, new, run.id).ingest_id
        decisions.store(connection, decision, ingest_id, by_day.get(decision.first), reason, who)
        prices.mark_unreviewed(connection, [symbol])
        screened = load_screened(connection, run.config, [symbol], ingest_id)[symbol]
    review(run)
    return _outcome(decision, screened)


def _check(connection: Connection, run: Run, decision: Decision, stored: dict[date, float]) -> None:
    symbol, day, value = decision.symbol, decision.first, decision.value or 0.0
    differenced, last = run.config.instrument(symbol).differenced, decision.through or date.max
    if not stored:
        raise InputError(f"There are no prices for {symbol}. {suggestion(symbol, prices.symbols(connection))}")
    if last < day:
        raise InputError(f"--to {last} is before {day}. Swap them.")
    if decision.action == kinds.SPLIT:
        if value != 1.0 and max(value, 1.0 / value) < SMALLEST_SPLIT:
            raise InputError(
                "A split under 5:4 cannot be told from an ordinary day. Load adjusted prices, and change the quantity."
            )
    elif decision.action == kinds.CORRECT:
        if day > run.config.schedule.today():
            raise InputError(f"{day} is in the future. Give the day of the close.")
        if value <= 0.0 and not differenced:
            raise InputError(f'{value:g} is not positive. If {symbol} can go negative, set returns = "difference".')
    else:
        noted = {(on, kind) for _, on, kind in issues.keys(connection, [symbol], kinds.OF_AN_ABSENCE)}
        if decision.action == kinds.ACCEPT and (day, kinds.NON_POSITIVE) in noted and stored.get(day, 0.0) <= 0.0:
            raise InputError(
                f"The price of {symbol} on {day} is not positive. To use it, set "
                'returns = "difference" under its [instruments] table, and ingest it again.'
            )
        if not any(day <= on <= last for on in (*stored, *(on for on, _ in noted))):
            nearest = min(stored, key=lambda on: abs(on - day))
            raise InputError(f"{symbol} has no price on {day}. The nearest is on {nearest}.")


def _outcome(decision: Decision, screened: Screened) -> list[str]:
    series, symbol = screened.usable, decision.symbol
    row = int(np.searchsorted(series.days, np.datetime64(decision.first)))
    shown = range(max(row - 1, 0), min(row + 2, series.days.size))
    lines = [f"Recorded. The prices of {symbol} in use around {decision.first}:"]
    for place in shown:
        price, before = series.prices[place], series.prices[place - 1]
        move = "" if not place else f" ({price - before:+g})" if series.differenced else f" ({price / before - 1:+.2%})"
        lines.append(f"  {series.days[place]}  {price:.10g}{move}")
    if screened.held_back.size:
        lines.append(f"Still held back: {screened.held_back.size:,}, the first on {screened.held_back[0]}.")
    if decision.action == kinds.SPLIT:
        lines.append("Positions dated before the split are restated. Change any fixed `quantities` yourself.")
    return [*lines, "Published figures stand. The next forecast uses these prices."]
