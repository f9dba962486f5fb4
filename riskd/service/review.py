"""Running the quality checks over the prices that have changed, and keeping `risk.data_issues` up to date."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from riskd.errors import InputError, suggestion
from riskd.market.quality import peers
from riskd.market.quality import records as kinds
from riskd.market.quality.flags import flags
from riskd.market.quality.records import Decision, Issue
from riskd.market.quality.screening import Screened, feed_of
from riskd.service.quoting import load_screened
from riskd.service.run import Run
from riskd.store import decisions, issues, prices
from riskd.store.handles import Connection

log = logging.getLogger(__name__)

SYMBOLS_AT_ONCE = 500


def review(run: Run) -> None:
    """The database says which symbols are waiting, so an interrupted review is made up."""
    found: Counter[str] = Counter()
    with run.isolated():
        while True:
            with run.engine.begin() as connection:
                if not (symbols := prices.take_unreviewed(connection, SYMBOLS_AT_ONCE)):
                    break
                found.update(issue.kind for issue in _review(connection, run, symbols))
    if found:
        tally = ", ".join(f"{number:,} {kind}" for kind, number in sorted(found.items()))
        log.warning("New data issues: %s. See risk.data_issues.", tally)


def check_instruments(run: Run) -> None:
    """A mistyped symbol would leave the real one in the wrong currency, with no other sign."""
    with run.engine.begin() as connection:
        known = {*prices.symbols(connection), *run.config.named_symbols} if run.config.instruments else set()
    for symbol, instrument in run.config.instruments.items():
        if symbol not in known and not instrument.is_cash:
            problem = f"instruments.{symbol}: no portfolio names it, and it has no prices."
            run.fail(None, InputError(f"{run.config.path}: {problem} {suggestion(symbol, sorted(known))}"))


def _review(connection: Connection, run: Run, symbols: list[str]) -> list[Issue]:
    ingest_id = prices.last_ingest(connection)
    screened = load_screened(connection, run.config, symbols, ingest_id)
    feed = feed_of(screened, date.max)
    found = [issue for own in screened.values() for issue in (*own.issues, *flags(own))]
    standing = {(issue.symbol, issue.date, issue.kind) for issue in found}
    found += peers.padded_days(feed)
    found += (gap for gap in peers.missed_days(feed) if not screened[gap.symbol].usable.calendar)
    new = issues.record(connection, found, run.id)

    decided, today = decisions.load(connection, symbols, ingest_id), run.config.schedule.today()
    doubtful = issues.keys(connection, symbols, (*kinds.OF_THE_SERIES, *kinds.OF_AN_ABSENCE, kinds.PADDED))
    resolved = {key for key in doubtful if _is_resolved(key, key in standing, screened, decided, today)}
    issues.set_resolved(connection, symbols, resolved, run.id)
    return [issue for issue in new if (issue.symbol, issue.date, issue.kind) not in resolved]


def _is_resolved(
    key: issues.Key,
    found: bool,
    screened: Mapping[str, Screened],
    decided: Mapping[str, Sequence[Decision]],
    today: date,
) -> bool:
    symbol, day, kind = key
    if kind in kinds.OF_THE_SERIES:
        return not found
    when, series = np.array([day], dtype="datetime64[D]"), screened[symbol].usable
    if any(d.action in (kinds.ACCEPT, kinds.EXCLUDE) and d.covers(when)[0] for d in decided.get(symbol, ())):
        return True
    row = int(np.searchsorted(series.days, when[0]))
    priced = row < series.days.size and series.days[row] == when[0]
    if kind == kinds.PADDED:
        return not (priced and series.prices[row] == series.prices[row - 1])
    return bool(priced) and day <= today
