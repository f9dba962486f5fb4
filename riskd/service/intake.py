"""Storing the prices that a file or a feed delivered, less those that no portfolio could use."""

import logging
from collections.abc import Iterator, Mapping
from datetime import timedelta

import numpy as np

from riskd.config.settings import Config
from riskd.errors import InputError, listing
from riskd.market.files.prices import PriceFile
from riskd.market.price_list import Key, PriceList
from riskd.market.quality import rebasing
from riskd.market.quality import records as kinds
from riskd.market.quality.records import Decision, Issue
from riskd.market.quality.screening import non_positive
from riskd.service.previews import summary
from riskd.service.run import Run
from riskd.store import decisions, issues, prices
from riskd.store.handles import Connection

log = logging.getLogger(__name__)

TIME_ZONES_AHEAD = timedelta(days=1)  # A market to the east can have closed on what is still tomorrow here.
REBASING = prices.Origin("re-basing", b"", {}, adjustment=True)


def origin(config: Config, source: str, sha256: bytes, options: Mapping[str, str]) -> prices.Origin:
    """`source` is shown to analysts, and `options` are stored: neither may hold a secret.

    Once an instrument may go negative, its source counts as changed, so that what was refused is read again.
    """
    differenced = sorted(symbol for symbol, instrument in config.instruments.items() if instrument.differenced)
    return prices.Origin(
        source, sha256, {**options, **({"differenced": "\n".join(differenced)} if differenced else {})}
    )


def store(run: Run, origin: prices.Origin, file: PriceFile) -> str:
    """In one transaction. Returns a line about what was stored."""
    found, taken = _sifted(run.config, PriceList.of(file.prices))
    with run.engine.begin() as connection:
        changes = prices.store(connection, origin, taken, run.id)
        rebased = list(_rebase(connection, run, changes, taken))
        new = issues.record(connection, [*found, *rebased], run.id)
    if refusal := explain_refusal(origin.source, file, new):
        run.fail(None, refusal)
    for issue in [issue for issue in new if issue.kind != kinds.NON_POSITIVE][:5]:
        log.warning("%s: %s on %s: %s.", origin.source, issue.symbol, issue.date, issue.detail)
    line = f"{origin.source}: {summary(file)}; {changes.added:,} new, {changes.corrected:,} corrected"
    if changes.outdated:
        line += f", {changes.outdated:,} ignored because they have been corrected from elsewhere since"
    if refused := len(file.prices) - len(taken):
        line += f", {refused:,} refused"
    return line


def _sifted(config: Config, given: PriceList) -> tuple[list[Issue], PriceList]:
    """The objections, and the prices that are taken."""
    today, found = config.schedule.today(), []
    differenced = np.array([config.instrument(symbol).differenced for symbol in given.symbols], dtype=bool)
    invalid = (given.amounts <= 0.0) & ~differenced[given.owners]
    for (symbol, day), price in given.take(invalid | (given.days > np.datetime64(today))).items():
        if price <= 0.0 and not config.instrument(symbol).differenced:
            found.append(non_positive(symbol, day, price))
        else:
            fate = "is refused" if day > today + TIME_ZONES_AHEAD else "waits for its day"
            detail = f"{price:g} came on {today}, before its date, and {fate}"
            found.append(Issue(symbol, day, kinds.FUTURE_DATE, detail))
    return found, given.take(~invalid & (given.days <= np.datetime64(today + TIME_ZONES_AHEAD)))


def explain_refusal(source: str, file: PriceFile, found: list[Issue]) -> InputError | None:
    if not (refused := sorted((i.symbol, i.date) for i in found if i.kind == kinds.NON_POSITIVE)):
        return None
    symbol, day = first = refused[0]
    row = f"row {number}: " if (number := file.non_positive.get(first)) else ""
    symbols = dict.fromkeys(symbol for symbol, _ in refused)
    more = f" So are {len(refused) - 1:,} more, of {listing(symbols)}." if refused[1:] else ""
    return InputError(
        f"{source}: {row}the price {file.prices[first]:g} of {symbol} on {day} is not positive, and is refused.{more} "
        f'The other prices are used. If {symbol} can go negative, set returns = "difference" for it in [instruments].'
    )


def _rebase(connection: Connection, run: Run, changes: prices.Changes, delivered: PriceList) -> Iterator[Issue]:
    """Carry a vendor's adjustment back through the history that it did not send, as new revisions."""
    symbols = [symbol for symbol in changes.corrected_symbols if not run.config.instrument(symbol).differenced]
    if not symbols:
        return
    old = prices.load(connection, symbols, changes.ingest_id - 1)
    new = prices.load(connection, symbols, changes.ingest_id)
    rows, adjusted = delivered.rows_by_symbol(), dict[Key, float]()
    for symbol in symbols:
        (days, before), (later_days, after) = old[symbol], new[symbol]
        resent = np.isin(days, delivered.days[rows[symbol]])
        found = rebasing.detect(days, before, after[np.searchsorted(later_days, days)], resent)
        # One export in several files adjusts its own history.
        if found is None or (found.before and prices.revised_by(connection, symbol, found.before, run.id)):
            continue
        if found.is_switch_of_units:
            yield _keep_unit(connection, run, symbol, found)
            continue
        earlier = days < np.datetime64(found.first)
        adjusted |= {
            (symbol, day): price * found.factor
            for day, price in zip(days[earlier].tolist(), before[earlier].tolist(), strict=True)
        }
        detail = f"prices up to this day were multiplied by {found.factor:.6g}, as the source did from {found.first}"
        yield Issue(
            symbol, found.last, kinds.REBASED, detail + ("; check the quantities held" if found.is_large else "")
        )
    if adjusted:
        prices.store(connection, REBASING, adjusted, run.id, noted=False)


def _keep_unit(connection: Connection, run: Run, symbol: str, found: rebasing.Rebasing) -> Issue:
    """A whole history in a new unit has no jump to give it away. Scaled back, it makes later prices a switch."""
    back, ingest_id = 100.0 if found.factor < 1.0 else 0.01, prices.store(connection, REBASING, {}, run.id).ingest_id
    first = np.array([found.first], dtype="datetime64[D]")
    earlier = decisions.load(connection, [symbol], ingest_id).get(symbol, ())
    factors = [own.value for own in earlier if own.action == kinds.RESCALE and own.value and own.covers(first)[0]]
    decision = Decision(symbol, found.first, found.last, kinds.RESCALE, back * (factors[-1] if factors else 1.0))
    decisions.store(connection, decision, ingest_id, None, "the source resent these prices in another unit", "riskd")
    detail = f"its prices since {found.first} came again in another unit, and are used times {back:g}"
    return Issue(symbol, found.last, kinds.REBASED, detail)
