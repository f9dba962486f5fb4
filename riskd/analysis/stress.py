"""Scenarios applied to one day's positions, by full revaluation. No holding is left out without a word."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import compress

import numpy as np

from riskd.analysis import implied
from riskd.analysis.implied import Covariance
from riskd.analysis.scenarios import DAY, SHOCK, TAIL, TAIL_MEAN, WINDOW, WORST_DAYS, Period, Shock, Stressed
from riskd.arrays import Array, Mask
from riskd.errors import listing
from riskd.market.history import History
from riskd.market.quotes import Quotes
from riskd.market.terms import ASSET, CASH, FUTURE, Terms, whole_currency
from riskd.models.base import Fit
from riskd.models.spec import ModelSpec
from riskd.models.window import Window

FRESH_PRICE = np.timedelta64(7, "D")  # A window's ends may fall on a holiday.
COVERED_SHARE = 0.5  # Of the book's size. With less, a window would be more guess than history.
FAR_SHOCK = 100.0  # Daily deviations, beyond which a regression mostly magnifies its own noise.
REGRESSED_DAYS, FEWEST_DAYS = 250, 60
NEARLY_ALL = -0.999  # A total loss has no logarithm.


@dataclass(frozen=True)
class Subject:
    """A book as of its window's last day, with the model that was fitted to it. The history ends on that day too."""

    held: Sequence[Terms]
    history: History
    window: Window
    spec: ModelSpec
    fit: Fit
    quotes: Quotes
    twin: "Subject | None" = None  # Other positions under the same scenarios, which need not be drawn twice.

    def period(self, period: Period) -> Stressed:
        """The positions are held throughout. A holding without prices then moves as the others imply."""
        history, blank = self.history, Stressed(period.name, WINDOW, first=period.first, last=period.last)
        rows = [max(history.rows(None, day).stop - 1, 0) for day in (period.first, period.last)]
        ages = np.array([period.first, period.last], "datetime64[D]")[:, None] - history.days[history.priced_row[rows]]
        fresh = (history.priced_row[rows] >= 0) & (ages >= np.timedelta64(0, "D")) & (ages <= FRESH_PRICE)
        covered = np.asarray(fresh.all(axis=0))
        lacking = listing(compress(history.symbols, ~covered), most=3)
        if lacking and self._sizes @ covered < COVERED_SHARE * self._sizes.sum():
            return replace(blank, note=f"the prices of {lacking} do not cover it")
        if rows[0] == rows[1]:
            return replace(blank, note="there is no valuation day in it")
        returns = np.nansum(history.returns[rows[0] + 1 : rows[1] + 1], axis=0)[:, None]
        gains = self.window.gains(self._covariance[0].completed(returns, covered) if lacking else returns)
        return self._valued(blank, gains[:, 0], self._gaps(covered, period.first))

    def worst_days(self) -> Iterator[Stressed]:
        """Before its first price, a holding moves as the others imply."""
        history = self.history
        begun = np.vstack([np.zeros(len(self.held), dtype=bool), history.priced_row[:-1] >= 0])
        searched = np.flatnonzero(begun.any(axis=1) & (begun @ self._sizes >= COVERED_SHARE * self._sizes.sum()))
        returns, counts = np.nan_to_num(history.returns[searched]).T, begun[searched].sum(axis=1)
        for count in np.unique(counts[counts < len(self.held)]):  # Holdings only join, so a count names a set.
            alike = counts == count
            returns[:, alike] = self._covariance[0].completed(returns[:, alike], begun[searched[alike][0]])
        gains = self.window.gains(returns)
        short = [f"only {searched.size} days could be searched"] if searched.size < REGRESSED_DAYS else []
        for name, place in zip(WORST_DAYS, np.argsort(self.window.exposures @ gains, kind="stable"), strict=False):
            row = int(searched[place])
            still = listing(compress(history.symbols, np.isnan(history.returns[row]) & begun[row]), most=3)
            notes = [
                *([f"no price that day for {still}"] if still else []),
                *self._gaps(begun[row], history.day(row - 1)),
            ]
            blank = Stressed(name, DAY, first=history.day(row - 1), last=history.day(row))
            yield self._valued(blank, gains[:, place], [*notes, *short])

    def tail(self, es_contributions: Sequence[float]) -> Stressed:
        return self._valued(Stressed(TAIL_MEAN, TAIL), -np.array(es_contributions) / self.window.exposures, [])

    def shock(self, shock: Shock, outside: Mapping[Terms, float]) -> Stressed:
        """Prices move first, and then currencies. `outside` has the shocked series that the book does not hold."""
        blank, notes = Stressed(shock.name, SHOCK), []
        given = np.array([terms.kind != CASH and terms.symbol in shock.prices for terms in self.held], dtype=bool)
        units = np.where(self.window.linear, self._worth, 1.0)
        moves = np.where(given, [shock.prices.get(terms.symbol, 0.0) for terms in self.held], 0.0) * units
        codes, home = [whole_currency(terms.currency) for terms in self.held], self.quotes.currency
        rates = np.array([1.0 + shock.currencies.get(code, 0.0) for code in codes]) / (
            1.0 + shock.currencies.get(home, 0.0)
        )
        if shock.implied and not given.all() and (given.any() or outside):
            covariance, source = self._with(list(outside)) if outside else self._covariance
            if outside and covariance.observations < FEWEST_DAYS:
                return replace(blank, note=f"the shocked series share under {FEWEST_DAYS} recent days with the book")
            own = np.log1p(np.maximum(moves, NEARLY_ALL), out=moves.copy(), where=~self.window.linear)
            returns = np.append(own, [self._as_return(terms, move) for terms, move in outside.items()])
            known = np.append(given, np.ones(len(outside), dtype=bool))
            others = self.window.gains(covariance.completed(returns[:, None], known)[: given.size])[:, 0]
            settled = given | [t.kind == CASH and t.currency in shock.currencies for t in self.held]
            moves, notes = np.where(settled, moves, others), [f"the others move as {source}"]
            if (np.abs(returns) > FAR_SHOCK * covariance.deviations).any():
                notes.append(f"doubt that, since a shock is over {FAR_SHOCK:g} times its usual daily move")
        # Only a future's P&L is in its currency.
        moves = moves * rates + np.where([terms.kind == FUTURE for terms in self.held], 0.0, units * (rates - 1.0))
        return self._valued(blank, moves, notes if moves.any() or given.any() else ["it moves none of the holdings"])

    @cached_property
    def _sizes(self) -> Array:
        return np.abs(self.window.exposures * np.where(self.window.linear, self._worth, 1.0))

    @cached_property
    def _worth(self) -> Array:
        return self.quotes.worth(self.held, self.window.as_of)

    @cached_property
    def _covariance(self) -> tuple[Covariance, str]:
        if self.twin:
            return self.twin._covariance
        if found := implied.of_model(self.spec, self.fit, self.window):
            return found, "the model implies"
        return _regressed(self.window.observed, np.zeros(len(self.held), dtype=bool))

    def _with(self, outside: Sequence[Terms]) -> tuple[Covariance, str]:
        """The model knows only the holdings, so history has to say how they move with other series."""
        theirs = self.quotes.history(outside, self.history.days[-REGRESSED_DAYS - 1 :]).returns[1:]
        days = min(len(theirs), len(self.window.observed))
        returns = np.hstack([self.window.observed[-days:], theirs[-days:]])
        return _regressed(returns, np.arange(returns.shape[1]) >= len(self.held))

    def _as_return(self, terms: Terms, move: float) -> float:
        if terms.differenced:
            return move * float(self.quotes.worth([terms], self.window.as_of)[0])
        return float(np.log1p(max(move, NEARLY_ALL)))

    def _gaps(self, priced: Mask, since: date) -> Iterator[str]:
        if lacking := listing(compress(self.history.symbols, ~priced), most=3):
            yield f"{lacking} had no price or rate then, and moved as the others imply"
        if young := listing((symbol for symbol, own in self.history.proxied.items() if own.own_from > since), most=3):
            yield f"a proxy stands in for {young}"

    def _valued(self, blank: Stressed, moves: Array, notes: Iterable[str]) -> Stressed:
        pnls = self.window.exposures * moves + 0.0
        note = "; ".join(notes) or None
        return replace(blank, pnl=float(pnls.sum()), moves=moves.tolist(), pnls=pnls.tolist(), note=note)


def outside_series(shock: Shock, held: Sequence[Terms], home: str, differenced: frozenset[str]) -> dict[Terms, float]:
    """The shocked series that are no holding, where they imply moves. They are taken as quoted, in any currency."""
    unheld = shock.prices.keys() - {terms.symbol for terms in held} if shock.implied else ()
    return {Terms(symbol, home, ASSET, 1.0, symbol in differenced): shock.prices[symbol] for symbol in sorted(unheld)}


def _regressed(returns: Array, required: Mask) -> tuple[Covariance, str]:
    """On the latest days x assets returns. A holding's missing day is filled with no move."""
    recent = returns[-REGRESSED_DAYS:]
    days = np.nan_to_num(recent[np.isfinite(recent[:, required]).all(axis=1)]).T
    covariance = Covariance.of([days]) if days.size else Covariance(np.empty(0), 0)
    return covariance, f"they did over the last {days.shape[1]} days"
