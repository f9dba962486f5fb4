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


@pytest.mark.parametrize(
    ("content", "symbol"),
    [
        ("date,1. open,2. high,3. low,4. close,5. adjusted close,6. volume\n2020-01-13,9,9,9,9,1.5,9\n", "X"),
        ("Date,TRDPRC_1,HIGH_1,LOW_1,ACVOL_UNS,OPEN_PRC\n2020-01-13,1.5,9,9,9,9\n", "X"),
        ("Date,Price Close,Volume\n2020-01-13,1.5,9\n", "X"),
        ("Instrument,Date,Price Close\nA.O,2020-01-13T00:00:00Z,1.5\n", "A.O"),
        ("Fecha;Abrir;Máx.;Mín.;Cierre*;Cierre ajus.**;Volumen\n13.01.2020;9;9;9;9;1,5;9\n", "X"),
        (
            "Date\tOpen\tClose Close price adjusted for splits.\tAdj Close Adjusted close price adjusted for splits "
            "and dividend and/or capital gain distributions.\nJan 13, 2020\t9\t9\t1.5\nJan 13, 2020\t0.7 Dividend\n",
            "X",
        ),
        ("KEY,FREQ,CURRENCY,TIME_PERIOD,OBS_VALUE,OBS_STATUS\nEXR.D.USD,D,USD,2020-01-13,1.5,A\n", "EXR.D.USD"),
        ("DATE,TIME PERIOD,US dollar/Euro\n2020-01-13,13 Jan 2020,1.5\n", "US dollar/Euro"),
        ("date,symbol,close,adjusted\n2020-01-13,A,1.5,True\n", "A"),
        ("date,symbol,close,adjusted\n2020-01-13,A,1.5,1\n", "A"),
        ("date,symbol,close,adjusted\n2020-01-13,A,9,1.5\n", "A"),
        ("Ticker,A\n2020-01-13,1.5\n", "A"),
        ("Preis,A\n2020-01-13,1.5\n", "A"),
        ("date,KEY\n2020-01-13,1.5\n", "KEY"),
        ("<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>,<VOL>\nA.US,D,20200113,000000,9,1.5,9\n", "A.US"),
        ("Date,Close,Adj Close\n2020-01-13,1.5,\n", "X"),
        ("date,symbol,price,currency\n2020-01-13,A,1.5,USD\n2020-01-13,B,,EUR\n2020-01-14,A,,EUR\n", "A"),
    ],
)
def test_only_the_price_is_taken(read, content, symbol):
    assert read(content) == {symbol: 1.5}


@pytest.mark.parametrize(
    "content",
    [
        "date,symbol,price,currency\n2020-01-13,A,1.5,USD\n2020-01-14,A,1.3,EUR\n",
        "Datum;Schluss;Währung\n13.01.2020;1,5;USD\n14.01.2020;1,3;EUR\n",
    ],
)
def test_a_series_that_changes_currency_is_refused(read, content):
    with pytest.raises(InputError, match="row 2 prices an instrument in 'USD' and row 3 in 'EUR'"):
        read(content)
