import gzip
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskd.errors import InputError
from riskd.market.files.options import ReadOptions
from riskd.market.files.prices import read_prices

WIDE = "date,AAA,BBB\n2020-01-02,1234.5,20\n2020-01-13,1240.25,\n"
EXPECTED = {("AAA", date(2020, 1, 2)): 1234.5, ("BBB", date(2020, 1, 2)): 20.0, ("AAA", date(2020, 1, 13)): 1240.25}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")

    def read(content, name="file.csv", **options):
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_prices(folder / name, ReadOptions(**options)).prices

    return read


@pytest.mark.parametrize(
    "content",
    [
        WIDE,
        "date,symbol,price\n2020-01-02,AAA,1234.5\n2020-01-02,BBB,20\n2020-01-13,AAA,1240.25\n2020-01-13,BBB,N/A\n",
        " Ticker , Close ,Adj Close, DATE\nAAA,9,1240.25,20200113\nAAA,9,1234.5,20200102\nBBB,9,20,20200102",
        WIDE.encode("utf-8-sig"),
        WIDE.replace(",", "\t").encode("utf-16"),
        WIDE.encode("utf-16-le"),
        gzip.compress(WIDE.encode(), mtime=0),
        WIDE.replace("\n", "\r"),
        WIDE.replace("date", ""),
        WIDE + "2020-01-02,1234.50,20\n",
        "Datum;AAA;BBB\r\n02.01.2020;1.234,5 €;20\r\n13.01.2020;1.240,25 €\r\n;;\r\n".encode("cp1252"),
        'Closes\nDate,2020-02-01\n\nDate,AAA,BBB\n1/2/2020,"$1,234.50",20\n1/13/2020,"1,240.25",null\nSource: us',
        'date,AAA,BBB\n"Jan 2, 2020",1234.5,2e1\n13-Jan-20,1240.25,.\n',
        "date,AAA,BBB,\n2020-01-02 00:00:00-05:00,1234.5,20,\n2020-01-13T17:30:00Z,1240.25,,\n",
        '"","date","AAA","BBB","note"\n"1",2020-01-02,1234.5,20,checked\n"2",2020-01-13,1240.25,NA,\n',
    ],
)
def test_ordinary_forms_of_the_same_prices(read, content):
    assert read(content) == EXPECTED


def test_one_instrument_takes_the_adjusted_close_and_its_name(read):
    bars = "Date,Open,High,Low,Close,Adj Close,Volume\n2020-01-02,1,2,3,4,5,0\n"
    assert read(bars, "SIE.DE.csv") == {("SIE.DE", date(2020, 1, 2)): 5.0}
    assert read(bars, symbol="X") == read("day,anything\n2020-01-02,5", symbol="X") == {("X", date(2020, 1, 2)): 5.0}


def test_symbols_stay_text(read):
    symbols = ["NA", "0005", "null", "=1+1", "BCpC", "BCPC", "O'Neil"]
    rows = "".join(f"2020-01-02,{symbol},1\n" for symbol in symbols)
    assert [symbol for symbol, _ in read(f"date,symbol,price\n{rows}")] == symbols
    assert [symbol for symbol, _ in read("date,LOW,DAY,20200101\n2020-01-02,1,2,3")] == ["LOW", "DAY", "20200101"]


