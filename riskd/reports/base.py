"""What every report knows about its portfolio."""

from dataclasses import dataclass

from riskd.reports.formats import Money
from riskd.store.model_days import ModelDay
from riskd.store.snapshots import Snapshot


@dataclass(frozen=True)
class Report:
    snapshot: Snapshot

    @property
    def official(self) -> ModelDay:
        return self.snapshot.official

    @property
    def currency(self) -> str:
        return self.official.valuation.currency

    @property
    def money(self) -> Money:
        return Money.for_value(self.official.valuation.yardstick)
