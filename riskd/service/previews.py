"""What was understood from a file, in words that the user can check against it."""

from collections import defaultdict
from collections.abc import Mapping
from datetime import date

from riskd.errors import listing
from riskd.market.files.prices import PriceFile
from riskd.market.price_list import PriceList
from riskd.reports.formats import count


def summary(file: PriceFile) -> str:
    prices, how = PriceList.of(file.prices), "; ".join([file.layout, *file.notes])
    span = f"from {prices.days.min()} to {prices.days.max()}"
    return f"{count(len(prices), 'price')} of {listing(sorted(prices.symbols))} {span} ({how})"


def preview(file: PriceFile) -> str:
    """The summary, how each table was read, and each series' first and last price, to check against the file."""
    series: dict[str, list[date]] = defaultdict(list)
    for symbol, day in file.prices:
        series[symbol].append(day)
    lines = list(file.details)
    if file.non_positive:
        found = (f"{symbol} on {day} (row {row})" for (symbol, day), row in file.non_positive.items())
        lines.append(f"zero or negative: {listing(found)}")
    for symbol, days in sorted(series.items()):
        first, last = (f"{file.prices[symbol, day]!r} on {day}" for day in (min(days), max(days)))
        lines.append(f"{symbol}: {count(len(days), 'price')}, from {first} to {last}")
    return "\n  ".join([summary(file), *lines])


def pnl_summary(portfolio: str, amounts: Mapping[date, float]) -> str:
    ends = [f"{amounts[day]!r} on {day}" for day in sorted(amounts)]
    span = f", from {ends[0]} to {ends[-1]}" if ends else ""
    return f"{portfolio}: actual P&L for {count(len(amounts), 'day')}{span}"


def positions_summary(portfolio: str, positions: Mapping[date, Mapping[str, float]]) -> str:
    """With the latest quantities, in which a wrong sign or thousands mark shows."""
    if not positions:
        return f"{portfolio}: no positions"
    symbols, last = {symbol for held in positions.values() for symbol in held}, max(positions)
    latest = listing(f"{symbol} {quantity:.15g}" for symbol, quantity in sorted(positions[last].items()))
    return (
        f"{portfolio}: positions in {count(len(symbols), 'instrument')} on {count(len(positions), 'date')}, "
        f"from {min(positions)} to {last} (latest: {latest or 'none'})"
    )
