"""The positions and model health sections: how each part of a model fitted, and what to know about it."""

import math
from dataclasses import dataclass

from riskd.models.base import Component
from riskd.models.spec import ModelSpec
from riskd.store.snapshots import ModelDay, Snapshot

MOST_POSITIONS = 25  # With these limits the mail stays under Gmail's clipping size for any book.
MOST_NOTES = 20
LONGEST_SENTENCE = 400
TRADING_DAYS = 252
INNOVATION_NAMES = {"skewt": "skewed t"}


@dataclass(frozen=True)
class Position:
    symbol: str
    exposure: float
    annual_volatility: float
    margin: Component | None


def positions(model: ModelDay) -> list[Position]:
    """The largest, by size of exposure."""
    book, margins = model.valuation, {margin.name: margin for margin in model.fit.margins}
    every = [
        Position(symbol, exposure, volatility * math.sqrt(TRADING_DAYS), margins.get(symbol))
        for symbol, exposure, volatility in zip(book.symbols, book.exposures, model.volatilities, strict=True)
    ]
    return sorted(every, key=lambda position: -abs(position.exposure))[:MOST_POSITIONS]


def notes(snapshot: Snapshot) -> list[str]:
    """Every model's fallbacks, then its warnings, each said once with the models that it concerns."""
    models = [snapshot.official, *snapshot.challengers]
    found: dict[str, list[str]] = {}
    for model in models:
        if model.fallback:
            found.setdefault(f"fallback. {shortened(model.fallback)}", []).append(model.name)
    for model in models:
        fitted = [f"{part.name}: {note}" for part in model.fit.components for note in part.notes]
        same_book = model.valuation.exposures == snapshot.official.valuation.exposures
        for note in [*model.notes, *fitted, *([] if same_book else ["made on other positions"])]:
            found.setdefault(note, []).append(model.name)
    lines = [
        f"{note[0].upper() + note[1:] if ':' not in note else note} ({', '.join(names)})."
        for note, names in found.items()
    ]
    more = len(lines) - MOST_NOTES
    return lines if more <= 0 else [*lines[:MOST_NOTES], f"{more} more are in the view risk.fits."]


def describe(spec: ModelSpec) -> str:
    innovations = INNOVATION_NAMES.get(spec.innovations, spec.innovations)
    margins = f"{spec.volatility.upper()}-GARCH with {innovations} innovations"
    return {
        "copula": f"{margins}, and a {spec.copula} copula with {spec.dynamics.upper()} dynamics",
        "fhs": f"filtered historical simulation over {spec.window:,} days",
        "historical": f"historical simulation over {spec.window:,} days",
        "riskmetrics": "normal returns with EWMA covariances",
    }[spec.method]


def shortened(text: str) -> str:
    return text if len(text) <= LONGEST_SENTENCE else f"{text[:LONGEST_SENTENCE]} [...]"
