"""Scoring forecasts, and bringing zones and capital up to date, all in one transaction."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from riskd.basel import capital
from riskd.basel.traffic_light import LONGEST_BREAK, TrafficLight, traffic_light
from riskd.service import calendar
from riskd.service.desk import Desk
from riskd.store import forecasts, prices, standings
from riskd.store.handles import Connection
from riskd.store.standings import Published, Score, Unscored
from riskd.validation import scoring


@dataclass(frozen=True)
class Standings:
    lights: list[tuple[Published, TrafficLight]] = field(default_factory=list)
    charges: list[tuple[Published, capital.Charge]] = field(default_factory=list)


def settle(desk: Desk, rows: range) -> None:
    """Score every forecast up to these rows whose next valuation day is known."""
    first, last = desk.history.day(rows[0]), desk.history.day(rows[-1])
    with desk.run.engine.begin() as connection:
        promoted = forecasts.make_official(connection, desk.name, desk.portfolio.model, first, last)
        waiting = standings.unscored(connection, desk.name, last)
        standings.store_scores(connection, list(_scores(connection, desk, waiting)), desk.run.id)
        # A new forecast is always among those waiting, so this finds the work of a run that died before now.
        if changed := [*promoted, *(forecast.valuation.as_of for forecast in waiting)]:
            _update_standings(connection, desk, min(changed))


def _scores(connection: Connection, desk: Desk, waiting: list[Unscored]) -> Iterator[Score]:
    """P&L runs from the day on which each published price was quoted, at that day's latest revision.

    So a move that arrived too late for its own day is still counted, and a re-based history is no loss.
    """
    due = [forecast for forecast in waiting if forecast.valuation.as_of < desk.last_day]
    if not due:
        return
    frame = desk.quotes
    if sold := sorted({symbol for forecast in due for symbol in forecast.valuation.symbols} - set(frame.columns)):
        frame = frame.join(prices.load(connection, sold, desk.last_day, desk.ingest_id), how="outer")
    days, known = frame.index.to_numpy().astype("datetime64[D]"), frame.ffill().to_numpy()
    scored_on = calendar.next_days(connection, desk, {forecast.valuation.as_of for forecast in due})
    for forecast in due:
        book = forecast.valuation
        if (next_day := scored_on[book.as_of]) > desk.last_day:
            continue
        columns = frame.columns.get_indexer(pd.Index(book.symbols))
        before = known[np.searchsorted(days, np.array(book.priced_on, dtype="datetime64[D]")), columns]
        after = known[np.searchsorted(days, np.datetime64(next_day), "right") - 1, columns]
        pnl = scoring.hypothetical_pnl(np.array(book.exposures), before, after)
        yield Score(forecast.forecast_id, next_day, pnl, scoring.pit(forecast.quantiles, forecast.one_day, pnl))


def _update_standings(connection: Connection, desk: Desk, since: date) -> None:
    """Official days are counted along the official series, whichever model made it; others along their own."""
    found, basis = Standings(), desk.portfolio.capital_var
    for model in (None, *standings.models_since(connection, desk.name, since)):
        _walk(standings.series(connection, desk.name, model, since), since, model is None, basis, found)
    standings.store_lights(connection, desk.name, since, found.lights, desk.run.id)
    standings.store_charges(connection, desk.name, since, found.charges, desk.run.id)


def _walk(series: list[Published], since: date, official: bool, basis: str, found: Standings) -> None:
    """`basis` is for new charges. One that is already stored keeps its own."""
    for stretch in _unbroken(series):
        hits: list[bool] = []
        ten_day_vars: dict[str, list[float]] = {"simulated": [], "sqrt": []}
        plus_factor = 0.0  # From the exceptions known at the close of the forecast in hand.
        for forecast in stretch:
            wanted = forecast.as_of >= since and forecast.official == official
            today = {"simulated": forecast.ten_day_var, "sqrt": forecast.var * math.sqrt(capital.HORIZON)}
            for name, var in today.items():
                ten_day_vars[name] += [] if var is None else [var]
            own = forecast.basis or basis
            if wanted and today[own] is not None and (charge := capital.basel96(ten_day_vars[own], plus_factor)):
                found.charges.append((replace(forecast, basis=own), charge))
            if forecast.pnl is not None:
                hits.append(scoring.is_exception(forecast.pnl, forecast.var))
                light = traffic_light(hits)
                plus_factor = light.plus_factor
                if wanted:
                    found.lights.append((forecast, light))


def _unbroken(series: list[Published]) -> list[list[Published]]:
    stretches: list[list[Published]] = []
    ended = date.min
    for forecast in series:
        if forecast.as_of - ended > LONGEST_BREAK:
            stretches.append([])
        stretches[-1].append(forecast)
        ended = forecast.scored_on or forecast.as_of
    return stretches
