"""Bringing zones, exception counts and capital up to date from a day on."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta

from riskd.basel import capital, counts, stress
from riskd.basel.capital import Charge
from riskd.basel.traffic_light import LONGEST_BREAK
from riskd.service.desk import Desk
from riskd.store import actuals, forecasts, standings, stressed
from riskd.store.handles import Connection
from riskd.store.standings import Counted, Published

AT_ONCE = timedelta(days=450)  # So that memory does not grow with the days that changed.


def update_standings(connection: Connection, desk: Desk, since: date) -> None:
    while models := forecasts.models_between(connection, desk.name, since, date.max):
        _update(connection, desk, models, since, since + AT_ONCE)
        since += AT_ONCE


def _update(connection: Connection, desk: Desk, models: Sequence[str], since: date, stop: date) -> None:
    """Official days are counted along the official series, whichever model made it; others along their own."""
    every = {model: standings.series(connection, desk.name, model, since, stop) for model in (None, *models)}
    parts = stressed.load(connection, list({forecast.valuation_id for series in every.values() for forecast in series}))
    actual_from = actuals.first_day(connection, desk.name) if desk.portfolio.actual_pnl else None
    lights: list[Counted] = []
    charges: list[tuple[Published, Charge]] = []
    for model, series in every.items():
        for stretch in _unbroken(series):
            wanted = {
                forecast.as_of
                for forecast in stretch
                if forecast.as_of >= since and forecast.official == (model is None)
            }
            if wanted:
                counted = _count(desk, stretch, actual_from or date.max, min(wanted))
                lights += [day for day in counted if day.forecast.as_of in wanted]
                charges += _charges(stretch, counted, parts, desk.portfolio.capital_var, wanted)
    standings.store_lights(connection, desk.name, since, lights, desk.run.id)
    standings.store_charges(connection, desk.name, since, charges, desk.run.id)


def _count(desk: Desk, stretch: Sequence[Published], actual_from: date, since: date) -> list[Counted]:
    """From the last forecast before `since`. The valuation days between one score and the next forecast had no VaR."""
    scored, days = [forecast for forecast in stretch if forecast.scored_on], list[counts.Day]()
    for f in scored:
        assert f.scored_on is not None
        if days:
            between = map(desk.timeline.day, desk.timeline.rows(days[-1].date, f.as_of))
            days += [counts.Day(day) for day in between if day > days[-1].date]
        days.append(counts.Day(f.scored_on, f.var, f.desk_var, f.pnl, f.actual_pnl, f.scored_on >= actual_from))
    skipped = max(sum(forecast.as_of < since for forecast in scored) - 1, 0)
    return [Counted(f, *standing) for f, standing in zip(scored[skipped:], counts.count(days, skipped), strict=True)]


def _charges(
    stretch: Sequence[Published],
    counted: Sequence[Counted],
    parts: Mapping[int, Sequence[stress.Part]],
    basis: str,
    wanted: set[date],
) -> Iterator[tuple[Published, Charge]]:
    """`basis` is for new charges. A day that already has one keeps its own."""
    own_parts = [parts.get(forecast.valuation_id, ()) for forecast in stretch]
    measures = [{part.measure: part for part in own} for own in own_parts]
    imcc = [stress.imcc(own) if own else None for own in own_parts]
    var: dict[str, Sequence[float | None]] = {
        "simulated": [f.ten_day_var for f in stretch],
        "sqrt": [f.var * math.sqrt(capital.HORIZON) for f in stretch],
    }
    by_as_of = {day.forecast.as_of: day for day in counted}
    known = None  # The count at the close of the forecast in hand.
    for place, forecast in enumerate(stretch):
        if forecast.as_of in wanted:
            own, recent = forecast.basis or basis, slice(max(place + 1 - capital.AVERAGED_DAYS, 0), place + 1)
            multiplier = capital.BASE_MULTIPLIER + (known.light.plus_factor if known else 0.0)
            if plain := capital.term(var[own][recent], multiplier):
                yield forecast, (charge := Charge("basel96", own, plain))
                measure = stress.VAR_MEASURES[own]
                if term := capital.term([day[measure].amount if day else None for day in measures[recent]], multiplier):
                    yield (
                        forecast,
                        replace(charge, regime="basel25", stressed=term, stress_window=measures[place][measure].window),
                    )
            multiplier = capital.FRTB_MULTIPLIERS[known.counts.frtb_plus_factor if known else 0.0]
            if term := capital.term(imcc[recent], multiplier):
                yield forecast, Charge("frtb", "overlapping", None, term, measures[place]["es"].window)
        known = by_as_of.get(forecast.as_of, known)


def _unbroken(series: list[Published]) -> list[list[Published]]:
    stretches: list[list[Published]] = []
    ended = date.min
    for forecast in series:
        if forecast.as_of - ended > LONGEST_BREAK:
            stretches.append([])
        stretches[-1].append(forecast)
        ended = forecast.scored_on or forecast.as_of
    return stretches
