"""A model rolled over days: refit when due, forecast, and fall back to a simpler model rather than fail."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date

import numpy as np

from riskd.errors import listing, raise_if_interrupted
from riskd.forecasting import blend
from riskd.forecasting.book import FEWEST_RETURNS, Book
from riskd.forecasting.cautions import cautions
from riskd.forecasting.excerpt import Excerpt
from riskd.forecasting.measuring import measure
from riskd.forecasting.outlooks import SIMPLEST, outlook_of, simplest_fit
from riskd.forecasting.records import Forecast, Request
from riskd.measures import quantiles, tail
from riskd.models.base import Fit, ModelError
from riskd.models.registry import METHODS
from riskd.models.spec import ModelSpec, check_size
from riskd.models.window import Borrowing, Window

log = logging.getLogger(__name__)


def roll(request: Request, book: Book | Excerpt, rows: Iterable[int], stored: Mapping[date, Fit]) -> Iterator[Forecast]:
    """Forecasts for rising rows.

    A fit in `stored` is used again, unless its prices have since been corrected or completed.
    """
    spec, fit = request.spec, None
    for row in rows:
        fitted_row = refit_row(spec, book, row)
        refit_day, today = book.history.day(fitted_row), book.window(row, spec.window)
        if fit is None or fit.as_of != refit_day:
            earlier = [f for f in (fit, *stored.values()) if f is not None and f.as_of < refit_day]
            previous = max(earlier, key=lambda f: f.as_of, default=None)
            fit, window = stored.get(refit_day), today if fitted_row == row else book.window(fitted_row, spec.window)
            if fit is None or fit.input_hash != window.digest(positions=_sees_positions(spec)):
                fit = fit_model(spec, window, previous)
        yield forecast_day(request, fit, today)


def refit_row(spec: ModelSpec, book: Book | Excerpt, row: int) -> int:
    return book.refit_row(row, spec.refit, on_trades=_sees_positions(spec))


def fit_model(spec: ModelSpec, window: Window, previous: Fit | None) -> Fit:
    if not window.symbols:
        fit = Fit(spec.method, window.as_of, ())
    elif spec.members:
        before = previous.members if previous else {}
        members = {m.name: fit_model(m.model, window.last(m.model.window), before.get(m.name)) for m in spec.members}
        unhashed = {name: replace(own, input_hash=b"") for name, own in members.items()}  # The blend's covers them.
        fit = Fit(spec.method, window.as_of, window.symbols, members=unhashed)
    else:
        try:
            _check_size(spec, window)
            fit = _with_borrowings_noted(METHODS[spec.method](spec).fit(window, previous), window)
        except Exception as error:
            fit = _simplest_fit(spec, window, error)
    return replace(fit, input_hash=window.digest(positions=_sees_positions(spec)))


def extend_model(spec: ModelSpec, window: Window, fit: Fit) -> Fit:
    """For a window with other positions, or more holdings. What can be kept is not estimated again."""
    if fit.symbols == window.symbols and not _sees_positions(spec):
        return fit
    if spec.members and fit.members:
        members = {
            m.name: extend_model(m.model, window.last(m.model.window), fit.members[m.name]) for m in spec.members
        }
        return Fit(spec.method, window.as_of, window.symbols, members=members)
    if fit.fallback or not fit.symbols:
        return fit_model(spec, window, None)
    try:
        _check_size(spec, window)
        return METHODS[spec.method](spec).extend(fit, window)
    except Exception as error:
        return _simplest_fit(spec, window, error)


def forecast_day(request: Request, fit: Fit, window: Window) -> Forecast:
    if not window.symbols:
        return riskless(request, fit, window)
    if members := request.spec.members:
        asked = [(replace(request, spec=m.model), fit.members[m.name], window.last(m.model.window)) for m in members]
        return blend.combine(members, [forecast_day(*arguments) for arguments in asked], fit, window)
    try:
        return _forecast(request, fit, window)
    except Exception as error:
        if fit.method == SIMPLEST and not (request.spec.single_index and fit.fallback is None):
            raise
        return replace(_forecast(request, _simplest_fit(request.spec, window, error), window), fit=fit)


def _sees_positions(spec: ModelSpec) -> bool:
    models = [member.model for member in spec.members] or [spec]
    return any(METHODS[model.method].fit_sees_positions for model in models)


def _check_size(spec: ModelSpec, window: Window) -> None:
    """The configuration cannot know how many holdings a file of positions will have."""
    try:
        check_size(spec, len(window.symbols))
    except ValueError as error:
        raise ModelError(str(error).partition(". ")[0]) from None


def _with_borrowings_noted(fit: Fit, window: Window) -> Fit:
    said = dict.fromkeys(window.stand_ins, "fitted on stand-in returns")
    said |= {young.symbol: f"fitted partly on the returns of {young.proxy}" for young in _borrowings(window)}
    return replace(
        fit, margins=tuple(replace(m, notes=(*m.notes, said[m.name])) if m.name in said else m for m in fit.margins)
    )


def _borrowings(window: Window) -> list[Borrowing]:
    return [young for young in window.borrowings if young.own_days < len(window.returns)]


def _stand_in_label(window: Window) -> str | None:
    if not window.stand_ins:
        return None
    return (
        f"{listing(window.stand_ins)}: under {FEWEST_RETURNS} returns and no proxy; "
        "using stand-ins that move with the rest of the book, at its highest volatility or more"
    )


def riskless(request: Request, fit: Fit, window: Window) -> Forecast:
    """A book that holds nothing, or only cash in its own currency."""
    nothing = np.zeros(1)
    figures = tuple(f for horizon in request.horizons for f in tail.figures(nothing, horizon, request.levels))
    caution = "the portfolio holds nothing that is at risk"
    return Forecast(window.as_of, fit, figures, quantiles.summarise(nothing), (), None, (), (caution,), window.digest())


def _simplest_fit(spec: ModelSpec, window: Window, error: Exception) -> Fit:
    """Whatever went wrong, a labelled figure from a simpler model serves the reader better than none."""
    raise_if_interrupted(error)
    reason = str(error)
    if not isinstance(error, ModelError):
        log.warning("The %s method failed as of %s.", spec.method, window.as_of, exc_info=error)
        reason = f"{type(error).__name__}: {error}"
    return simplest_fit(window, f"the {spec.method} method failed ({reason}); using {SIMPLEST}")


def _forecast(request: Request, fit: Fit, window: Window) -> Forecast:
    outlook = outlook_of(request.spec, fit, window)
    measured = {horizon: measure(request, outlook, window, horizon) for horizon in request.horizons}
    borrowed = [f"{young.symbol} borrows its earlier returns from {young.proxy}" for young in _borrowings(window)]
    return Forecast(
        as_of=window.as_of,
        fit=fit,
        figures=tuple(figure for own in measured.values() for figure in own.figures),
        quantiles=measured[1].quantiles if 1 in measured else (),
        breakdown=measured[1].breakdown if 1 in measured else None,
        volatilities=tuple(outlook.volatilities.tolist()),
        fallback="; ".join(filter(None, [_stand_in_label(window), *fit.fallbacks, outlook.fallback])) or None,
        notes=(*borrowed, *outlook.notes),
        cautions=tuple(cautions(window, outlook.volatilities)),
        input_hash=window.digest(),
    )
