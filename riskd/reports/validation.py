"""What the validation report says, worked out from a portfolio's history and its tests."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from functools import cached_property
from itertools import groupby, pairwise
from typing import TYPE_CHECKING

from riskd.basel import stress
from riskd.basel.counts import DESK_LEVEL
from riskd.basel.traffic_light import LEVEL
from riskd.reports.base import Report
from riskd.store.histories import PortfolioHistory, Reign, ScoredDay, ZoneDay
from riskd.store.model_days import ModelDay
from riskd.validation.backtests import Backtest
from riskd.validation.league import FEWEST_DAYS, League
from riskd.validation.record import Record

if TYPE_CHECKING:
    from riskd.validation.diagnostics import Diagnostics

MOST_CAUSES = 3


@dataclass(frozen=True)
class Spell:
    zone: str
    first: date
    last: date
    days: int


@dataclass(frozen=True)
class ZoneRecord:
    model: str
    spells: list[Spell]
    worst: ZoneDay  # The first with the most exceptions.

    @classmethod
    def of(cls, model: str, days: Sequence[ZoneDay]) -> "ZoneRecord":
        runs = (list(run) for _, run in groupby(days, lambda day: day.zone))
        spells = [Spell(run[0].zone, run[0].date, run[-1].date, len(run)) for run in runs]
        return cls(model, spells, max(days, key=lambda day: day.exceptions))

    def share(self, zone: str) -> float:
        return sum(spell.days for spell in self.spells if spell.zone == zone) / sum(spell.days for spell in self.spells)

    @property
    def red(self) -> list[Spell]:
        return [spell for spell in self.spells if spell.zone == "red"]


@dataclass(frozen=True)
class ExceptionDay:
    outcome: ScoredDay
    causes: list[tuple[str, float]]  # The positions that lost most, with their hypothetical P&L.


@dataclass(frozen=True)
class ModelChange:
    reign: Reign
    settings: list[str]  # Those that differ from the version before, if it is the same model.


@dataclass(frozen=True)
class ValidationReport(Report):
    history: PortfolioHistory
    records: Mapping[str, Mapping[float, Record]]
    backtests: Sequence[Backtest]
    leagues: Sequence[League]
    diagnostics: "Diagnostics"
    position_pnl: Mapping[date, Mapping[str, float]]  # On each exception's day.
    unclassified: Sequence[str]  # Holdings without instrument settings.
    fresh_imcc: float | None  # From today's instrument settings and prices.

    @property
    def models(self) -> list[ModelDay]:
        return [self.official, *self.snapshot.challengers]

    @property
    def es_level(self) -> float:
        """97.5%, unless the portfolio has had that level for too few days."""
        own = self.records.get(self.official.name, {})
        enough = DESK_LEVEL in own and len(own[DESK_LEVEL]) >= min(FEWEST_DAYS, len(own[LEVEL]))
        return DESK_LEVEL if enough else LEVEL

    def tests(self, model: str) -> list[Backtest]:
        """From the highest level down; at each, the last 250 days and then the whole history."""
        own = [backtest for backtest in self.backtests if backtest.model == model]
        return sorted(own, key=lambda backtest: (-backtest.level, backtest.days))

    def test(self, model: str, level: float, *, whole: bool = True) -> Backtest | None:
        return next((b for b in self.tests(model) if b.level == level and (b.whole if whole else b.recent)), None)

    @cached_property
    def headline_leagues(self) -> list[League]:
        """VaR at the traffic light's level, and VaR with ES at the FRTB's."""
        wanted = [("quantile_loss", LEVEL), ("fz0_loss", self.es_level)]
        return [league for key in wanted for league in self.leagues if (league.loss, league.level) == key]

    @property
    def left_out(self) -> list[str]:
        entered = {standing.model for league in self.headline_leagues for standing in league.standings}
        return [model.name for model in self.models if model.name not in entered]

    @cached_property
    def zone_records(self) -> list[ZoneRecord]:
        """The official series first, under the name of today's official model."""
        series = {self.official.name: [day for day in self.history.zones if day.official]}
        series |= {
            m.name: [day for day in self.history.zones if day.model == m.name] for m in self.snapshot.challengers
        }
        return [ZoneRecord.of(model, days) for model, days in series.items() if days]

    @property
    def zone_changes(self) -> list[tuple[ZoneDay, ZoneDay]]:
        """Of the official series, newest first."""
        days = pairwise(day for day in self.history.zones if day.official)
        return [(before, now) for before, now in days if before.zone != now.zone][::-1]

    @cached_property
    def exceptions(self) -> list[ExceptionDay]:
        """Newest first."""
        found = []
        for outcome in reversed(self.history.outcomes):
            if outcome.date in self.position_pnl:
                losers = sorted(self.position_pnl[outcome.date].items(), key=lambda item: item[1])
                found.append(ExceptionDay(outcome, [item for item in losers[:MOST_CAUSES] if item[1] < 0.0]))
        return found

    @property
    def shortfalls(self) -> list[tuple[str, dict[int, float], float]]:
        """For the book and each risk class: stressed ES by liquidity horizon, and its liquidity-adjusted sum."""
        by_class = stress.shortfalls_by_class(self.official.stressed)
        return [(risk_class, own, stress.liquidity_adjusted(own)) for risk_class, own in by_class.items()]

    @property
    def imcc_is_outdated(self) -> bool:
        stored = stress.imcc(self.official.stressed)
        return self.fresh_imcc is not None and not math.isclose(self.fresh_imcc, stored, rel_tol=1e-3, abs_tol=1e-6)

    @property
    def is_flat(self) -> bool:
        """Whether P&L is nothing but rounding, as for a perfect hedge."""
        own = self.records.get(self.official.name)
        return own is not None and bool((abs(own[LEVEL].pnl) < 1e-12 * own[LEVEL].value).all())

    @property
    def has_actual(self) -> bool:
        return any(outcome.actual_pnl is not None for outcome in self.history.outcomes)

    @property
    def model_changes(self) -> list[ModelChange]:
        changes = [ModelChange(reign, []) for reign in self.history.reigns[:1]]
        for before, now in pairwise(self.history.reigns):
            old, new = asdict(before.spec), asdict(now.spec)
            keys = [key for key in new if old[key] != new[key] and before.model == now.model]
            changes.append(
                ModelChange(now, [key if key == "members" else f"{key} from {old[key]} to {new[key]}" for key in keys])
            )
        return changes
