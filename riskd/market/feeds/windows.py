"""From which day a feed must be read, given the last price that it gave for each symbol."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

Prices = Mapping[tuple[str, date], float]
LastDays = Mapping[str, date]


@dataclass(frozen=True)
class Window:
    start: date  # Of the whole history.
    overlap: timedelta
    today: date

    def opening(self, last: LastDays) -> date:
        """The newest symbol decides, or one that is no longer quoted would hold the window open for ever."""
        return self._before(max(last.values())) if last else self.start

    def widened(self, last: LastDays, asked: date, got: Prices, stored: Prices) -> date:
        """The day that would have been asked for, had it been known what the reply now shows."""
        days: dict[str, list[date]] = {}
        for symbol, day in sorted(got):
            if day <= self.today:
                days.setdefault(symbol, []).append(day)
        needed = [asked]
        for symbol, quoted in days.items():
            # An adjusted series moves as a whole after a split or a dividend. Taking only its end would leave a step.
            moved = [stored.get((symbol, day), got[symbol, day]) != got[symbol, day] for day in quoted[:2]]
            if symbol not in last or moved == [True, True]:
                needed.append(self.start)
            elif last[symbol] < min(asked, quoted[-1]):
                needed.append(self._before(last[symbol]))
        return min(needed)

    def advanced(self, last: LastDays, got: Prices) -> dict[str, date]:
        """A price dated in the future does not count: the days before it are still to come."""
        newest = dict(last)
        for symbol, day in got:
            if newest.get(symbol, date.min) < day <= self.today:
                newest[symbol] = day
        return newest

    def _before(self, day: date) -> date:
        return max(self.start, min(day, self.today) - self.overlap)
