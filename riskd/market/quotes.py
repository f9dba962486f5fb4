"""Usable prices and exchange rates, as a portfolio in one currency sees them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from riskd.arrays import Array, Dates, Indices, Mask
from riskd.market.calendars import Calendar
from riskd.market.fx import Route
from riskd.market.history import History, Proxied, carry
from riskd.market.terms import CASH, FUTURE, HUNDREDTHS, Terms, whole_currency

BEFORE_ALL = np.datetime64(date.min)  # A first row with no prices, so that any day has a row at or before it.
WORST_FUTURE_DAY = -0.999  # Its loss grows with its currency, and could pass all of its exposure.

Splits = Mapping[str, Mapping[date, float]]  # New shares for each old one.


@dataclass(frozen=True)
class Proxy:
    symbol: str
    scale: float


@dataclass(frozen=True)
class DayRule:
    """Which days a portfolio is valued on."""

    missing: str = "carry"
    calendar: Calendar | None = None


@dataclass(frozen=True)
class Known:
    """The latest values on some days, and when each was quoted. NaN where there is none yet."""

    values: Array
    quoted_on: Dates


@dataclass(frozen=True)
class Feed:
    """Days x symbols, after screening."""

    through: date
    days: Dates
    symbols: Sequence[str]
    usable: Array
    delivered: Mask  # True also where a price came but was held back.
    splits: Splits = field(default_factory=dict)
    due_splits: Splits = field(default_factory=dict)  # Those that no price has reached yet.


class Quotes:
    def __init__(
        self, feed: Feed, currency: str, routes: Mapping[str, Sequence[Route]], proxies: Mapping[str, Proxy]
    ) -> None:
        """`routes` has every other currency that may be asked for, even if there is no way to it."""
        self.currency, self.proxies, self._routes = currency, proxies, routes
        self.through, self.splits, self.due_splits = feed.through, feed.splits, feed.due_splits
        self._days = np.append(BEFORE_ALL, feed.days)
        self._columns: dict[tuple[str, str], int] = {("price", s): i for i, s in enumerate(feed.symbols)}
        prices = np.vstack([np.full(len(self._columns), np.nan), feed.usable])
        self._route_taken: dict[str, Indices] = {}
        derived: dict[tuple[str, str], Array] = {}
        for code in (currency, *routes):
            rate = np.ones(len(self._days)) if code == currency else self._rate(code, prices)
            derived |= {("rate", code): rate, ("cash", code): rate / rate}
        self._columns |= {key: place for place, key in enumerate(derived, start=len(self._columns))}
        self._quoted = np.column_stack([prices, *derived.values()])
        self._delivered = np.isfinite(self._quoted)
        self._delivered[1:, : prices.shape[1]] |= feed.delivered
        self._known, self._known_row = carry(self._quoted)

    def covers(self, held: Iterable[Terms]) -> bool:
        keys = (key for terms in held for key in (_price_key(terms), ("rate", whole_currency(terms.currency))))
        return all(key in self._columns for key in keys)

    def prices(self, held: Sequence[Terms], days: Dates) -> Known:
        """In each one's own currency. `days` is one day, a day for each holding, or a column of days."""
        return self._latest([self._columns[_price_key(terms)] for terms in held], days)

    def rates(self, currencies: Sequence[str], days: Dates) -> Known:
        """What one unit of each is worth in the portfolio's currency."""
        known = self._latest([self._columns["rate", whole_currency(code)] for code in currencies], days)
        foreign = np.array([whole_currency(code) != self.currency for code in currencies], dtype=bool)
        units = np.array([100.0 if code in HUNDREDTHS else 1.0 for code in currencies])
        return Known(known.values / units, np.where(foreign, known.quoted_on, days))

    def worth(self, held: Sequence[Terms], day: date) -> Array:
        """Each one's latest price, in the portfolio's currency."""
        when = np.array([day], dtype="datetime64[D]")
        return self.prices(held, when).values * self.rates([terms.currency for terms in held], when).values

    def rate_symbols(self, currency: str, day: date) -> list[str]:
        """The series behind that day's rate."""
        if (code := whole_currency(currency)) == self.currency:
            return []
        row = self._known_row[self._rows(np.array(day, dtype="datetime64[D]")), self._columns["rate", code]]
        return [leg.symbol for leg in self._routes[code][self._route_taken[code][row]]] if row >= 0 else []

    def valuation_days(self, held: Sequence[Terms], rule: DayRule) -> Dates:
        """A price that is held back still makes its day one, so that a report goes out to say so."""
        present = self._delivered[:, [self._columns[_price_key(terms)] for terms in held]]
        for place, terms in enumerate(held):
            if terms.symbol in self.proxies:
                present[:, place] |= np.isfinite(self._with_proxy(terms))
        if rule.missing == "drop":
            days: Dates = self._days[present.all(axis=1) & present.any(axis=1)]
            return days[~rule.calendar.closed(days)] if rule.calendar else days
        days = self._days[present.any(axis=1)]
        return rule.calendar.between(days) if rule.calendar else days

    def weekdays(self) -> Dates:
        """Those of the last ten years."""
        days: Dates = np.arange(np.datetime64(self.through) - 3653, np.datetime64(self.through) + 1)
        return days[np.is_busday(days)]

    def history(self, held: Sequence[Terms], days: Dates) -> History:
        """A price counts as new on the first of these days at or after its own."""
        rates = {code: self.rates([code], self._days[:, None]).values[:, 0] for code in {t.currency for t in held}}
        levels = np.array([self._levels(t, rates[t.currency]) for t in held]).reshape(len(held), len(self._days)).T
        known, rows = (values[self._rows(days)] for values in carry(levels))
        fresh = np.diff(rows, axis=0, prepend=-1) > 0
        proxied = {
            terms.symbol: Proxied(self.proxies[terms.symbol].symbol, self._days[own[0]].item())
            for terms in held
            if terms.symbol in self.proxies and (own := np.flatnonzero(np.isfinite(self._own(terms)))).size
        }
        symbols, differenced = tuple(t.symbol for t in held), frozenset(t.symbol for t in held if t.differenced)
        return History(days, symbols, *carry(np.where(fresh, known, np.nan)), differenced, proxied)

    def _rate(self, currency: str, prices: Array) -> Array:
        """On each day, by the best route whose legs are all quoted that day."""
        rate, taken = np.full(len(prices), np.nan), np.zeros(len(prices), dtype=np.intp)
        for place, route in reversed(list(enumerate(self._routes[currency]))):
            legs = [prices[:, self._columns["price", leg.symbol]] ** (-1 if leg.inverse else 1) for leg in route]
            quoted: Mask = np.isfinite(own := np.prod(legs, axis=0))
            rate[quoted], taken[quoted] = own[quoted], place
        self._route_taken[currency] = taken
        return rate

    def _levels(self, terms: Terms, rates: Array) -> Array:
        """A series whose moves from one quote to the next are the holding's P&L, in the portfolio's currency."""
        prices = self._with_proxy(terms) if terms.symbol in self.proxies else self._own(terms)
        levels = prices * rates
        if terms.kind == FUTURE and (quoted := np.flatnonzero(np.isfinite(levels))).size:
            p, x, first = prices[quoted], rates[quoted], levels[quoted[0]]
            if terms.differenced:
                levels[quoted[1:]] = first + np.cumsum(np.diff(p) * x[1:])
            else:
                gains = np.maximum((p[1:] / p[:-1] - 1.0) * x[1:] / x[:-1], WORST_FUTURE_DAY)
                levels[quoted[1:]] = first * np.cumprod(1.0 + gains)
        return levels

    def _own(self, terms: Terms) -> Array:
        return self._quoted[:, self._columns[_price_key(terms)]]

    def _with_proxy(self, terms: Terms) -> Array:
        """Before its first price, the holding moves as its proxy did in the proxy's own currency."""
        prices, proxy = self._own(terms).copy(), self.proxies[terms.symbol]
        first, column = int(np.isfinite(prices).argmax()), self._columns["price", proxy.symbol]
        earlier, then = self._quoted[:first, column], self._known[first, column]
        if terms.differenced:
            prices[:first] = prices[first] + proxy.scale * (earlier - then)
        else:
            prices[:first] = prices[first] * (earlier / then) ** proxy.scale
        return prices

    def _rows(self, days: Dates) -> Indices:
        return np.searchsorted(self._days, days, "right") - 1

    def _latest(self, columns: list[int], days: Dates) -> Known:
        places = self._rows(days), np.array(columns, dtype=np.intp)
        return Known(self._known[places], self._days[self._known_row[places].clip(min=0)])


def _price_key(terms: Terms) -> tuple[str, str]:
    """Cash has the price 1, on the days that its currency has a rate."""
    return ("cash", whole_currency(terms.currency)) if terms.kind == CASH else ("price", terms.symbol)
