"""What the reader of any model's forecast should know about the data behind it."""

from collections.abc import Iterator
from itertools import compress

from riskd.arrays import Array, Mask
from riskd.errors import listing
from riskd.models.window import Window

RECENT_DAYS = 20
EXTREME_VOLATILITY = 0.15  # A day. Seen in failing banks and bad ticks.


def cautions(window: Window, volatilities: Array) -> Iterator[str]:
    def named(chosen: Mask) -> str:
        return listing(compress(window.symbols, chosen))

    if stuck := named(window.stale[-1]):
        yield f"no price change for a week or more in {stuck}"
    if absent := named(window.absent & ~window.stale[-1]):
        yield f"no price for a week or more in {absent}"
    if resumed := named((window.spans[-RECENT_DAYS:] > 1.0).max(axis=0)):
        yield f"a recent return spans a gap of a week or more in {resumed}"
    if window.spacing > 1.0:
        yield f"valuation days are about {window.spacing:g} weekdays apart, so a day in these figures is that long"
    if wild := named((volatilities > EXTREME_VOLATILITY) & ~window.linear):
        yield f"daily volatility is above {EXTREME_VOLATILITY:.0%} in {wild}; check the prices, and doubt the far tail"


def doubts_the_prices(caution: str) -> bool:
    """By its opening words, which are stored."""
    return caution.startswith(("no price", "daily volatility"))
