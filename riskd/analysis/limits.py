"""Limits on VaR, ES and stress loss, and how much of each is used."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from riskd.analysis.scenarios import TAIL, Stressed
from riskd.measures.tail import Figure

STRESS = "stress"
OK, WARNING, BREACH, UNKNOWN = "ok", "warning", "breach", "unknown"


@dataclass(frozen=True)
class Limit:
    name: str
    measure: str
    horizon: int | None
    level: float | None
    scenario: str | None  # Or else the worst.
    maximum: float
    relative: bool  # Whether the maximum is a fraction of the portfolio's value.
    warning: float  # The use from which it warns.


@dataclass(frozen=True)
class LimitUse:
    """One that cannot be measured is `unknown`, with a note, and never passes by default."""

    name: str
    measure: str
    horizon: int | None
    level: float | None
    scenario: str | None
    share_of_value: float | None
    warning: float
    amount: float | None = None
    maximum: float | None = None  # In money.
    status: str = UNKNOWN
    note: str | None = None

    @property
    def use(self) -> float | None:
        return None if self.amount is None or self.maximum is None else self.amount / self.maximum


def assess(limit: Limit, figures: Sequence[Figure], stressed: Sequence[Stressed], value: float) -> LimitUse:
    share = limit.maximum if limit.relative else None
    use = LimitUse(limit.name, limit.measure, limit.horizon, limit.level, limit.scenario, share, limit.warning)
    use = _of_stress(use, stressed) if limit.measure == STRESS else _of_figure(use, figures)
    if limit.relative and value <= 0.0:
        return replace(use, note="the portfolio's value is not positive; give it a `value`")
    maximum = limit.maximum * (value if limit.relative else 1.0)
    if use.amount is None:
        return replace(use, maximum=maximum)
    status = BREACH if use.amount > maximum else WARNING if use.amount >= limit.warning * maximum else OK
    return replace(use, maximum=maximum, status=status)


def _of_figure(use: LimitUse, figures: Sequence[Figure]) -> LimitUse:
    for figure in figures:
        if (figure.horizon, figure.level) == (use.horizon, use.level):
            return replace(use, amount=getattr(figure, use.measure))
    return replace(use, note="the forecast was made before this horizon or level was asked for")


def _of_stress(use: LimitUse, stressed: Sequence[Stressed]) -> LimitUse:
    wanted = [own for own in stressed if (own.name == use.scenario if use.scenario else own.kind != TAIL)]
    if known := [(0.0 - own.pnl, own) for own in wanted if own.pnl is not None]:
        loss, worst = max(known, key=lambda pair: pair[0])
        return replace(use, amount=loss, scenario=worst.name, note=worst.note)
    return replace(use, note=wanted[0].note if wanted else "the scenario has no figure for this day")
