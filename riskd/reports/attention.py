"""What the reader must act on, and what else to know, gravest first.

News counts from the last report that readers got, so that an outage or a catch-up hides nothing.
"""

from collections.abc import Iterator, Sequence
from datetime import date

from riskd.analysis.limits import BREACH, UNKNOWN, WARNING
from riskd.errors import listing
from riskd.forecasting.cautions import doubts_the_prices
from riskd.reports import quality
from riskd.reports.formats import Money, count, long_date, sentence, shortened, use
from riskd.store.histories import ScoredDay
from riskd.store.limits import Standing
from riskd.store.snapshots import Snapshot
from riskd.validation.scoring import is_exception

MOST_OF_A_KIND = 4


def actions(snapshot: Snapshot, problems: Sequence[str]) -> list[str]:
    official = snapshot.official
    doubts = [*filter(doubts_the_prices, official.cautions), *(official.valuation.notes or ())]
    return [
        *_limits(snapshot, BREACH),
        *_breaches_since(snapshot),
        *_exceptions(snapshot),
        *_zone(snapshot, urgent=True),
        *_limits(snapshot, WARNING),
        *_limits(snapshot, UNKNOWN),
        *quality.sentences(snapshot, urgent=True),
        *map(sentence, doubts),
        *([f"The official figures rest on a fallback. {shortened(official.fallback)}."] if official.fallback else []),
        *_cut_short(snapshot),
        *_problems(problems),
    ]


def notices(snapshot: Snapshot) -> list[str]:
    cautions = (caution for caution in snapshot.official.cautions if not doubts_the_prices(caution))
    return [
        *_zone(snapshot, urgent=False),
        *_changes(snapshot),
        *quality.sentences(snapshot, urgent=False),
        *map(sentence, cautions),
        *_lateness(snapshot),
    ]


def missed_deadline(snapshot: Snapshot, day: date, lacking: Sequence[str]) -> str:
    return (
        f"No price for {long_date(day)} came by the deadline for {listing(lacking)}. This report is on the carried "
        f"prices of {long_date(snapshot.day)}, and omits any move since. If it was a holiday, set a calendar."
    )


def new_exceptions(snapshot: Snapshot) -> list[ScoredDay]:
    """Newest first."""
    return [day for day in reversed(snapshot.backtest) if day.exception and day.date > snapshot.seen_through]


def _amount(snapshot: Snapshot, amount: float | None) -> str:
    book = snapshot.official.valuation
    return f"{book.currency} {Money.for_value(book.yardstick).plain(amount)}"


def _limits(snapshot: Snapshot, status: str) -> Iterator[str]:
    found = [standing for standing in snapshot.limits if standing.limit.status == status]
    yield from (_limit(snapshot, standing) for standing in found[:MOST_OF_A_KIND])
    if more := found[MOST_OF_A_KIND:]:
        yield f"The same goes for {listing(standing.limit.name for standing in more)}."


def _limit(snapshot: Snapshot, standing: Standing) -> str:
    own = standing.limit
    if own.status == UNKNOWN:
        return f"The limit on {own.name} cannot be checked: {own.note}."
    name = f"{own.name} ({own.scenario})" if own.scenario and own.scenario not in own.name else own.name
    said = f"{name} is {_amount(snapshot, own.amount)}, {use(own.use)} of its limit of {_amount(snapshot, own.maximum)}"
    if own.status == WARNING:
        return f"Near a limit: {said}."
    days = standing.days_in_breach
    return f"Limit breach: {said}. {'It is new today' if days == 1 else f'It has lasted {days:,} valuation days'}."


def _breaches_since(snapshot: Snapshot) -> Iterator[str]:
    """Those that began and ended on days whose report nobody got."""
    standing = {own.limit.name for own in snapshot.limits if own.limit.status == BREACH}
    ended = [name for name in snapshot.unseen_breaches if name not in standing]
    for name in ended[:MOST_OF_A_KIND]:
        days = listing(map(long_date, snapshot.unseen_breaches[name]))
        yield f"The limit on {name} was breached on {days}, but is not now."
    if more := ended[MOST_OF_A_KIND:]:
        yield f"The same goes for {listing(more)}."


