"""What the report says about the prices behind its figures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from riskd.errors import listing
from riskd.market.quality import records as kinds
from riskd.market.quality.records import Issue
from riskd.market.terms import CASH, whole_currency
from riskd.reports.formats import count, long_date
from riskd.store.snapshots import Snapshot

MOST_NAMED = 3
# Gravest first: each kind's name, and what was done with such prices.
WORDS = {
    kinds.UNIT_SWITCH: ("Switch of units", "held back"),
    kinds.NON_POSITIVE: ("Price not positive", "refused"),
    kinds.SUSPECTED_SPLIT: ("Suspected split", "used"),
    kinds.SPIKE: ("Spike that reverted", "used"),
    kinds.REBASED: ("History re-based", "used"),
    kinds.OUTLIER: ("Large move", "used"),
    kinds.CALM: ("Volatility far below its history", "used"),
    kinds.FUTURE_DATE: ("Date in the future", "not used"),
    kinds.STALE: ("Stale price", "used, but not in fits"),
    kinds.PADDED: ("Padded holiday", "used"),
    kinds.HOLIDAY_PRICE: ("Price on a holiday", "not used"),
    kinds.GAP: ("Gap", "last price carried"),
    kinds.CARRIED: ("No price", "last price carried"),
    kinds.CORRECTED: ("Correction", "used"),
}
URGENT = {kinds.UNIT_SWITCH, kinds.NON_POSITIVE, kinds.SUSPECTED_SPLIT, kinds.SPIKE, kinds.REBASED, kinds.FUTURE_DATE}
ADVICE = {
    kinds.UNIT_SWITCH: "P&L and VaR omit the move until you decide with riskd prices rescale, correct or accept.",
    kinds.NON_POSITIVE: 'P&L and VaR omit the move. If it is real, set returns = "difference" for the instrument.',
    kinds.SUSPECTED_SPLIT: "It counts as a real move until you declare it with riskd prices split.",
    kinds.SPIKE: "It counts as a real move until you correct or exclude it with riskd prices.",
    kinds.REBASED: "Earlier figures stand as published.",
    kinds.OUTLIER: "It counts as a real move.",
    kinds.CALM: "If a peg breaks, the loss can be many times the VaR.",
    kinds.FUTURE_DATE: "Check the source.",
    kinds.PADDED: "Give the portfolio a calendar to skip such days.",
}


@dataclass(frozen=True)
class Finding:
    """One kind of issue, over all the series behind a book."""

    name: str
    treatment: str
    count: int
    symbols: list[str]  # Most affected first.
    latest: Issue


def findings(snapshot: Snapshot) -> list[Finding]:
    found = []
    for kind, words in WORDS.items():
        if own := sorted((t for t in snapshot.issue_tallies if t.latest.kind == kind), key=lambda t: -t.count):
            latest = max((tally.latest for tally in own), key=lambda issue: issue.date)
            found.append(Finding(*words, sum(t.count for t in own), [t.latest.symbol for t in own], latest))
    return found


def on_holiday(snapshot: Snapshot) -> list[str]:
    return _today(snapshot, kinds.HOLIDAY)


def sentences(snapshot: Snapshot, *, urgent: bool) -> Iterator[str]:
    """Those that call for action, or the others."""
    if urgent:
        yield from _carried(snapshot)
    for kind in (kind for kind in WORDS if kind in ADVICE and (kind in URGENT) == urgent):
        own = [issue for issue in snapshot.new_issues if issue.kind == kind]
        if own := [issue for issue in own if kind != kinds.CALM or issue.date == snapshot.day]:
            yield f"{WORDS[kind][0]}: {_described(own)}. {ADVICE[kind]}"
    fixes = [f"{fix.symbol} ({count(fix.days, 'day')}, to {long_date(fix.last)})" for fix in snapshot.corrections]
    if fixes and not urgent:
        standing = "Earlier exceptions" if snapshot.restatements else "Earlier figures and exceptions"
        yield f"Prices were corrected for {listing(fixes)}. {standing} stand as published."


def _carried(snapshot: Snapshot) -> Iterator[str]:
    book = snapshot.official.valuation
    explained = _today(snapshot, kinds.HOLIDAY, kinds.UNIT_SWITCH, kinds.NON_POSITIVE)
    quotes = ((t, day) for t, day in zip(book.held, book.priced_on, strict=True) if t.kind != CASH and day < book.as_of)
    if carried := [f"{t.symbol} (last priced {long_date(day)})" for t, day in quotes if t.symbol not in explained]:
        yield f"No new price for {listing(carried)}. The last one was carried, so P&L and VaR omit any move since."
    rates = {whole_currency(t.currency): day for t, day in zip(book.held, book.rated_on or (), strict=False)}
    carried = [f"{book.currency}{code} (last {long_date(day)})" for code, day in rates.items() if day < book.as_of]
    if carried and not set(_today(snapshot, kinds.CARRIED)).isdisjoint(book.inputs or ()):
        yield f"No new rate for {listing(carried)}. The last one was carried, so P&L and VaR omit any move since."


def _today(snapshot: Snapshot, *wanted: str) -> list[str]:
    return [issue.symbol for issue in snapshot.new_issues if issue.kind in wanted and issue.date == snapshot.day]


def _described(issues: Sequence[Issue]) -> str:
    """Each symbol's latest. They come newest first."""
    by_symbol: dict[str, list[Issue]] = {}
    for issue in issues:
        by_symbol.setdefault(issue.symbol, []).append(issue)
    said = []
    for symbol, (latest, *earlier) in by_symbol.items():
        more = f" and {count(len(earlier), 'earlier day')}" if earlier else ""
        said.append(f"{symbol} on {long_date(latest.date)} ({latest.detail}){more}")
    return listing(said, most=MOST_NAMED)
