"""Risk before and after proposed trades, from the stored fit. Nothing is stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from riskd.analysis.limits import LimitUse, assess
from riskd.analysis.scenarios import Stressed
from riskd.analysis.stress import Subject
from riskd.arrays import Array
from riskd.basel.traffic_light import LEVEL
from riskd.config.settings import Config
from riskd.errors import InputError, listing, suggestion
from riskd.forecasting.book import Book
from riskd.forecasting.records import Forecast, Request
from riskd.forecasting.rolling import extend_model, forecast_day, riskless
from riskd.market.terms import CASH, Terms
from riskd.measures.tail import Figure
from riskd.service.subjects import Market, limits_of, scenarios_of
from riskd.store import model_days, prices
from riskd.store.database import open_database
from riskd.store.model_days import ModelDay


@dataclass(frozen=True)
class Position:
    symbol: str
    exposure: float
    var: float  # Its contribution, at 99% over one day.


@dataclass(frozen=True)
class Risk:
    figures: Sequence[Figure]
    positions: Sequence[Position]
    stress: Sequence[Stressed]
    limits: Sequence[LimitUse]
    fallback: str | None


@dataclass(frozen=True)
class WhatIf:
    portfolio: str
    as_of: date
    model: str
    currency: str
    value: float
    trades: Mapping[str, float]  # In money.
    before: Risk
    after: Risk
    notes: Sequence[str]


@dataclass(frozen=True)
class Question:
    portfolio: str
    trades: Mapping[str, float]
    in_units: bool  # Shares or contracts, and not money.
    day: date | None
    horizons: Sequence[int]


def what_if(config: Config, question: Question) -> WhatIf:
    name, asked = question.portfolio, question.day
    with open_database(config) as engine, engine.begin() as connection:
        day = model_days.latest_day(connection, name, asked or date.max)
        official = model_days.official_day(connection, name, day) if day else None
        if not official or asked not in (None, day):
            nearest = f"The last one before it is {day}." if day else "Use `riskd run` first."
            raise InputError(f"{name} has no official forecast{f' as of {asked}' if asked else ''}. {nearest}")
        # A new holding's prices may have been loaded since the forecast.
        known = set(question.trades) <= set(official.valuation.symbols)
        ingest_id = official.ingest_id if known else prices.last_ingest(connection)
        return _answer(Market(connection, config, name, ingest_id, official.valuation.as_of), official, question)


def _answer(market: Market, official: ModelDay, question: Question) -> WhatIf:
    book, spec, fit, notes = official.valuation, official.spec, official.fit, []
    added = [_new_terms(market, symbol, book.currency) for symbol in question.trades if symbol not in book.symbols]
    held = sorted([*book.held, *added], key=lambda terms: terms.symbol)
    own, worth = dict(zip(book.symbols, book.sensitivities.tolist(), strict=True)), _worth(market, held)
    before = np.array([own.get(terms.symbol, 0.0) for terms in held])
    traded = np.array([_sensitivity(terms, price, question) for terms, price in zip(held, worth, strict=True)])
    to_money = np.where([terms.differenced for terms in held], worth, 1.0)
    history = market.book(book, held, before).history
    sides, last = [Book(history, amounts) for amounts in (before, before + traded)], len(history.days) - 1
    if added:
        sides[1].require(last)
        fit = extend_model(spec, sides[not before.any()].window(last, spec.window), fit)
        notes.append(
            f"The fit was extended to {listing(terms.symbol for terms in added)}, "
            "so the figures before the trades can differ from those published."
        )
    refitted = extend_model(spec, sides[1].window(last, spec.window), fit) if sides[1].exposures.any() else fit
    then, now = (market.subject(held, side, spec, own) for side, own in zip(sides, (fit, refitted), strict=True))
    if refitted is fit and not now.window.stand_ins:
        now = replace(now, twin=then)
    portfolio = market.config.portfolios[market.portfolio]
    horizons = sorted({1, *question.horizons, *(limit.horizon for limit in portfolio.limits)})
    request = Request(spec, portfolio.all_levels, horizons, explained=True)
    published = None if added else _published(official, request)
    old = _risk(market, then, published or _forecast(request, then), to_money, book.value)
    new = _risk(market, now, _forecast(request, now), to_money, book.value)
    if new.fallback:
        notes.append(f"These figures rest on a fallback: {new.fallback}.")
    trades = {t.symbol: float(a) for t, a in zip(held, traded * to_money, strict=True) if t.symbol in question.trades}
    return WhatIf(market.portfolio, book.as_of, official.name, book.currency, book.value, trades, old, new, notes)


def _new_terms(market: Market, symbol: str, home: str) -> Terms:
    terms = market.config.terms(symbol, home)
    if terms.kind == CASH and terms.currency == home:
        raise InputError(f"--trade {symbol}: cash in {home} carries no risk. Leave it out.")
    if terms.kind != CASH and symbol not in market.symbols:
        raise InputError(f"--trade {symbol}: there are no prices for it. {suggestion(symbol, market.symbols)}")
    return terms


def _worth(market: Market, held: Sequence[Terms]) -> Array:
    """Each one's price, in the portfolio's currency."""
    worth = market.quotes(held).worth(held, market.through)
    if lacking := [terms.symbol for terms, own in zip(held, worth, strict=True) if np.isnan(own)]:
        raise InputError(f"--trade: {listing(lacking)} has no price or no rate up to {market.through}. Load them.")
    return worth


def _sensitivity(terms: Terms, price: float, question: Question) -> float:
    amount = question.trades.get(terms.symbol, 0.0)
    if question.in_units:
        return amount * terms.multiplier * (1.0 if terms.differenced else price)
    if amount and price <= 0.0:
        raise InputError(f"--trade {terms.symbol}: its price is {price:g}, so give the trade with --quantity.")
    return amount / price if amount and terms.differenced else amount


def _published(official: ModelDay, request: Request) -> ModelDay | None:
    """If it has all that is asked for."""
    wanted = [official.figure(horizon, level) for horizon in request.horizons for level in request.levels]
    figures = [figure for figure in wanted if figure]
    return replace(official, figures=figures) if official.breakdown and len(figures) == len(wanted) else None


def _forecast(request: Request, subject: Subject) -> Forecast:
    return (forecast_day if subject.window.exposures.any() else riskless)(request, subject.fit, subject.window)


def _risk(market: Market, subject: Subject, made: Forecast | ModelDay, to_money: Array, value: float) -> Risk:
    config, name, window = market.config, market.portfolio, subject.window
    shares = made.breakdown.at(LEVEL).var if made.breakdown else [0.0] * len(subject.held)
    positions = list(map(Position, window.symbols, (window.exposures * to_money).tolist(), shares))
    stress = [market.apply(subject, scenario) for scenario in scenarios_of(config, name, market.through)]
    stress += subject.worst_days()
    uses = [assess(limit, made.figures, stress, value) for limit in limits_of(config, name)]
    return Risk(made.figures, positions, stress, uses, made.fallback)
