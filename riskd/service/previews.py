"""What was understood from a file, in words that the user can check against it."""

from collections.abc import Mapping
from datetime import date

from riskd.errors import listing
from riskd.market.files.prices import PriceFile
from riskd.reports.formats import count


def summary(file: PriceFile) -> str:
    symbols, days = (sorted(set(part)) for part in zip(*file.prices, strict=True))
    how = "; ".join([file.layout, *file.notes])
    return f"{count(len(file.prices), 'price')} of {listing(symbols)} from {days[0]} to {days[-1]} ({how})"


def preview(file: PriceFile) -> str:
    """The summary, and each series' first and last price, to check against the file."""
    series: dict[str, list[str]] = {}
    for (symbol, day), price in sorted(file.prices.items()):
        series.setdefault(symbol, []).append(f"{price!r} on {day}")
    lines = [f"  {symbol}: {count(len(s), 'price')}, from {s[0]} to {s[-1]}" for symbol, s in series.items()]
    return "\n".join([summary(file), *lines])


def pnl_summary(portfolio: str, amounts: Mapping[date, float]) -> str:
    ends = [f"{amounts[day]!r} on {day}" for day in sorted(amounts)]
    span = f", from {ends[0]} to {ends[-1]}" if ends else ""
    return f"{portfolio}: actual P&L for {count(len(amounts), 'day')}{span}"