def test_settings_decide_what_the_file_leaves_open(read):
    content = "date;Ärger\n03/04/2020;1,234\n".encode("cp1252")
    assert read(content, date_order="dmy", decimal=",", encoding="cp1252") == {("Ärger", date(2020, 4, 3)): 1.234}
    assert read(content, date_order="mdy", decimal=".", encoding="cp1251") == {("Дrger", date(2020, 3, 4)): 1234.0}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (WIDE + "2020-01-14,12x,1\n", "row 4, AAA: '12x' is not a number"),
        (WIDE + "2020-01-14,inf,1\n", "row 4, AAA: 'inf' is not a number"),
        (WIDE + "2020-01-14,1_000,1\n", "row 4, AAA: '1_000' is not a number"),
        (WIDE + "2020-01-14,1e999,1\n", "row 4, AAA: the price 1e999 is not positive and finite"),
        (WIDE + "2020-01-14,1,-37.63\n", "row 4, BBB: the price -37.63 is not positive"),
        (WIDE + "2020-01-14,0,1\n", "row 4, AAA: the price 0 is not positive"),
        (WIDE + "2020-02-30,1,1\n", "row 4: '2020-02-30' is not a date"),
        (WIDE + "2020-01", "row 4: '2020-01' is not a date"),
        (WIDE + ",1,1\n", "row 4, AAA: the price has no date"),
        (WIDE + "2020-01-14,1,234.5,20\n", "row 4 has 4 cells but the header has 3"),
        (WIDE + "2020-01-02,1,20\n", "row 2 and row 4 give AAA different prices for 2020-01-02"),
        (WIDE + '2020-01-14,"1,1\n2020-01-15,2,2\n', "row 4, AAA"),
        ("date,A\n03/04/2020,1\n", "row 2: '03/04/2020' could be 2020-04-03 or 2020-03-04"),
        ("date,A\n15/01/20,1\n", "could be 2020-01-15 or 2015-01-20"),
        ("date,A\n13/04/2020,1\n14/04/2020,1\n04/15/2020,1\n", "row 4: '04/15/2020' does not fit"),
        ("date;A\n2020-01-02;1,234\n", "row 2, A: '1,234' could be 1234 or 1.234"),
        ("date;A\n2020-01-02;1.5\n2020-01-03;2.5\n2020-01-06;1,5\n", "row 4, A: '1,5' is not a number"),
        ("date,A,A\n2020-01-02,1,2\n", "row 1 names 'A' twice"),
        ("date,A,\n2020-01-02,1,2\n", "row 2 has a value in column 3"),
        ("date,Open,High,Low\n2020-01-02,1,2,3\n", "row 1 names no price column"),
        ("date,thing,close\n2020-01-02,A,2\n", "Call the column of instruments `symbol`"),
        ("date,symbol,price\n2020-01-02,,2\n", "row 2: '2' has no symbol"),
        ("date,symbol,price\n2020-01-02,DAX,2\n2020-01-03,dax,2\n", "row 2 has the symbol 'DAX' and row 3 has 'dax'"),
        ("date,Дакс\n2020-01-02,1\n".encode("cp1251"), "set `encoding`"),
        ("2020-01-02,1\n2020-01-03,2\n", "has no header"),
        ("<html><body>Too many requests</body></html>", "has no header"),
        ("date,A\n", "has a header but no prices"),
        ("", "is empty"),
        (b"PK\x03\x04", "Save the prices as CSV"),
        (gzip.compress(WIDE.encode(), mtime=0)[:-9], "gzip data is damaged"),
    ],
)
def test_refusals_name_the_file_the_row_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=r"file\.csv: ") as refusal:
        read(content)
    assert message in str(refusal.value)


@given(
    st.dictionaries(
        st.tuples(st.sampled_from(["AAA", "NA", "0005"]), st.dates(date(1900, 1, 1), date(2100, 1, 1))),
        st.floats(1e-9, 1e12),
        min_size=1,
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", ".")]),
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%d %b %Y", "%Y%m%d"]),
)
def test_whatever_is_written_is_read_back_exactly(read, prices, marks, spelling):
    delimiter, decimal = marks
    rows = [(s, day.strftime(spelling), repr(p).replace(".", decimal)) for (s, day), p in prices.items()]
    content = "\n".join(map(delimiter.join, [("symbol", "date", "price"), *rows]))
    assert read(content, decimal=decimal) == prices


@given(st.integers(0, len(WIDE)), st.binary(max_size=6))
def test_damage_gives_prices_or_a_refusal_and_never_a_crash(read, position, junk):
    try:
        prices = read(WIDE.encode()[:position] + junk + WIDE.encode()[position:])
    except InputError:
        return
    assert all(price > 0 for price in prices.values())
