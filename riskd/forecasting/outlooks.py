"""The scenarios behind a forecast, drawn again from its fit."""

from dataclasses import dataclass

from riskd.errors import raise_if_interrupted
from riskd.models.base import Fit, Outlook
from riskd.models.registry import METHODS
from riskd.models.spec import ModelSpec
from riskd.models.window import Window

SIMPLEST = "riskmetrics"  # It estimates nothing and needs only a month of returns.


@dataclass(frozen=True)
class Share:
    """One model's part in a forecast: all of it, unless that is a blend."""

    share: float
    method: str | None  # None if it failed on this window, and the simplest stood in.
    outlook: Outlook


def outlook_of(spec: ModelSpec, fit: Fit, window: Window) -> Outlook:
    if fit.fallback:  # The stand-in is always the same model.
        spec = ModelSpec(method=fit.method, scenarios=spec.scenarios, seed=spec.seed)
    return METHODS[fit.method](spec).forecast(fit, window)


def simplest_fit(window: Window, reason: str) -> Fit:
    return Fit(SIMPLEST, window.as_of, window.symbols, fallback=reason)


def outlooks(spec: ModelSpec, fit: Fit, window: Window) -> list[Share]:
    if not spec.members:
        return [_share(1.0, spec, fit, window)]
    total = sum(member.weight for member in spec.members)
    return [_share(m.weight / total, m.model, fit.members[m.name], window.last(m.model.window)) for m in spec.members]


def _share(share: float, spec: ModelSpec, fit: Fit, window: Window) -> Share:
    try:
        return Share(share, fit.method, outlook_of(spec, fit, window))
    except Exception as error:  # The published forecast met the same failure, and names it.
        raise_if_interrupted(error)
        return Share(share, None, outlook_of(spec, simplest_fit(window, "failed"), window))
