"""Exchange calendars, which tell a holiday from a missing price."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np

from riskd.arrays import Dates, Mask

EARLIEST = date(1970, 1, 1)  # The library's rules for holidays begin here.


@dataclass(frozen=True)
class Calendar:
    """It says nothing about a day before `first` or after `last`."""

    name: str
    sessions: Dates
    first: date
    last: date

    def covers(self, days: Dates) -> Mask:
        return (days >= np.datetime64(self.first)) & (days <= np.datetime64(self.last))

    def closed(self, days: Dates) -> Mask:
        return self.covers(days) & ~np.isin(days, self.sessions)

    def between(self, priced: Dates) -> Dates:
        """The sessions from the first of these days to the last, and those of the days that it does not cover."""
        inside = self.sessions[(self.sessions >= priced[0]) & (self.sessions <= priced[-1])] if priced.size else priced
        return np.union1d(inside, priced[~self.covers(priced)])


def calendar_names() -> list[str]:
    import exchange_calendars

    return list(exchange_calendars.get_calendar_names())


def load_calendar(name: str, year: int, closures: Iterable[date] = (), openings: Iterable[date] = ()) -> Calendar:
    """To the end of the year after this one, if the exchange's holidays are known so far."""
    sessions, first, last = _sessions(name, year + 1)
    closed, opened = (np.array(list(days), dtype="datetime64[D]") for days in (closures, openings))
    return Calendar(name, np.setdiff1d(np.union1d(sessions, opened), closed), first, last)


@cache
def _sessions(name: str, last_year: int) -> tuple[Dates, date, date]:
    import exchange_calendars

    rules, first, last = type(exchange_calendars.get_calendar(name)), EARLIEST, date(last_year, 12, 31)
    first = max(first, rules.bound_min().date()) if rules.bound_min() else first
    last = min(last, rules.bound_max().date()) if rules.bound_max() else last
    return rules(start=str(first), end=str(last)).sessions.to_numpy().astype("datetime64[D]"), first, last
