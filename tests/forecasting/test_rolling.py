"""Refit days, and the awkward inputs that must give a labelled figure rather than none."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from riskd.forecasting.book import Book
from riskd.forecasting.records import Request
from riskd.forecasting.rolling import fit_model, forecast_day, roll
from riskd.market.history import History
from riskd.models.spec import BUILT_IN, ModelSpec
from tests.support.data import real_prices, real_window, window_of


def forecast(window, **settings):
    spec = ModelSpec(scenarios=4096, **settings)
    return forecast_day(Request(spec, [0.99], [1, 10]), fit_model(spec, window, None), window)


def book_of(prices):
    return Book(History.of(prices, "carry"), np.ones(prices.shape[1]))


@pytest.mark.parametrize(
    ("refit", "expected"), [("daily", date(2008, 9, 11)), ("weekly", date(2008, 9, 8)), ("monthly", date(2008, 9, 2))]
)
def test_refit_days_follow_the_calendar(refit, expected):
    book = book_of(real_prices(last="2008-09-11"))  # 1 September was a holiday.
    (made,) = roll(
        Request(ModelSpec(method="riskmetrics", refit=refit), [0.99], [1]), book, [len(book.history.days) - 1], {}
    )
    assert made.fit.as_of == expected


def test_filters_see_each_return_between_refits():
    book = book_of(real_prices(last="2008-10-10")[["SP500"]])
    rows = book.history.rows(date(2008, 10, 6), None)
    week = list(roll(Request(ModelSpec(scenarios=4096), [0.99], [1]), book, rows, {}))
    assert {made.fit.as_of for made in week} == {date(2008, 10, 6)}
    assert week[3].figures[0].var > 1.1 * week[2].figures[0].var  # The index fell 7.6% that Thursday.


def test_one_bad_holding_leaves_the_others_as_they_were():
    window = real_window()
    spoiled = window.returns.copy()
    spoiled[:, 2] = 0.0
    made = forecast(window_of(spoiled))
    assert "A02: the price never changes" in made.fallback
    assert made.fit.margins[:2] == forecast(window).fit.margins[:2]
    assert made.figures[0].var == pytest.approx(forecast(window_of(spoiled[:, :2])).figures[0].var, rel=0.05)


@pytest.mark.parametrize("method", ["copula", "riskmetrics"])
def test_identical_series_are_reported_and_hedge_each_other(method):
    returns = real_window().returns[:, [0, 0, 2]]
    hedged, alone = (
        forecast(window_of(returns, [1, -1, 1]), method=method),
        forecast(window_of(returns[:, 2]), method=method),
    )
    notes = " ".join([*hedged.notes, *(note for part in hedged.fit.components for note in part.notes)])
    assert "these series move as one: A00 with A01" in notes
    assert "repaired to positive definite" in notes
    assert hedged.figures[0].var == pytest.approx(alone.figures[0].var, rel=0.05)


@pytest.mark.parametrize("method", ["copula", "riskmetrics"])
def test_more_assets_than_days(method):
    rng = np.random.default_rng(0)
    returns = 0.01 * (rng.standard_normal((50, 1)) + rng.standard_normal((50, 60)))
    made = forecast(window_of(returns), method=method)
    notes = " ".join([*made.notes, *(note for part in made.fit.components for note in part.notes)])
    assert "repaired" in notes or "shrunk" in notes
    assert made.figures[0].var == pytest.approx(2.33 * returns.sum(axis=1).std(), rel=0.35)


def test_a_huge_residual_under_normal_margins_leaves_the_copula_finite():
    returns = real_window().returns.copy()
    returns[300, 0] = -0.25
    made = forecast(window_of(returns), innovations="normal")
    assert made.fallback is None
    assert np.isfinite(made.fit.copula.loglik)


@pytest.mark.parametrize("name", ["historical", "fhs"])
def test_a_young_holding_sends_replay_to_a_labelled_simpler_model(name):
    prices = real_prices("2005", "2008")
    prices.iloc[:-41, 0] = np.nan
    book = book_of(prices)
    last = [len(prices) - 1]
    specs = BUILT_IN[name], ModelSpec(method="riskmetrics", window=BUILT_IN[name].window)
    (made,), (simple,) = (roll(Request(spec, [0.99], [1]), book, last, {}) for spec in specs)
    assert "only 40 days on which all holdings have prices" in made.fallback
    assert made.fallback.endswith("using riskmetrics")
    assert made.figures == simple.figures


def test_a_missing_price_is_a_carry_and_not_a_zero_return():
    prices = pd.DataFrame(
        {"A": [100, 101, np.nan, 103], "B": [1, 2, 3, 4]}, index=pd.bdate_range("2020-01-06", periods=4)
    )
    carried, dropped = History.of(prices, "carry"), History.of(prices, "drop")
    assert carried.prices[:, 0].tolist() == [100, 101, 101, 103]
    assert carried.returns[1:, 0] == pytest.approx([np.log(1.01), np.nan, np.log(103 / 101)], nan_ok=True)
    assert book_of(prices).window(3, 10).synchronous[:, 0].tolist() == [True, False, False]
    assert dropped.returns[1:, 1] == pytest.approx(np.log([2, 2]))
