"""Made-up figures in the shapes that vendors export."""

from datetime import date

import pytest

from riskd.errors import InputError
from riskd.market.files.options import ReadOptions
from riskd.market.files.prices import read_prices

DAY = date(2020, 1, 13)
BUNDESBANK = (
    ",BBEX3.D.USD,BBEX3.D.USD_FLAGS\n,Euro reference rate,\nComment (in english),Daily,\nDecimals,4,\nunit,USD,\n"
    "unit multiplier,One,\nlast update,2020-01-15 15:59:01,\n2020-01-12,.,No value available\n2020-01-13,1.5,\n"
)


@pytest.fixture(scope="module")
def read(saved):
    def read(content):
        prices = read_prices(saved("X.csv", content), ReadOptions()).prices
        assert {day for _, day in prices} == {DAY}
        return {symbol: price for (symbol, _), price in prices.items()}

    return read


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (BUNDESBANK, {"BBEX3.D.USD": 1.5}),
        ('"";BB.USD;BB.USD_FLAGS\nEinheit;USD;\nStand vom;15.01.2020 15:59:01 Uhr;\n2020-01-13;1,5;', {"BB.USD": 1.5}),
        ("Name,ALPHA,BETA\nCode,@A,@B\nCURRENCY,U$,U$\n2020-01-13,1.5,2\n", {"@A": 1.5, "@B": 2}),
        ("Ticker,A,B\nCurrency,USD,EUR\n2020-01-13,1.5,2\n", {"A": 1.5, "B": 2}),
        ("Name,Rates\nCurrency,USD,JPY\n2020-01-13,1.5,2\n", {"USD": 1.5, "JPY": 2}),
    ],
)
def test_a_description_of_the_series_is_not_their_header(read, content, expected):
    assert read(content) == expected


def test_a_multiplier_in_the_description_is_refused(read):
    with pytest.raises(InputError, match="row 6 scales the figures by 'Thousands'"):
        read(BUNDESBANK.replace("One", "Thousands"))
