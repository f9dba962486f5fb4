"""An excerpt gives the windows and refit days that its whole book does."""

import pickle
from dataclasses import fields, replace

import numpy as np
import pytest

from riskd.forecasting.book import Book
from riskd.market.history import History, Proxied
from tests.support.data import real_prices


@pytest.fixture(scope="module")
def book():
    """WTI lists late and has holes, NASDAQ borrowed its first returns, and positions change."""
    prices = real_prices("2007", "2008")
    prices.iloc[[*range(150), 200, 201, 330], 2] = np.nan
    history = History.of(prices, "carry")
    history = replace(history, proxied={"NASDAQ": Proxied("SP500", history.day(40))})
    return Book(history, np.asfortranarray(100.0 * history.prices), trades=[160, 203, 301, 302, 420])


@pytest.mark.parametrize("length", [30, 250, 1000])
@pytest.mark.parametrize("refit", ["daily", "weekly", "monthly"])
def test_every_span_sees_what_it_would_in_the_whole_book(book, refit, length):
    for first in range(book.first_row, len(book.history.days) - 12, 13):
        rows = range(book.refit_row(first, refit, on_trades=True), first + 13)
        excerpt, start = pickle.loads(pickle.dumps(book.whole.cut(rows, length)))
        assert len(excerpt.returns) <= length + len(rows)
        assert len(excerpt.exposures) == len(excerpt.prices) == len(rows)
        for row in rows:
            found, wanted = excerpt.window(row - start, length), book.window(row, length)
            for field in fields(wanted):
                np.testing.assert_equal(getattr(found, field.name), getattr(wanted, field.name), field.name)
            refitted = excerpt.refit_row(row - start, refit, on_trades=True)
            assert start + refitted == book.refit_row(row, refit, on_trades=True)


def test_a_window_counts_its_days_before_the_last_listing(book):
    assert book.window(155, 100).stand_ins == ("WTI",)
    unlisted = np.isnan(book.history.prices[80:180, 2]).sum()
    assert unlisted > 60
    assert [book.window(row, 100).first_common for row in (155, 180, 250, 300)] == [0, unlisted, 0, 0]
    assert book.window(300, 100).borrowings[0].own_days == 260
