"""The 1996 market-risk charge: max(VaR, (3 + plus factor) x the mean of the last 60 VaRs), at 99% and ten days."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

HORIZON = 10
AVERAGED_DAYS = 60
BASE_MULTIPLIER = 3.0


@dataclass(frozen=True)
class Charge:
    var: float
    mean_var: float
    multiplier: float

    @property
    def charge(self) -> float:
        return max(self.var, self.multiplier * self.mean_var)


def basel96(ten_day_vars: Sequence[float], plus_factor: float) -> Charge | None:
    """The charge on the day of the last VaR, which the mean includes. None until there are 60."""
    if len(ten_day_vars) < AVERAGED_DAYS:
        return None
    return Charge(ten_day_vars[-1], fmean(ten_day_vars[-AVERAGED_DAYS:]), BASE_MULTIPLIER + plus_factor)
