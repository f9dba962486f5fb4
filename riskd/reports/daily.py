"""What the daily report says, worked out from a day's stored figures."""

from dataclasses import dataclass
from functools import cached_property

from riskd.basel.traffic_light import LEVEL
from riskd.measures.tail import Figure
from riskd.reports import attention
from riskd.reports.base import Report
from riskd.store.snapshots import ModelDay, ScoredDay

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
class DailyReport(Report):
    problems: list[str]  # Of the run that issues the report.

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
        if attention.new_exceptions(self.snapshot):
            parts.append("new exception")
        if self.official.fallback:
            parts.append("fallback model")
        return f"{self.snapshot.portfolio} {self.snapshot.day}: {', '.join(parts)}"

    @cached_property
    def attention(self) -> list[str]:
        return attention.sentences(self.snapshot, self.problems)
