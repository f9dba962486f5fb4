"""The positions and model health sections: how each part of a model fitted, and what to know about it."""

import math
from dataclasses import dataclass

from riskd.errors import listing
from riskd.market.terms import Terms
from riskd.models.base import Component
from riskd.reports.formats import shortened
from riskd.store.model_days import ModelDay
from riskd.store.snapshots import Snapshot

MOST_POSITIONS = 10  # With these limits the mail stays under Gmail's clipping size for any book.
MOST_NOTES = 12
TRADING_DAYS = 252


@dataclass(frozen=True)
class Position:
    symbol: str
    annual_volatility: float  # In money for each unit of a differenced holding.
    terms: Terms
    margin: Component | None


@dataclass(frozen=True)
class Note:
    models: str
    text: str


def positions(model: ModelDay) -> list[Position]:
    """Those that weigh most in the VaR."""
    book, margins = model.valuation, {margin.name: margin for margin in model.fit.margins}
    every = [
        Position(t.symbol, volatility * math.sqrt(TRADING_DAYS), t, margins.get(t.symbol))
        for t, volatility in zip(book.held, model.volatilities, strict=True)
    ]
    sizes = dict(zip(book.symbols, model.sizes, strict=True))
    return sorted(every, key=lambda position: -sizes[position.symbol])[:MOST_POSITIONS]


def notes(snapshot: Snapshot) -> list[Note]:
    """Every model's fallback, then the warnings, each said once with all that it concerns."""
    models = [snapshot.official, *snapshot.challengers]
    said = [(f"fallback: {shortened(model.fallback)}", model.name) for model in models if model.fallback]
    said += [(text, model.name) for model in models for text in _warnings(model, snapshot.official)]
    by_text: dict[str, list[str]] = {}
    for text, name in said:
        by_text.setdefault(text, []).append(name)
    found = [Note(", ".join(names), text) for text, names in by_text.items()]
    more = len(found) - MOST_NOTES
    return found if more <= 0 else [*found[:MOST_NOTES], Note(f"{more} more", "see risk.fits and risk.forecasts")]


def _warnings(model: ModelDay, official: ModelDay) -> list[str]:
    subjects: dict[str, list[str]] = {}
    for part in model.fit.components:
        for text in part.notes:
            subjects.setdefault(text, []).append(part.name)
    same_book = model.valuation.same_positions(official.valuation)
    other_book = [] if same_book else ["made on other positions than the official model"]
    return [*other_book, *model.notes, *(f"{text} ({listing(names)})" for text, names in subjects.items())]
