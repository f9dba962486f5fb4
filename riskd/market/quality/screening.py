"""From stored prices to the ones that are used: the operator's decisions, then what is held back.

Whether a price is used depends on no later one. A split rescales earlier prices, which changes none of their returns.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from riskd.arrays import Array, Dates, Indices, Mask, places
from riskd.market.quality import records as kinds
from riskd.market.quality.ratios import UNIT_BAND, UNIT_STEP, is_unit_step
from riskd.market.quality.records import Decision, Issue, Series
from riskd.market.quotes import Feed

LONGEST_SPIKE = 5  # Prices.


@dataclass(frozen=True)
class Screened:
    usable: Series
    accepted: Mask  # Beside the usable prices: those that the operator vouches for.
    held_back: Dates
    excluded: Dates
    splits: dict[date, float]  # Those that the prices have reached.
    due_splits: dict[date, float]
    issues: list[Issue]


def screen(series: Series, decisions: Sequence[Decision]) -> Screened:
    """`decisions` are oldest first, and the last about a day stands."""
    days, factors, verdicts = series.days, np.ones(series.days.size), np.full(series.days.size, "", dtype="U8")
    for decision in decisions:
        if decision.action == kinds.RESCALE:
            factors[decision.covers(days)] = decision.value
        elif decision.action != kinds.SPLIT:
            verdicts[decision.covers(days)] = decision.action
            if decision.action == kinds.CORRECT:  # It is given in the unit that is wanted.
                factors[decision.covers(days)] = 1.0
    prices, accepted, excluded = series.prices * factors, verdicts == kinds.ACCEPT, verdicts == kinds.EXCLUDE
    closed = series.calendar.closed(days) & (verdicts == "") if series.calendar else np.zeros(days.size, dtype=bool)
    invalid = (prices <= 0.0) & ~excluded & ~closed & (not series.differenced)
    issues = [
        series.issue(row, kinds.HOLIDAY_PRICE, f"{prices[row]:g} is not used, since {series.calendar.name} was closed")
        for row in places(closed)
        if series.calendar
    ]
    issues += [non_positive(series.symbol, days[row].item(), prices[row]) for row in places(invalid)]

    kept = ~(excluded | closed | invalid)
    declared = {d.first: d.value for d in decisions if d.action == kinds.SPLIT and d.value}
    splits = {day: ratio for day, ratio in declared.items() if (days[kept] >= np.datetime64(day)).any()}
    candidates = replace(series, days=days[kept], prices=_split_adjusted(days[kept], prices[kept], splits))
    steps = np.zeros(kept.sum(), np.intp) if series.differenced else _unit_steps(candidates.prices, accepted[kept])
    used = steps == 0
    return Screened(
        usable=replace(series, days=candidates.days[used], prices=candidates.prices[used]),
        accepted=accepted[kept][used],
        held_back=np.union1d(days[invalid], candidates.days[~used]),
        excluded=days[excluded],
        splits=splits,
        due_splits={day: ratio for day, ratio in declared.items() if day not in splits},
        issues=[*issues, *_unit_switches(candidates, steps)],
    )


def feed_of(screened: Mapping[str, Screened], through: date) -> Feed:
    every = [days for own in screened.values() for days in (own.usable.days, own.held_back)]
    numbers = np.concatenate([np.array([], dtype="datetime64[D]"), *every]).view(np.int64)
    first = numbers.min(initial=0)
    days = (first + np.flatnonzero(np.bincount(numbers - first))).astype("datetime64[D]")
    usable, delivered = np.full((days.size, len(screened)), np.nan), np.zeros((days.size, len(screened)), dtype=bool)
    for column, own in enumerate(screened.values()):
        usable[np.searchsorted(days, own.usable.days), column] = own.usable.prices
        delivered[np.searchsorted(days, own.held_back), column] = True
    seen = days <= np.datetime64(through)
    splits, due = {s: own.splits for s, own in screened.items()}, {s: own.due_splits for s, own in screened.items()}
    return Feed(through, days[seen], list(screened), usable[seen], (delivered | np.isfinite(usable))[seen], splits, due)


def non_positive(symbol: str, day: date, price: float) -> Issue:
    return Issue(symbol, day, kinds.NON_POSITIVE, f"{price:g} is refused, since a log return needs a positive price")


def shows_split(before: float, after: float, ratio: float) -> bool:
    """Whether these neighbours still have the split between them, as they do until a vendor adjusts them."""
    return before * after > 0.0 and abs(math.log(after / before * ratio)) < abs(math.log(after / before))


def _split_adjusted(days: Dates, prices: Array, splits: dict[date, float]) -> Array:
    for day, ratio in splits.items():
        first = int(np.searchsorted(days, np.datetime64(day)))
        if first and shows_split(prices[first - 1], prices[first], ratio):
            prices[:first] /= ratio
    return prices


def _unit_steps(prices: Array, accepted: Mask) -> Indices:
    """How many factors of 100 each price seems to lie from the unit in use."""
    logs, steps = np.log(prices), np.zeros(prices.size, dtype=np.intp)
    moves, step = np.diff(logs, prepend=logs[:1]), 0
    for row in places((np.abs(moves) > UNIT_STEP / 2) | accepted):
        recent = slice(max(row - LONGEST_SPIKE - 1, 0), row)
        # The way back from a spike is no switch, even where the way there was not quite a hundredfold.
        returned = (np.abs(logs[recent][steps[recent] == 0] - logs[row]) < UNIT_BAND).any()
        if accepted[row] or returned:
            step = 0
        elif is_unit_step(moves[row]) or step * moves[row] < 0:
            step += int(np.sign(moves[row]))
        steps[row:] = step
    return steps


def _unit_switches(series: Series, steps: Indices) -> Iterator[Issue]:
    last_used = np.maximum.accumulate(np.where(steps == 0, np.arange(steps.size), 0))
    for row in places(steps != 0):
        price, base, factor = series.prices[row], last_used[row], 100.0 ** -steps[row]
        detail = (
            f"{price:g} is held back as a switch of units: times {factor:g}, it is "
            f"{price * factor / series.prices[base] - 1.0:+.2%} from {series.prices[base]:g} on {series.days[base]}"
        )
        yield series.issue(row, kinds.UNIT_SWITCH, detail)
