"""The service's models on a DataFrame, with no database. Results are DataFrames shaped like the SQL views."""

from collections.abc import Mapping, Sequence
from datetime import date
from itertools import chain, combinations, repeat

import numpy as np
import pandas as pd
from pydantic import ValidationError

from riskd.config.loading import explain
from riskd.config.portfolios import Portfolio
from riskd.errors import InputError, RiskdError, listing, suggestion
from riskd.forecasting.book import Book
from riskd.forecasting.records import Request
from riskd.forecasting.rolling import fit_model, roll
from riskd.market.history import History
from riskd.models.spec import BUILT_IN, ModelSpec, check_size
from riskd.validation import scoring

__all__ = ["InputError", "ModelSpec", "RiskdError", "backtest", "fit", "forecast"]

LEVELS = (0.95, 0.975, 0.99)


def fit(
    prices: pd.DataFrame,
    model: ModelSpec | str = "default",
    *,
    weights: Mapping[str, float] | None = None,
    missing: str = "carry",
) -> pd.DataFrame:
    """Estimate a model on the window that ends on the last date.

    `prices` has dates as its index and a column a symbol. `weights`, equal by default, pick the columns and make
    the return of a single-index model. The result has a row for each parameter: component, name, value, std_error,
    and the component's nobs, loglik, converged, fallback, family and notes.
    """
    book = _book(
        prices, dict.fromkeys(getattr(prices, "columns", ()), 1.0) if weights is None else weights, 1.0, missing
    )
    book.require(len(book.history.days) - 1, in_full=True)
    spec = _spec(model, book)
    fitted = fit_model(spec, book.window(len(book.history.days) - 1, spec.window), None)
    if failed := [whole.fallback for whole in (fitted, *fitted.members.values()) if whole.fallback]:
        raise RiskdError(f"No fit as of {fitted.as_of}: {failed[0]}.")
    rows = []
    for part in fitted.components:
        pairs = (f"rho[{one},{other}]" for one, other in combinations(fitted.symbols, 2))
        estimates = [(name, value, part.std_errors.get(name)) for name, value in part.parameters.items()]
        estimates += zip(pairs, part.correlation, chain(part.correlation_errors, repeat(None)), strict=False)
        status = (part.nobs, part.loglik, part.converged, part.fallback, part.family, "; ".join(part.notes) or None)
        rows += [
            (part.name, name, value, np.nan if error is None else error, *status) for name, value, error in estimates
        ]
    columns = ["component", "name", "value", "std_error", "nobs", "loglik", "converged", "fallback", "family", "notes"]
    return pd.DataFrame(rows, columns=columns)


def forecast(
    prices: pd.DataFrame,
    weights: Mapping[str, float],
    model: ModelSpec | str = "default",
    *,
    value: float = 1.0,
    levels: Sequence[float] = LEVELS,
    horizons: Sequence[int] = (1, 10),
    missing: str = "carry",
) -> pd.DataFrame:
    """VaR and ES as of the last date, as the service would publish them.

    The columns are as_of, horizon, level, var, es, fallback and notes.
    """
    book = _book(prices, weights, value, missing)
    request = _request(_spec(model, book), levels, horizons)
    (made,) = roll(request, book, [len(book.history.days) - 1], {})
    wanted = [figure for figure in made.figures if figure.horizon in horizons and figure.level in levels]
    labels = {"fallback": made.fallback, "notes": "; ".join([*made.cautions, *made.notes]) or None}
    rows = ({"horizon": f.horizon, "level": f.level, "var": f.var, "es": f.es} for f in wanted)
    return pd.DataFrame({"as_of": pd.Timestamp(made.as_of), **row, **labels} for row in rows)


