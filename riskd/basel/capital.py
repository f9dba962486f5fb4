"""The market-risk charges. Each is one or two terms of the form max(latest, multiplier x the mean of the last 60).

basel96  ten-day 99% VaR, with a multiplier of 3 + the plus factor
basel25  that, plus the same term for stressed VaR (CRR article 364)
frtb     the IMCC, from stressed ES, with a multiplier of 1.5 to 2 (MAR33.41)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from statistics import fmean

HORIZON = 10
AVERAGED_DAYS = 60
BASE_MULTIPLIER = 3.0
FRTB_MULTIPLIERS = {0.0: 1.50, 0.40: 1.70, 0.50: 1.76, 0.65: 1.83, 0.75: 1.88, 0.85: 1.92, 1.0: 2.00}  # By plus factor.


@dataclass(frozen=True)
class Term:
    latest: float
    mean: float
    multiplier: float

    @property
    def amount(self) -> float:
        return max(self.latest, self.multiplier * self.mean)

    @property
    def latest_binds(self) -> bool:
        return self.latest > self.multiplier * self.mean


@dataclass(frozen=True)
class Charge:
    regime: str
    basis: str  # How its ten-day figures were made.
    var: Term | None
    stressed: Term | None = None  # Of stressed VaR, or of the IMCC.
    stress_window: tuple[date, date] | None = None

    @property
    def terms(self) -> list[Term]:
        return [part for part in (self.var, self.stressed) if part]

    @property
    def charge(self) -> float:
        return sum(part.amount for part in self.terms)


def term(figures: Sequence[float | None], multiplier: float) -> Term | None:
    """On the day of the last figure, which the mean includes. None unless the last 60 days each have one."""
    known = [figure for figure in figures[-AVERAGED_DAYS:] if figure is not None]
    return Term(known[-1], fmean(known), multiplier) if len(known) == AVERAGED_DAYS else None
