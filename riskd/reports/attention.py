"""What the reader should know before trusting or acting on the figures, gravest first.

News counts from the last report that readers got, so that an outage or a catch-up hides nothing.
"""

from collections.abc import Iterator, Sequence

from riskd.errors import listing
from riskd.reports import quality
from riskd.reports.formats import Money, count, long_date
from riskd.reports.health import shortened
from riskd.store.snapshots import ScoredDay, Snapshot
from riskd.validation.scoring import is_exception

MOST_OF_A_KIND = 4


def sentences(snapshot: Snapshot, problems: Sequence[str]) -> list[str]:
    return [*_backtest(snapshot), *_model(snapshot), *_data(snapshot), *_service(snapshot, problems)]


def new_exceptions(snapshot: Snapshot) -> list[ScoredDay]:
    """Newest first."""
    return [day for day in reversed(snapshot.backtest) if day.exception and day.date > snapshot.seen_through]


def _backtest(snapshot: Snapshot) -> Iterator[str]:
    book, new = snapshot.official.valuation, new_exceptions(snapshot)
    for day in new[:MOST_OF_A_KIND]:
        loss, var = (f"{book.currency} {Money.for_value(book.yardstick).plain(x)}" for x in (-day.pnl, day.var))
        yield f"New exception on {long_date(day.date)}: the loss of {loss} exceeded the 99% VaR of {var}."
    if len(new) > MOST_OF_A_KIND:
        yield f"There are {len(new)} new exceptions in all."
    booked = (day for day in snapshot.backtest if day.actual_pnl is not None and is_exception(day.actual_pnl, day.var))
    if days := listing(
        long_date(day.date)
        for day in reversed(list(booked))
        if day.date > snapshot.seen_through or day.date in snapshot.new_actuals
    ):
        yield f"Actual P&L exceeded the 99% VaR on {days}."
    light, before = snapshot.official.light, snapshot.last_seen.light if snapshot.last_seen else None
    if light is None:
        return
    tally = f"{count(light.exceptions, 'exception')} in {count(light.days, 'day')}"
    if before and before.zone != light.zone:
        yield f"The zone changed from {before.zone} to {light.zone}, with {tally}."
    elif light.zone != "green":
        yield f"The model is in the {light.zone} zone, with {tally}."
    if (counts := snapshot.official.counts) and not counts.desk_passes:
        strict = f"{counts.frtb_exceptions} at 99% and {counts.frtb_exceptions_975} at 97.5%"
        yield f"The FRTB's desk limits are exceeded: with missing days, it counts {strict}."


def _model(snapshot: Snapshot) -> Iterator[str]:
    official, before = snapshot.official, snapshot.last_seen
    if official.fallback:
        yield f"The official figures rest on a fallback. {shortened(official.fallback)}."
    if before is None:
        return
    if before.name != official.name:
        yield f"The official model changed from {before.name} to {official.name}."
    elif before.spec != official.spec:
        yield f"The settings of the model {official.name} changed."
    if not before.valuation.same_positions(official.valuation):
        yield f"The positions have changed since {long_date(before.valuation.as_of)}."


def _data(snapshot: Snapshot) -> Iterator[str]:
    yield from quality.sentences(snapshot)
    for caution in (*snapshot.official.cautions, *(snapshot.official.valuation.notes or ())):
        yield f"{caution[0].upper()}{caution[1:]}."


def _service(snapshot: Snapshot, problems: Sequence[str]) -> Iterator[str]:
    if late := snapshot.caught_up:
        yield f"{count(len(late), 'missed day')} had to be forecast late: {listing(map(long_date, late))}."
    if lost := snapshot.undelivered:
        yield f"{count(len(lost), 'earlier report')} could not be mailed: {listing(map(long_date, lost))}."
    for problem in problems[:MOST_OF_A_KIND]:
        yield f"The run had a problem. {shortened(problem)}"
    if len(problems) > MOST_OF_A_KIND:
        yield f"The run had {len(problems)} problems in all; see riskd status."