def backtest(
    prices: pd.DataFrame,
    weights: Mapping[str, float],
    model: ModelSpec | str = "default",
    *,
    start: date | str | None = None,
    end: date | str | None = None,
    value: float = 1.0,
    levels: Sequence[float] = LEVELS,
    missing: str = "carry",
) -> pd.DataFrame:
    """One-day forecasts as of each day from `start` to `end`, each scored against the next valuation day.

    The default start is the first day with a full window. The columns are as_of, date, level, var, es, pnl,
    exception, pit and fallback.
    """
    book = _book(prices, weights, value, missing)
    request = _request(_spec(model, book), levels, [1])
    history, span = book.history, book.history.rows(_day(start), _day(end))
    first = max(request.spec.window if start is None else span.start, book.full_row)
    days = range(first, min(span.stop, len(history.days) - 1))
    if not days:
        raise InputError("There is no day to backtest. Give more prices, a shorter window, or an earlier `start`.")
    rows = []
    for row, made in zip(days, roll(request, book, days, {}), strict=True):
        pnl = scoring.hypothetical_pnl(book.exposures, history.prices[row], history.prices[row + 1])
        pit = scoring.pit(made.quantiles, made.figures, pnl)
        rows += [
            (
                *history.days[row : row + 2],
                f.level,
                f.var,
                f.es,
                pnl,
                scoring.is_exception(pnl, f.var),
                pit,
                made.fallback,
            )
            for f in made.figures
            if f.level in levels
        ]
    return pd.DataFrame(rows, columns=["as_of", "date", "level", "var", "es", "pnl", "exception", "pit", "fallback"])


def _spec(model: ModelSpec | str, book: Book) -> ModelSpec:
    if not isinstance(model, ModelSpec) and str(model) not in BUILT_IN:
        raise InputError(f"There is no built-in model {model!r}. {suggestion(str(model), BUILT_IN)}")
    spec = model if isinstance(model, ModelSpec) else BUILT_IN[model]
    try:
        check_size(spec, len(book.exposures))
    except ValueError as error:
        raise InputError(f"model: {error}") from None
    return spec


def _portfolio(**settings: object) -> Portfolio:
    """Arguments obey the same rules as the settings of the same names."""
    try:
        return Portfolio.model_validate({"value": 1.0, "weights": {"any": 1.0}, **settings}, strict=False)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def _request(spec: ModelSpec, levels: Sequence[float], horizons: Sequence[int]) -> Request:
    checked = _portfolio(levels=levels, horizons=horizons)
    return Request(spec, checked.levels, checked.horizons)


def _day(moment: date | str | None) -> date | None:
    try:
        return None if moment is None else pd.Timestamp(moment).date()
    except ValueError:
        raise InputError(f"{moment!r} is not a date. Write it as YYYY-MM-DD.") from None


def _book(prices: pd.DataFrame, weights: Mapping[str, float], value: float, missing: str) -> Book:
    if not isinstance(prices, pd.DataFrame):
        raise InputError(f"`prices` must be a DataFrame with a column a symbol, not a {type(prices).__name__}.")
    held = dict(weights) if isinstance(weights, pd.Series) else weights
    exposures = _portfolio(weights=held, value=value, missing=missing).exposures
    if absent := [symbol for symbol in exposures if symbol not in prices.columns]:
        raise InputError(f"`prices` has no column for {listing(absent)}.")
    if prices.index.inferred_type not in ("datetime64", "datetime", "date") or prices.index.hasnans:
        raise InputError("The index of `prices` must hold dates. Use pandas.to_datetime.")
    days = pd.DatetimeIndex(prices.index).tz_localize(None).normalize()
    for labels, what in ((days, "date"), (prices.columns, "column")):
        if labels.has_duplicates:
            raise InputError(f"`prices` repeats the {what} {labels[labels.duplicated()][0]}. Keep one.")
    try:
        frame = prices[list(exposures)].astype(float).set_axis(days).sort_index()
    except (TypeError, ValueError) as error:
        raise InputError(f"`prices` must hold numbers: {error}.") from None
    book = Book(History.of(frame, missing), np.array(list(exposures.values())))
    book.require(len(book.history.days) - 1)
    return book
