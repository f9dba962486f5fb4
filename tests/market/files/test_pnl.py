from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskd.errors import InputError
from riskd.market.files.options import TextOptions
from riskd.market.files.pnl import read_pnl

EXPECTED = {date(2020, 1, 13): -1234.5, date(2020, 1, 14): 0.0, date(2020, 1, 15): 20.0}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("pnl") / "pnl.csv"

    def read(text, **options):
        path.write_text(text, encoding="utf-8")
        return read_pnl(path, "book", TextOptions(**options))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "date,pnl\n2020-01-13,-1234.5\n2020-01-14,0\n2020-01-15,+20\n2020-01-16,\n",
        "Datum;Ergebnis\n15.01.2020;20,00\n14.01.2020;0,00\n13.01.2020;1.234,50-\n",
        'Daily P&L\n\nDate,Fees,Actual P&L\n01/13/2020,1,"($1,234.50)"\n01/14/2020,1,$0.00\n01/15/2020,1,$20.00\n',
        'date,P/L\n2020-01-13,"-$1,234.50"\n2020-01-14,0\n2020-01-15,20\n2020-01-15,20.0\n',
        "Datum;GuV\n;EUR\n13.01.2020;-1.234,50\n14.01.2020;0,-\n15.01.2020;20,-\nSumme;-1.214,50\n",
        "date,P&L %,P&L\n2020-01-13,-1.2,-1234.5\n2020-01-14,0,0\n2020-01-15,0.1,20\n",
        'date,pnl\n2020-01-13," $ (1,234.50)"\n2020-01-14, $ -   \n2020-01-15, $ 20.00 \n',
        "date,MtM P&L (EUR)\n2020-01-13,-1234.5\n2020-01-14,0\n2020-01-15,20\n",
        "date,account,pnl\n2020-01-13,U1,-1234.5\n2020-01-14,U1,0\n2020-01-15,U1,20\n",
        "date,fund,pnl\n2020-01-13,book,-1234.5\n2020-01-14,book,0\n2020-01-15,book,20\n2020-01-16,other,1\n",
        "portfolio,date,pnl\nbook,2020-01-13,-1234.5\nother,2020-01-13,7\nbook,2020-01-14,0\nbook,2020-01-15,20\n",
    ],
)
def test_ordinary_forms_of_the_same_pnl(read, text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,gross,net\n2020-01-13,1,2\n", "row 1 names no single column of P&L"),
        ("date,pnl\n2020-01-13,1\n2020-01-13,2\n", "row 2 and row 3 give different P&L for 2020-01-13"),
        ("date,pnl\n2020-01-13,1\n2020-01-14,12 CR\n", "row 3: '12 CR' is not a number"),
        ("date,pnl\n2020-01-13,(-1)\n", "row 2: '(-1)' is not a number"),
        ("date,pnl\n2020-01-13,1e999\n", "row 2: the amount 1e999 is not finite"),
        ("date,pnl\n,1\n2020-01-13,1\n", "row 2: the amount has no date"),
        ("date,pnl\n,thousands\n2020-01-13,1\n", "row 2: 'thousands' is not a number, a currency or a plain unit"),
        ("date,pnl\n2020-01-13,$1\n2020-01-14,€2\n", "row 3: '€2' is not in the currency of '$1' on row 2"),
        ("desk,date,pnl\nbook,2020-01-13,1\nBook,2020-01-14,1\n", "and row 3 has 'Book'. Spell it one way"),
        *(
            (f"date,{name}\n2020-01-13,1\n", "seems to be scaled, relative or cumulative")
            for name in ("P&L (000s)", "pnl (EUR m)", "GuV TEUR", "P&L $k", "P&L %", "Cumulative P&L", "pnl_ytd")
        ),
        ("In thousands of EUR\ndate,pnl\n2020-01-13,1\n", "row 1 says 'In thousands'"),
        ("date,pnl\n,%\n2020-01-13,1\n", "row 2: '%' is not a number, a currency or a plain unit"),
        ("date,amount,D/C\n2020-01-13,1,D\n2020-01-14,1,C\n", "'D/C' seems to mark the losses"),
        ("date,profit,loss\n2020-01-13,1,\n2020-01-14,,1\n", "'loss' seems to mark the losses"),
        ("date,symbol,pnl\n2020-01-13,A,1\n2020-01-13,B,1\n", "row 2 and row 3 give P&L for 2020-01-13 under 'A'"),
        ("date,fund,pnl\n2020-01-13,Book,1\n2020-01-14,other,1\n", "Did you mean 'Book'?"),
        ("date;pnl\n2020-01-13;1,234\n", "could be 1234 or 1.234"),
        ("desk,date,pnl\nBook,2020-01-13,1\n", "has no row with 'book' under 'desk'. Did you mean 'Book'?"),
    ],
)
def test_refusals_name_the_file_the_row_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=r"pnl\.csv: ") as refusal:
        read(text)
    assert message in str(refusal.value)


@given(st.dictionaries(st.dates(date(1990, 1, 1), date(2030, 1, 1)), st.integers(-(10**12), 10**12), min_size=1))
def test_a_ledger_is_read_back_exactly(read, cents):
    amounts = {day: f"({-c / 100:,.2f})" if c < 0 else f"{c / 100:,.2f}" for day, c in cents.items()}
    rows = (f'{day},"{amount}"\n' for day, amount in amounts.items())
    assert read("date,pnl\n" + "".join(rows)) == {day: c / 100 for day, c in cents.items()}
