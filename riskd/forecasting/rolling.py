"""A model rolled over days: refit when due, forecast, and fall back to a simpler model rather than fail."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from riskd.forecasting import blend
from riskd.forecasting.book import Book
from riskd.forecasting.cautions import cautions
from riskd.forecasting.records import Forecast, Request
from riskd.measures import quantiles, tail
from riskd.models.base import Fit, ModelError
from riskd.models.registry import METHODS
from riskd.models.spec import ModelSpec
from riskd.models.window import Window

log = logging.getLogger(__name__)

SIMPLEST = "riskmetrics"  # It estimates nothing and needs only a month of returns.


def roll(request: Request, book: Book, rows: Iterable[int], stored: Mapping[date, Fit]) -> Iterator[Forecast]:
    """Forecasts for rising rows. Each new fit starts from the last.

    A fit in `stored` is used again, unless its prices have since been corrected or completed.
    """
    spec, fit = request.spec, None
    for row in rows:
        refit_row = book.refit_row(row, spec.refit)
        refit_day = book.history.day(refit_row)
        if fit is None or fit.as_of != refit_day:
            earlier = [f for f in (fit, *stored.values()) if f is not None and f.as_of < refit_day]
            previous = max(earlier, key=lambda f: f.as_of, default=None)
            fit, window = stored.get(refit_day), book.window(refit_row, spec.window)
            if fit is None or fit.input_hash != _fit_digest(spec, window):
                fit = fit_model(spec, window, previous)
        yield forecast_day(request, fit, book.window(row, spec.window))


def fit_model(spec: ModelSpec, window: Window, previous: Fit | None) -> Fit:
    if spec.members:
        before = previous.members if previous else {}
        members = {m.name: fit_model(m.model, window.last(m.model.window), before.get(m.name)) for m in spec.members}
        unhashed = {name: replace(own, input_hash=b"") for name, own in members.items()}  # The blend's covers them.
        fit = Fit(spec.method, window.as_of, window.symbols, members=unhashed)
    else:
        try:
            fit = METHODS[spec.method](spec).fit(window, previous)
        except Exception as error:
            fit = _simplest_fit(spec, window, error)
    return replace(fit, input_hash=_fit_digest(spec, window))


def forecast_day(request: Request, fit: Fit, window: Window) -> Forecast:
    if members := request.spec.members:
        asked = [(replace(request, spec=m.model), fit.members[m.name], window.last(m.model.window)) for m in members]
        return blend.combine(members, [forecast_day(*arguments) for arguments in asked], fit, window)
    try:
        return _forecast(request, fit, window)
    except Exception as error:
        if fit.method == SIMPLEST and not (request.spec.single_index and fit.fallback is None):
            raise
        return replace(_forecast(request, _simplest_fit(request.spec, window, error), window), fit=fit)


def _fit_digest(spec: ModelSpec, window: Window) -> bytes:
    models = [member.model for member in spec.members] or [spec]
    return window.digest(positions=any(METHODS[model.method].fit_sees_positions for model in models))


def _simplest_fit(spec: ModelSpec, window: Window, error: Exception) -> Fit:
    """Whatever went wrong, a labelled figure from a simpler model serves the reader better than none."""
    reason = str(error)
    if not isinstance(error, ModelError):
        log.warning("The %s method failed as of %s.", spec.method, window.as_of, exc_info=error)
        reason = f"{type(error).__name__}: {error}"
    fallback = f"the {spec.method} method failed ({reason}); using {SIMPLEST}"
    return Fit(SIMPLEST, window.as_of, window.symbols, fallback=fallback)


def _forecast(request: Request, fit: Fit, window: Window) -> Forecast:
    spec = request.spec
    if fit.fallback:  # The stand-in is always the same model.
        spec = ModelSpec(method=fit.method, scenarios=spec.scenarios, seed=spec.seed)
    outlook = METHODS[fit.method](spec).forecast(fit, window)
    figures: list[tail.Figure] = []
    summary: tuple[float, ...] = ()
    for horizon in request.horizons:
        pnl = np.sort(outlook.pnl(horizon))
        if not np.isfinite(pnl).all():
            raise ModelError(f"its {horizon}-day P&L is not finite as of {window.as_of}")
        figures += tail.figures(pnl, horizon, request.levels)
        if horizon == 1:
            summary = quantiles.summarise(pnl)
    return Forecast(
        as_of=window.as_of,
        fit=fit,
        figures=tuple(figures),
        quantiles=summary,
        volatilities=tuple(outlook.volatilities.tolist()),
        fallback="; ".join(filter(None, [*fit.fallbacks, outlook.fallback])) or None,
        notes=outlook.notes,
        cautions=tuple(cautions(window, outlook.volatilities)),
        input_hash=window.digest(),
    )
