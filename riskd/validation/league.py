"""The result of comparing models by one loss at one level."""

from collections.abc import Sequence
from dataclasses import dataclass

FEWEST_DAYS = 100
SIGNIFICANCE = 0.05
CONFIDENCE_SET = 0.10  # A model with an MCS p-value above this is in the 90% set.


@dataclass(frozen=True)
class Standing:
    model: str
    rank: int
    mean_loss: float
    mcs_p_value: float
    dm_statistic: float | None  # Against the official model: negative if this one is better.
    dm_p_value: float | None  # Two-sided.

    @property
    def in_confidence_set(self) -> bool:
        return self.mcs_p_value > CONFIDENCE_SET


@dataclass(frozen=True)
class League:
    level: float
    loss: str
    days: int
    official: str
    standings: Sequence[Standing]  # Best first.
    reality_check_p_value: float | None  # Both of the hypothesis that no challenger beats the official model.
    spa_p_value: float | None

    @property
    def better(self) -> list[str]:
        """The challengers that beat it, if the SPA test says that this is more than the luck of trying several."""
        if self.spa_p_value is None or self.spa_p_value >= SIGNIFICANCE:
            return []
        tested = ((s.model, s.dm_statistic, s.dm_p_value) for s in self.standings if s.dm_p_value is not None)
        return [model for model, statistic, p in tested if (statistic or 0.0) < 0.0 and p / 2.0 < SIGNIFICANCE]
