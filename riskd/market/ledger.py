"""A portfolio through time: its valuation days, and what it held and was worth on each."""

import hashlib
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date

import numpy as np

from riskd.arrays import Array, Dates, Indices, places
from riskd.errors import InputError, listing
from riskd.market.holdings import ALWAYS, Holdings
from riskd.market.quotes import DayRule, Quotes
from riskd.market.terms import CASH, FUTURE, Terms, whole_currency
from riskd.market.timeline import Timeline
from riskd.market.valuation import FUNDED_SHARE, Valuation

LONGEST_WAIT = 5  # Days on which only some holdings have prices. Few holidays last so long.
NO_DAYS = np.array([], dtype="datetime64[D]")


@dataclass(frozen=True)
class Stretch:
    """Valuation days on which the same instruments were held, in whatever amounts."""

    rows: range
    held: tuple[Terms, ...]
    columns: list[int]
    opened_on: date | None  # Its first day, if that is a valuation day only for what was sold.


class Ledger:
    def __init__(self, books: Sequence[Holdings], terms: Sequence[Terms], quotes: Quotes, rule: DayRule) -> None:
        """`terms` has every symbol in the books, sorted. Their positions are added up."""
        self._books, self._terms, self.quotes, self._rule = books, terms, quotes, rule
        columns = {own.symbol: place for place, own in enumerate(terms)}
        start = max(book.start for book in books)
        changes = {start, *(day for book in books for day in book.listed if day > start)}
        self._changes: Dates = np.array(sorted(changes), dtype="datetime64[D]")
        self._own = [book.quantities(self._changes, columns, quotes.splits, quotes.due_splits) for book in books]
        self._quantities = np.sum(self._own, axis=0)
        self._currencies = sorted({book.currency for book in books})
        self._amounts = np.zeros((len(self._currencies), len(terms)))
        for book in books:
            for symbol, amount in book.amounts.items():
                self._amounts[self._currencies.index(book.currency), columns[symbol]] += book.share * amount
        self._multipliers = np.array([own.multiplier for own in terms])
        self._riskless = np.array([own.kind == CASH and own.currency == quotes.currency for own in terms], dtype=bool)
        self._holds = ((self._quantities != 0.0) | self._amounts.any(axis=0)) & ~self._riskless
        self.timeline, self.stretches = self._laid_out()

    def stretch(self, row: int) -> Stretch:
        return self.stretches[max(bisect_right(self.stretches, row, key=lambda stretch: stretch.rows.start) - 1, 0)]

    def history_days(self, stretch: Stretch) -> Dates:
        """Before the stretch, the days that its holdings would have had; so a model sees them as a fixed book's."""
        own, days = self.quotes.valuation_days(stretch.held, self._rule), self.timeline.days[stretch.rows]
        return np.concatenate([own[own < days[0]], days])

    def sensitivities(self, stretch: Stretch, days: Dates) -> Array:
        """Days x holdings: exposures, but money per unit of price where it is differenced. NaN without a quote."""
        exposures, quantities = self._exposures(stretch.columns, days), self._quantities[self._change(days)]
        units = (quantities * self._multipliers)[:, stretch.columns] + 0.0 * exposures
        return np.where([terms.differenced for terms in stretch.held], units, exposures)

    def trades(self, days: Dates) -> list[int]:
        """The places among these days at which a quantity differs from the day before."""
        states = np.append(0, np.diff(self._quantities, axis=0).any(axis=1).cumsum())
        return [place + 1 for place in places(np.diff(states[self._change(days)]) > 0)]

    def require(self, held: Sequence[Terms], day: date) -> None:
        """Refuse, naming the holding or the pair, unless these can be valued on that day."""
        when, target = np.array([day], dtype="datetime64[D]"), self.quotes.currency
        currencies = [*(terms.currency for terms in held), *self._currencies]
        for place in places(np.isnan(self.quotes.rates(currencies, when).values)):
            source = whole_currency(currencies[place])
            needs = listing(terms.symbol for terms in held if whole_currency(terms.currency) == source) or "a part"
            raise InputError(
                f"There is no {target}{source} rate up to {day}, and {needs} is in {source}. Load a series named "
                f"{target}{source} or {source}{target}, or both currencies against a third, or name one under [rates]."
            )
        prices = self.quotes.prices(held, when).values
        if unpriced := [terms.symbol for terms, price in zip(held, prices, strict=True) if np.isnan(price)]:
            raise NoPrice(unpriced, day)

    def held_on(self, day: date) -> list[Terms]:
        change = int(self._change(np.array([day], dtype="datetime64[D]"))[0])
        return [self._terms[column] for column in places(self._holds[change])]

    def require_current(self) -> None:
        """Refuse if a holding's missing prices keep later days from being valued, as they do under "drop"."""
        through, last = self.quotes.through, self.timeline.day(-1)
        held = self.held_on(through)
        later = self.quotes.valuation_days(held, replace(self._rule, missing="carry"))
        if self._rule.missing == "carry" or not (later := later[later > np.datetime64(last)]).size:
            return
        self.require(held, through)
        if later.size >= LONGEST_WAIT:
            carried = self.quotes.prices(held, later[:, None]).quoted_on < later[:, None]
            behind = listing(held[place].symbol for place in places(carried.max(axis=0)))
            raise InputError(
                f"It has had no valuation day since {last}, because the prices of {behind} are missing on later days. "
                'Load them, or use missing = "carry".'
            )

    def valuation(self, row: int) -> Valuation:
        stretch, day, when = self.stretch(row), self.timeline.day(row), self.timeline.days[row : row + 1]
        held, currency, change = stretch.held, self.quotes.currency, int(self._change(when)[0])
        prices, rates = self.quotes.prices(held, when), self.quotes.rates([terms.currency for terms in held], when)
        exposures = self._exposures(stretch.columns, when)[0]
        counted = any(book.listed for book in self._books)
        special = {t.symbol: _stored(t) for t in held if t != Terms(t.symbol, currency)}
        declared = b"".join(part.tobytes() for part in (self._quantities[change, stretch.columns], self._amounts))
        value, gross = self._value(change, when), float(np.abs(exposures).sum())
        funded = all(book.value for book in self._books) or value >= FUNDED_SHARE * gross
        idle = places(self._riskless)
        balances = self._exposures(idle, when)[0].tolist() if idle else []
        cash = {self._terms[column].symbol: amount for column, amount in zip(idle, balances, strict=True) if amount}
        return Valuation(
            as_of=day,
            value=value,
            currency=currency,
            symbols=[terms.symbol for terms in held],
            exposures=exposures.tolist(),
            prices=prices.values.tolist(),
            priced_on=prices.quoted_on.tolist(),
            terms=special or None,
            rates=rates.values.tolist() if special else None,
            rated_on=rates.quoted_on.tolist() if special else None,
            quantities=self._units(stretch, change, prices.values * rates.values, when).tolist() if counted else None,
            cash=cash or None,
            base=None if funded else gross,
            declared=hashlib.sha256(repr(held).encode() + declared).digest()
            if counted or self._currencies != [currency]
            else None,
            inputs=self._inputs(held, day) or None,
            opened_on=stretch.opened_on,
            notes=self._doubts(change, day) or None,
        )

    def _laid_out(self) -> tuple[Timeline, list[Stretch]]:
        holds = self._holds
        opening = np.flatnonzero(np.diff(holds, axis=0, prepend=False).any(axis=1))
        if not opening.size:
            raise InputError("It holds nothing that is at risk. Give it a position, or remove the portfolio.")
        ends = [*self._changes[opening[1:]], np.datetime64(date.max)]
        stretches, parts, count, before = list[Stretch](), list[Dates](), 0, NO_DAYS
        for change, end in zip(opening, ends, strict=True):
            columns, since = places(holds[change]), self._changes[change]
            held = tuple(self._terms[column] for column in columns)
            own = self.quotes.valuation_days(held, self._rule) if held else before
            if not parts:  # Earlier days are not forecast, but forecasts stored for them are still scored.
                parts.append(own[own < since])
                count = parts[0].size
            days = own[(own >= since) & (own < end)]
            if self._rule.missing == "carry":  # What was sold had its last P&L on its own next day.
                sold_on = before[(before >= since) & (before < end)][:1]
                days = np.union1d(days, sold_on[sold_on < days[0]] if days.size else sold_on)
            if days.size:
                opened_on = None if days[0] in own else days[0].item()
                stretches.append(Stretch(range(count, count + days.size), held, columns, opened_on))
                parts.append(days)
                count, before = count + days.size, own
        if not stretches:
            self._refuse_empty(held, self._changes[opening[0]].item())
        return Timeline(np.concatenate(parts)), stretches

    def _refuse_empty(self, held: Sequence[Terms], since: date) -> None:
        self.require(held, self.quotes.through)
        if since == ALWAYS:
            raise InputError('There is no day on which every holding has a price. Use missing = "carry".')
        raise InputError(f"Its positions begin on {since}, and there are no prices since. Date them earlier.")

    def _change(self, days: Dates) -> Indices:
        return np.asarray((np.searchsorted(self._changes, days, "right") - 1).clip(min=0))

    def _worth(self, columns: list[int], days: Dates) -> Array:
        """Days x symbols: of one share or contract."""
        held = [self._terms[column] for column in columns]
        rates = self.quotes.rates([terms.currency for terms in held], days[:, None]).values
        return np.asarray(self._multipliers[columns] * self.quotes.prices(held, days[:, None]).values * rates)

    def _reset_amounts(self, columns: list[int], days: Dates) -> Array:
        return np.asarray(self.quotes.rates(self._currencies, days[:, None]).values @ self._amounts[:, columns])

    def _exposures(self, columns: list[int], days: Dates) -> Array:
        quantities = self._quantities[:, columns][self._change(days)]
        return np.where(quantities, quantities * self._worth(columns, days), 0.0) + self._reset_amounts(columns, days)

    def _units(self, stretch: Stretch, change: int, worth: Array, when: Dates) -> Array:
        """The quantities, with those that a part's weights come to."""
        amounts = self._reset_amounts(stretch.columns, when)[0]
        bought = np.divide(amounts, worth * self._multipliers[stretch.columns], out=amounts.copy(), where=amounts != 0)
        return np.asarray(self._quantities[change, stretch.columns] + bought)

    def _value(self, change: int, when: Dates) -> float:
        """A future is settled daily, and so is worth nothing at the close."""
        total = 0.0
        for book, own in zip(self._books, self._own, strict=True):
            if book.value:
                total += book.share * book.value * float(self.quotes.rates([book.currency], when).values[0])
            else:
                paid = [column for column in places(own[change] != 0.0) if self._terms[column].kind != FUTURE]
                total += float(np.nansum(own[change, paid] * self._worth(paid, when)[0]))
        return total

    def _inputs(self, held: Sequence[Terms], day: date) -> list[str]:
        currencies = {*self._currencies, *(terms.currency for terms in held)}
        rates = {symbol for code in currencies for symbol in self.quotes.rate_symbols(code, day)}
        return sorted(rates | {self.quotes.proxies[t.symbol].symbol for t in held if t.symbol in self.quotes.proxies})

    def _doubts(self, change: int, day: date) -> list[str]:
        held = ([self._terms[column].symbol for column in places(own[change] != 0.0)] for own in self._own)
        return [doubt for book, symbols in zip(self._books, held, strict=True) if (doubt := book.doubt(day, symbols))]


class NoPrice(InputError):
    def __init__(self, symbols: Sequence[str], day: date) -> None:
        super().__init__(f"there are no prices for {listing(symbols)} up to {day}.")
        self.symbols = symbols


def _stored(terms: Terms) -> dict[str, object]:
    return {name: value for name, value in asdict(terms).items() if name != "symbol"}
