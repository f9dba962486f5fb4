"""What looks wrong in one series of usable prices. A flag changes no figure: a real crash must reach the backtest."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from riskd.arrays import Array, places
from riskd.gaps import LONG_GAP, STALE_RUN
from riskd.market.quality import records as kinds
from riskd.market.quality.ratios import split_like
from riskd.market.quality.records import Issue
from riskd.market.quality.screening import LONGEST_SPIKE, Screened

USUAL_DAYS, FEWEST_USUAL_DAYS = 60, 20
OUTLIER_SIZE = 8.0  # Usual moves.
NEVER_LARGE, ALWAYS_LARGE = 0.02, 0.3  # Log returns.
SPIKE_REMAINDER = 0.25  # Of the jump.
SPLIT_TOLERANCE = 0.06  # The day's real move.
CALM_SHARE, FEWEST_CALM_HISTORY = 0.25, 250


def flags(screened: Screened) -> list[Issue]:
    checks = _Checks(screened)
    return [*checks.large_moves(), *checks.stale_runs(), *checks.gaps(), *checks.calm()]


class _Checks:
    def __init__(self, screened: Screened) -> None:
        self.screened, self.series = screened, screened.usable
        self.levels = self.series.prices if self.series.differenced else np.log(self.series.prices)
        self.moves = np.diff(self.levels, prepend=self.levels[:1])
        self.doubted = ~screened.accepted

    @cached_property
    def usual(self) -> Array:
        """The standard deviation of the moves before each, from their upper quartile so that outliers do not count."""
        sizes = np.append(np.full(USUAL_DAYS, np.inf), np.where(self.moves != 0.0, np.abs(self.moves), np.inf))
        counts = _later(self.recent_moves, 1)
        rows = np.flatnonzero(counts >= FEWEST_USUAL_DAYS)
        ranked, place = np.sort(sliding_window_view(sizes, USUAL_DAYS)), 0.75 * (counts[rows] - 1)
        low, high = (ranked[rows, place.astype(np.intp) + step] for step in (0, 1))
        usual = np.full(self.moves.size, np.nan)
        usual[rows] = (low + (high - low) * (place % 1.0)) / 1.15
        return usual

    @cached_property
    def recent_moves(self) -> Array:
        """How many of the last USUAL_DAYS were not zero."""
        counts = np.cumsum(self.moves != 0.0, dtype=float)
        return counts - _later(counts, USUAL_DAYS)

    def large_moves(self) -> Iterator[Issue]:
        days, sizes = self.series.days, np.abs(self.moves)
        weekdays = np.append(1, np.busday_count(days[:-1], days[1:]).clip(min=1))[: days.size]
        rare = sizes > OUTLIER_SIZE * self.usual * np.sqrt(weekdays)
        large = rare if self.series.differenced else (rare & (sizes > NEVER_LARGE)) | (sizes > ALWAYS_LARGE)
        back = -1
        for row in places(large):
            if row > back:
                back = self._way_back(row)
                if self.doubted[row]:
                    yield self._large_move(row, back, bool(rare[row] or np.isnan(self.usual[row])))

    def _way_back(self, row: int) -> int:
        """Where the prices, having stayed where they jumped, return in one step. This row if they do not."""
        later, room = self.levels[row + 1 : row + 1 + LONGEST_SPIKE], SPIKE_REMAINDER * abs(self.moves[row])
        left = places(np.abs(later - self.levels[row]) > room)
        return row + 1 + left[0] if left and abs(later[left[0]] - self.levels[row - 1]) < room else row

    def _large_move(self, row: int, back: int, rare: bool) -> Issue:
        series, move = self.series, self.moves[row]
        change = f"{move:+g}" if series.differenced else f"{math.expm1(move):+.1%}"
        said = f"{change}, from {series.prices[row - 1]:g} to {series.prices[row]:g}"
        if back > row:
            return series.issue(row, kinds.SPIKE, f"{said}, and back to {series.prices[back]:g} on {series.days[back]}")
        sudden = rare and not series.differenced and abs(move) > ALWAYS_LARGE
        if sudden and (split := split_like(math.exp(move), SPLIT_TOLERANCE)):
            return series.issue(row, kinds.SUSPECTED_SPLIT, f"{said}, as in a {split[0]}:{split[1]} split")
        times = f", {abs(move) / self.usual[row]:.0f} times the usual move" if self.usual[row] > 0.0 else ""
        return series.issue(row, kinds.OUTLIER, said + times)

    def stale_runs(self) -> Iterator[Issue]:
        series, rows = self.series, np.arange(self.moves.size)
        since = np.maximum.accumulate(np.where(self.moves != 0.0, rows, 0))
        lengths = np.bincount(since, minlength=1)[since] - 1
        for row in places((lengths >= STALE_RUN) & self.doubted):
            yield series.issue(row, kinds.STALE, f"unchanged at {series.prices[row]:g} from {series.days[since[row]]}")

    def gaps(self) -> Iterator[Issue]:
        """Each session that lacks a price; without a calendar, the first weekday of a long absence."""
        series, calendar = self.series, self.series.calendar
        unused = np.append(self.screened.held_back, self.screened.excluded)
        days = np.union1d(series.days, unused) if unused.size else series.days
        if calendar:
            for day in np.setdiff1d(calendar.between(days), days).tolist():
                yield Issue(series.symbol, day, kinds.GAP, f"no price, though {calendar.name} was open")
            return
        missed = np.busday_count(days[:-1] + 1, days[1:])
        # Weekly or monthly prices have no gap each time.
        for row in places(missed >= LONG_GAP + (2 * np.median(missed) if missed.size else 0)):
            first = np.busday_offset(days[row] + 1, 0, roll="forward").item()
            yield Issue(series.symbol, first, kinds.GAP, f"no price for {missed[row]} weekdays, until {days[row + 1]}")

    def calm(self) -> Iterator[Issue]:
        """As under a currency peg. The models learn the calm, and the break is then far beyond their VaR."""
        if self.moves.size < FEWEST_CALM_HISTORY:
            return
        sizes = np.abs(self.moves)
        recent = _mean(np.convolve(sizes, np.ones(USUAL_DAYS))[: sizes.size], self.recent_moves, FEWEST_USUAL_DAYS)
        # A mean of sizes, and no more than a few usual moves each, so that a bad tick makes nothing look calm.
        totals, counts = np.fmin(sizes, OUTLIER_SIZE * self.usual).cumsum(), np.cumsum(sizes != 0.0, dtype=float)
        share = recent / _mean(_later(totals, USUAL_DAYS), _later(counts, USUAL_DAYS), FEWEST_CALM_HISTORY)
        for row in places((share < CALM_SHARE) & self.doubted):
            yield self.series.issue(row, kinds.CALM, f"recent moves are {share[row]:.0%} of their long-run size")


def _later(values: Array, rows: int) -> Array:
    return np.append(np.zeros(rows), values)[: values.size]


def _mean(totals: Array, counts: Array, fewest: int) -> Array:
    return totals / np.where(counts >= fewest, counts, np.nan)
