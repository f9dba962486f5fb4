"""What the daily report says, worked out from a day's stored figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from riskd.analysis.changes import Change
from riskd.analysis.limits import BREACH, LimitUse
from riskd.basel.traffic_light import LEVEL
from riskd.measures.tail import Figure
from riskd.reports import attention, drivers
from riskd.reports.base import Report
from riskd.reports.drivers import Contributor
from riskd.store.histories import ScoredDay
from riskd.store.model_days import ModelDay

MOST_EXCEPTIONS = 5


@dataclass(frozen=True)
class Move:
    """A figure beside the previous valuation day's, if there was one."""

    now: float
    before: float | None
    error: float | None = None  # Of the simulation.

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
class DailyReport(Report):
    problems: list[str]  # Of the run that issues the report.
    awaited: date | None = None  # A later day, whose prices missed their deadline.
    lacking: Sequence[str] = ()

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
        """The last forecast, if it is the previous valuation day's."""
        return self.snapshot.previous if self.outcome else None

    @cached_property
    def lines(self) -> list[Line]:
        lines = []
        for now in self.official.figures:
            old = self.previous.figure(now.horizon, now.level) if self.previous else None
            var = Move(now.var, old.var if old else None, now.var_error)
            lines.append(Line(now.horizon, now.level, var, Move(now.es, old.es if old else None, now.es_error)))
        return lines

    def line(self, horizon: int) -> Line | None:
        return next((line for line in self.lines if (line.horizon, line.level) == (horizon, LEVEL)), None)

    @property
    def capital(self) -> Move | None:
        now, before = self.official.capital, self.previous.capital if self.previous else None
        return Move(now.charge, before.charge if before else None) if now else None

    @property
    def yardstick(self) -> str:
        return "value" if self.official.valuation.base is None else "gross exposure"

    def change(self, measure: str) -> Change | None:
        return self.snapshot.explanation.of(measure, LEVEL) if self.snapshot.explanation else None

    @property
    def why(self) -> str | None:
        change = self.change("var")
        return drivers.why(change, self.money, self.currency) if change else None

    @property
    def trust(self) -> str | None:
        """How far the other models and the simulation's noise leave the VaR in doubt."""
        said, others = [], [figure.var for model in self.snapshot.challengers if (figure := model.figure(1))]
        if others:
            low, high = (self.money.plain(end([self.headline.var, *others])) for end in (min, max))
            said.append(f"The {len(others) + 1} models put VaR between {low} and {high}.")
        if self.headline.var_error and self.headline.var > 0.0:
            said.append(f"Monte Carlo error is \u00b1{self.headline.var_error / self.headline.var:.1%}.")
        return " ".join(said) or None

    @property
    def breaches(self) -> list[LimitUse]:
        return [own.limit for own in self.snapshot.limits if own.limit.status == BREACH]

    def limit_on(self, measure: str) -> LimitUse | None:
        """The most used of those on a headline figure."""
        known = (own.limit for own in self.snapshot.limits if own.limit.use is not None)
        return next((own for own in known if (own.measure, own.horizon, own.level) == (measure, 1, LEVEL)), None)

    @cached_property
    def contributors(self) -> list[Contributor]:
        return drivers.contributors(self.official)

    @cached_property
    def whole(self) -> Contributor:
        return drivers.total("Total", self.contributors)

    @property
    def correlation(self) -> float | None:
        return self.official.breakdown.correlation if self.official.breakdown else None

    @property
    def exceptions(self) -> list[ScoredDay]:
        """The latest in the traffic light's window, newest first."""
        return [day for day in reversed(self.snapshot.backtest) if day.exception][:MOST_EXCEPTIONS]

    @property
    def parts_total(self) -> tuple[float, float] | None:
        """The sums of the parts' VaR and ES, if each part has them."""
        known = [(part.var, part.es) for part in self.snapshot.parts if part.var is not None and part.es is not None]
        if len(known) < len(self.snapshot.parts):
            return None
        return sum(var for var, _ in known), sum(es for _, es in known)

    @property
    def subject(self) -> str:
        light = self.official.light
        parts = [f"99% VaR {self.currency} {self.money.plain(self.headline.var)}"]
        if light:
            parts.append(f"{light.zone} zone{' (provisional)' if light.provisional else ''}")
        if self.awaited:
            opening = f"{self.snapshot.portfolio} {self.awaited}: NO NEW PRICES"
            return f"{opening}; as of {self.snapshot.day}, {', '.join(parts)}"
        if self.breaches:
            parts.append("LIMIT BREACH")
        if attention.new_exceptions(self.snapshot):
            parts.append("new exception")
        if self.official.fallback:
            parts.append("fallback model")
        if self.actions and len(parts) == 1 + bool(light):
            parts.append("needs action")
        return f"{self.snapshot.portfolio} {self.snapshot.day}: {', '.join(parts)}"

    @cached_property
    def actions(self) -> list[str]:
        late = [attention.missed_deadline(self.snapshot, self.awaited, self.lacking)] if self.awaited else []
        return [*late, *attention.actions(self.snapshot, self.problems)]

    @cached_property
    def notices(self) -> list[str]:
        return attention.notices(self.snapshot)
