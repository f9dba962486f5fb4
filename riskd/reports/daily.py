"""What the daily report says, worked out from a day's stored figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from riskd.basel.traffic_light import LEVEL
from riskd.errors import listing
from riskd.measures.tail import Figure
from riskd.reports.formats import Money, count, long_date
from riskd.reports.health import shortened
from riskd.store.snapshots import ModelDay, ScoredDay, Snapshot

MOST_PROBLEMS = 5
MOST_EXCEPTIONS = 12


@dataclass(frozen=True)
class Move:
    """A figure beside the previous valuation day's, if there was one."""

    now: float
    before: float | None

    @property
    def change(self) -> float | None:
        return None if self.before is None else self.now - self.before

    @property
    def ratio(self) -> float | None:
        return self.now / self.before - 1.0 if self.before and self.before > 0 else None


@dataclass(frozen=True)
class Line:
    horizon: int
    level: float
    var: Move
    es: Move


@dataclass(frozen=True)
class DailyReport:
    snapshot: Snapshot
    problems: list[str]  # Of the run that issues the report.

    @property
    def official(self) -> ModelDay:
        return self.snapshot.official

    @property
    def currency(self) -> str:
        return self.official.valuation.currency

    @property
    def money(self) -> Money:
        return Money.for_value(self.official.valuation.value)

    @property
    def headline(self) -> Figure:
        figure = self.official.figure(1)
        assert figure is not None  # Every forecast has one day at 99%.
        return figure

    @cached_property
    def outcome(self) -> ScoredDay | None:
        """The day's P&L against the VaR published the day before."""
        return next((day for day in self.snapshot.backtest[-1:] if day.date == self.snapshot.day), None)

    @property
    def previous(self) -> ModelDay | None:
        """The last forecast, if it is the previous valuation day's and comparable."""
        before = self.snapshot.previous
        return before if before and self.outcome and before.valuation.currency == self.currency else None

    @cached_property
    def lines(self) -> list[Line]:
        lines = []
        for now in self.official.figures:
            old = self.previous.figure(now.horizon, now.level) if self.previous else None
            var, es = Move(now.var, old.var if old else None), Move(now.es, old.es if old else None)
            lines.append(Line(now.horizon, now.level, var, es))
        return lines

    def line(self, horizon: int) -> Line | None:
        return next((line for line in self.lines if (line.horizon, line.level) == (horizon, LEVEL)), None)

    @property
    def capital(self) -> Move | None:
        now, before = self.official.capital, self.previous.capital if self.previous else None
        return Move(now.charge, before.charge if before else None) if now else None

    @property
    def exceptions(self) -> list[ScoredDay]:
        """The latest in the traffic light's window, newest first."""
        return [day for day in reversed(self.snapshot.backtest) if day.exception][:MOST_EXCEPTIONS]

    @property
    def subject(self) -> str:
        light = self.official.light
        parts = [f"99% VaR {self.currency} {self.money.plain(self.headline.var)}"]
        if light:
            parts.append(f"{light.zone} zone{' (provisional)' if light.provisional else ''}")
        if self.outcome and self.outcome.exception:
            parts.append("new exception")
        if self.official.fallback:
            parts.append("fallback model")
        return f"{self.snapshot.portfolio} {self.snapshot.day}: {', '.join(parts)}"

    @cached_property
    def attention(self) -> list[str]:
        """What the reader should know before trusting or acting on the figures, gravest first."""
        return [*self._backtest_news(), *self._model_news(), *self._data_news()]

    def _backtest_news(self) -> Iterator[str]:
        missed = set(self.snapshot.caught_up)
        for day in self.exceptions:
            if day.date == self.snapshot.day or day.date in missed:
                loss, var = (f"{self.currency} {self.money.plain(x)}" for x in (-day.pnl, day.var))
                yield f"New exception on {long_date(day.date)}: the loss of {loss} exceeded the 99% VaR of {var}."
        light, before = self.official.light, self.official.earlier_light
        if light is None:
            return
        tally = f"{count(light.exceptions, 'exception')} in {count(light.days, 'day')}"
        if before and before.zone != light.zone:
            yield f"The zone changed from {before.zone} to {light.zone}, with {tally}."
        elif light.zone != "green":
            yield f"The model is in the {light.zone} zone, with {tally}."

    def _model_news(self) -> Iterator[str]:
        official, before = self.official, self.previous
        if official.fallback:
            yield f"The official figures rest on a fallback. {shortened(official.fallback)}."
        if before and before.name != official.name:
            yield f"The official model changed from {before.name} to {official.name}."
        elif before and before.spec != official.spec:
            yield f"The settings of the model {official.name} changed."

    def _data_news(self) -> Iterator[str]:
        book = self.official.valuation
        quotes = zip(book.symbols, book.priced_on, strict=True)
        if carried := [f"{symbol} (last priced {long_date(day)})" for symbol, day in quotes if day < book.as_of]:
            yield f"No new price for {listing(carried)}. The last one was carried, so P&L and VaR omit any move since."
        for caution in self.official.cautions:
            yield f"{caution[0].upper()}{caution[1:]}."
        if late := self.snapshot.caught_up:
            days = listing(map(long_date, late))
            yield f"{count(len(late), 'missed day').capitalize()} had to be forecast late: {days}."
        for problem in self.problems[:MOST_PROBLEMS]:
            yield f"The run had a problem. {shortened(problem)}"
        if (more := len(self.problems) - MOST_PROBLEMS) > 0:
            yield f"The run had {count(more, 'more problem')}; see riskd status."