def _exceptions(snapshot: Snapshot) -> Iterator[str]:
    new = new_exceptions(snapshot)
    for day in new[:MOST_OF_A_KIND]:
        loss, var = _amount(snapshot, -day.pnl), _amount(snapshot, day.var)
        yield f"New exception on {long_date(day.date)}: the loss of {loss} exceeded the 99% VaR of {var}."
    if len(new) > MOST_OF_A_KIND:
        yield f"There are {len(new)} new exceptions in all."
    for lost in snapshot.restated_losses[:MOST_OF_A_KIND]:
        loss, var = _amount(snapshot, -lost.pnl), _amount(snapshot, lost.var)
        yield (
            f"At corrected prices, the loss on {long_date(lost.date)} was {loss}, beyond the 99% VaR of {var}. "
            "The zone does not count it."
        )
    if len(snapshot.restated_losses) > MOST_OF_A_KIND:
        yield f"There are {len(snapshot.restated_losses)} such days; see risk.restated_losses."
    booked = (day for day in snapshot.backtest if day.actual_pnl is not None and is_exception(day.actual_pnl, day.var))
    if days := listing(
        long_date(day.date)
        for day in reversed(list(booked))
        if day.date > snapshot.seen_through or day.date in snapshot.new_actuals
    ):
        yield f"Actual P&L exceeded the 99% VaR on {days}."


def _zone(snapshot: Snapshot, *, urgent: bool) -> Iterator[str]:
    """A yellow zone can last a year, so only its beginning calls for action."""
    light, before = snapshot.official.light, snapshot.last_seen.light if snapshot.last_seen else None
    if light is None:
        return
    tally = f"{count(light.exceptions, 'exception')} in {count(light.days, 'day')}"
    if before and before.zone != light.zone:
        if urgent:
            yield f"The zone changed from {before.zone} to {light.zone}, with {tally}."
    elif light.zone == ("red" if urgent else "yellow"):
        yield f"The model is in the {light.zone} zone, with {tally}."
    if not urgent and (counts := snapshot.official.counts) and not counts.desk_passes:
        strict = f"{counts.frtb_exceptions} at 99% and {counts.frtb_exceptions_975} at 97.5%"
        yield f"The FRTB's desk limits are exceeded: with missing days, it counts {strict}."


def _cut_short(snapshot: Snapshot) -> Iterator[str]:
    for own in snapshot.cut_short[:MOST_OF_A_KIND]:
        yield (
            f"A restatement from {long_date(own.first)} was interrupted, so limits and stress results since then may "
            "be out of date. Run the same `riskd restate` again."
        )


def _changes(snapshot: Snapshot) -> Iterator[str]:
    official, before = snapshot.official, snapshot.last_seen
    for own in snapshot.restatements[:MOST_OF_A_KIND]:
        span = f"{count(own.days, 'day')}, from {long_date(own.first)} to {long_date(own.last)}"
        yield f"Forecasts were restated for {span}: {own.reason.rstrip('.')}. The zone counts those first published."
    if before is None:
        return
    if before.name != official.name:
        yield f"The official model changed from {before.name} to {official.name}."
    elif before.spec != official.spec:
        yield f"The settings of the model {official.name} changed."
    if not before.valuation.same_positions(official.valuation):
        yield f"The positions have changed since {long_date(before.valuation.as_of)}."


def _lateness(snapshot: Snapshot) -> Iterator[str]:
    if late := snapshot.caught_up:
        yield f"{count(len(late), 'missed day')} had to be forecast late: {listing(map(long_date, late))}."
    if lost := snapshot.undelivered:
        yield f"{count(len(lost), 'earlier report')} could not be mailed: {listing(map(long_date, lost))}."


def _problems(problems: Sequence[str]) -> Iterator[str]:
    for problem in problems[:MOST_OF_A_KIND]:
        yield f"The run had a problem. {shortened(problem)}"
    if len(problems) > MOST_OF_A_KIND:
        yield f"The run had {len(problems)} problems in all; see riskd status."
