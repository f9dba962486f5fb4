"""The traffic light for one-day 99% VaR over the last 250 scored days (CRR article 366)."""

from dataclasses import dataclass
from datetime import timedelta

from scipy.special import bdtr

LEVEL = 0.99
DAYS = 250
LONGEST_BREAK = timedelta(days=31)  # After a longer one, the old days describe another market: counting restarts.
YELLOW_FROM, RED_FROM = 0.95, 0.9999  # Cumulative binomial probabilities: 5 and 10 exceptions in 250 days.
YELLOW_PLUS_FACTORS = {5: 0.40, 6: 0.50, 7: 0.65, 8: 0.75, 9: 0.85}


@dataclass(frozen=True)
class TrafficLight:
    days: int
    exceptions: int
    zone: str
    plus_factor: float

    @property
    def provisional(self) -> bool:
        return self.days < DAYS


def light_for(days: int, exceptions: int) -> TrafficLight:
    """Under 250 days are placed by binomial probability, with the plus factor of the 250-day count as unlikely."""
    probability = _at_most(exceptions, days) if exceptions else 0.0
    if probability < YELLOW_FROM:
        return TrafficLight(days, exceptions, "green", 0.0)
    if probability >= RED_FROM:
        return TrafficLight(days, exceptions, "red", 1.0)
    reached = [plus for count, plus in YELLOW_PLUS_FACTORS.items() if _at_most(count, DAYS) <= probability]
    return TrafficLight(days, exceptions, "yellow", max(reached, default=YELLOW_PLUS_FACTORS[5]))


def _at_most(exceptions: int, days: int) -> float:
    return float(bdtr(exceptions, days, 1.0 - LEVEL))
