"""What a stress scenario is, and what it did to a book."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

WINDOW, SHOCK, DAY, TAIL = "window", "shock", "day", "tail"


@dataclass(frozen=True)
class Period:
    """From the close of one day to that of another."""

    name: str
    first: date
    last: date


@dataclass(frozen=True)
class Shock:
    """Moves as fractions: of prices in their own currencies, and of each currency against all others."""

    name: str
    prices: Mapping[str, float] = field(default_factory=dict)
    currencies: Mapping[str, float] = field(default_factory=dict)
    implied: bool = False  # Whether the other holdings move as the model implies, or stay flat.


@dataclass(frozen=True)
class Stressed:
    name: str
    kind: str
    pnl: float | None = None  # None if it cannot be had, and then `note` says why.
    moves: Sequence[float] = ()  # By position, in the portfolio's currency: a fraction, or a change of price.
    pnls: Sequence[float] = ()
    first: date | None = None
    last: date | None = None
    note: str | None = None


# From the eve of Lehman's failure, and from the S&P 500's peak, to its low.
BUILT_IN = (
    Period("Autumn 2008", date(2008, 9, 12), date(2008, 11, 20)),
    Period("March 2020", date(2020, 2, 19), date(2020, 3, 23)),
)
WORST_DAYS = tuple(f"Worst day {rank}" for rank in range(1, 6))
TAIL_MEAN = "Mean of the worst 1%"
