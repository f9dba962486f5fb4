"""Backtests of several portfolios of the same assets, which share a model's fits and scenarios.

A single-index model is fitted to a portfolio's own return, and a blend has no one set of scenarios, so those are
rolled for each portfolio in turn.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby, islice
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from riskd.arrays import Array, Mask
from riskd.errors import InputError
from riskd.forecasting.book import Book
from riskd.forecasting.outlooks import outlooks
from riskd.forecasting.records import Request
from riskd.forecasting.rolling import fit_model, refit_row, roll
from riskd.forecasting.spans import Span
from riskd.market.history import History
from riskd.measures import tail
from riskd.models.base import ModelError
from riskd.models.margins.estimation import ENOUGH_RETURNS
from riskd.models.spec import ModelSpec
from riskd.studies.spread import Spread

LEVELS = (0.95, 0.99)
FIRST_RETURNS = ENOUGH_RETURNS + 25  # The first day's fit may be a month old.
USUAL_DAYS = 1000  # Of a backtest with no first day.
TASK_DAYS = 100

Key = TypeVar("Key")
Cell = TypeVar("Cell", bound=np.generic)


@dataclass(frozen=True)
class Stretch:
    """Some days of one model's backtest."""

    span: Span
    weights: Array  # Portfolios x assets.
    pnl: Array  # Days x portfolios: what followed each forecast.

    @property
    def shared(self) -> bool:
        return not (self.span.request.spec.single_index or self.span.request.spec.members)


@dataclass(frozen=True)
class Fallbacks:
    """The days on which a simpler model or older parameters stood in. They are scored like any other."""

    days: int
    first: str | None

    @classmethod
    def of(cls, history: History, rows: range, reasons: Sequence[str]) -> "Fallbacks":
        told = [f"as of {history.day(row)}, {reason}" for row, reason in zip(rows, reasons, strict=True) if reason]
        return cls(len(told), "; ".join(told[0].split("; ")[:2]) if told else None)  # One cause, and its remedy.


def scored_rows(history: History, first: date | None, last: date | None) -> range:
    """Those with enough returns before them, and whose P&L falls between these dates, while every asset has prices."""
    counts = np.isfinite(history.returns).cumsum(axis=0)
    starts, ends = (counts < FIRST_RETURNS).sum(axis=0), history.priced_row[-1]
    late, early, asked = int(starts.argmax()), int(ends.argmin()), history.rows(first, last)
    if not (possible := range(starts[late], ends[early])):
        if counts[-1, late] > FIRST_RETURNS:
            raise InputError(
                f"{history.symbols[early]} ends on {history.day(ends[early])}, before {history.symbols[late]} "
                f"has the {FIRST_RETURNS} returns that a backtest starts from. Leave one of them out."
            )
        raise InputError(
            f"A backtest starts after {FIRST_RETURNS} returns, but {history.symbols[late]} has "
            f"{counts[-1, late]}. Give a longer history."
        )
    if not (rows := range(max(possible.start, asked.start - 1), min(possible.stop, asked.stop - 1))):
        raise InputError(
            f"These prices allow a backtest from {history.day(possible.start + 1)} to {history.day(possible.stop)}. "
            "Choose --from and --to so that they take in some of those days."
        )
    return rows if first else rows[-USUAL_DAYS:]


def outcomes(history: History, rows: range, weights: Array) -> Array:
    """Days x portfolios of P&L, from each row to the next."""
    prices = history.prices[rows.start : rows.stop + 1]
    return np.asarray((prices[1:] / prices[:-1] - 1.0) @ weights.T)


def stretches(spec: ModelSpec, history: History, rows: range, weights: Array) -> list[Stretch]:
    book, request = Book(history, weights[0]), Request(spec, LEVELS, [1])
    parts = (rows[start : start + TASK_DAYS] for start in range(0, len(rows), TASK_DAYS))
    return [Stretch(Span.of(request, book, part, {}), weights, outcomes(history, part, weights)) for part in parts]


def gathered(
    work: Callable[[Stretch], tuple[NDArray[Cell], list[str]]], tasks: Mapping[Key, Sequence[Stretch]], spread: Spread
) -> Iterator[tuple[Key, NDArray[Cell], list[str]]]:
    """All the backtests' stretches are spread at once, and each one's days are joined again."""
    results = spread(work, [task for own in tasks.values() for task in own])
    for key, own in tasks.items():
        parts, reasons = zip(*islice(results, len(own)), strict=True)
        yield key, np.concatenate(parts), [reason for part in reasons for reason in part]


def figures(stretch: Stretch) -> tuple[Array, list[str]]:
    """Days x portfolios x LEVELS x (VaR, ES), and each day's fallback."""
    if not stretch.shared:
        return _apart(stretch)
    found, fallbacks = [], []
    for batches, fallback in _scenarios(stretch.span):
        pnl = np.sort(stretch.weights @ np.hstack(batches))
        found.append([tail.of_sorted(pnl, pnl.shape[1], level) for level in LEVELS])
        fallbacks.append(fallback)
    return np.transpose(found, (0, 3, 1, 2)), fallbacks


def exceptions(stretch: Stretch) -> tuple[Mask, list[str]]:
    """Days x portfolios x LEVELS, and each day's fallback.

    A loss exceeds VaR exactly if fewer scenarios than VaR's rank are as bad, so nothing need be sorted, and on most
    days the count passes that rank early.
    """
    if not stretch.shared:
        found, fallbacks = _apart(stretch)
        return stretch.pnl[:, :, None] < -found[..., 0], fallbacks
    hits, fallbacks = [], []
    for pnl, (batches, fallback) in zip(stretch.pnl, _scenarios(stretch.span), strict=True):
        ranks = np.array([tail.rank(sum(batch.shape[1] for batch in batches), level) for level in LEVELS])
        as_bad = np.zeros(pnl.size, dtype=np.intp)
        for batch in batches:
            open_ = as_bad < ranks.max()
            as_bad[open_] += np.count_nonzero(stretch.weights[open_] @ batch <= pnl[open_, None], axis=1)
        hits.append(as_bad[:, None] < ranks)
        fallbacks.append(fallback)
    return np.array(hits), fallbacks


def _scenarios(span: Span) -> Iterator[tuple[list[Array], str]]:
    """Each day's batches of assets x scenarios gains on a unit of money, and its fallback."""
    spec, book, fit = span.request.spec, span.book, None
    for fitted_row, rows in groupby(span.rows, lambda row: refit_row(spec, book, row)):
        fit = fit_model(spec, book.window(fitted_row, spec.window), fit)
        for row in rows:
            window = book.window(row, spec.window)
            (share,) = outlooks(spec, fit, window)
            batches = [window.gains(batch) for batch in share.outlook.log_returns(1)]
            if not all(np.isfinite(batch).all() for batch in batches):
                raise ModelError(f"The {spec.method} method's scenarios are not finite as of {window.as_of}.")
            failure = None if share.method else f"the {spec.method} method failed; using riskmetrics"
            yield batches, "; ".join(filter(None, [*fit.fallbacks, failure, share.outlook.fallback]))


def _apart(stretch: Stretch) -> tuple[Array, list[str]]:
    span, found, fallbacks = stretch.span, [], [""] * len(stretch.pnl)
    for weights in stretch.weights:
        days = list(roll(span.request, replace(span.book, exposures=weights), span.rows, {}))
        found.append([[(figure.var, figure.es) for figure in day.figures] for day in days])
        fallbacks = [known or day.fallback or "" for known, day in zip(fallbacks, days, strict=True)]
    return np.swapaxes(found, 0, 1), fallbacks
