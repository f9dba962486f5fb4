from datetime import date

import pytest

from riskd.errors import InputError
from riskd.market.files.dates import SERIAL_ZERO, check_not_shifted, read_dates


def read(*texts):
    return list(read_dates({text: row for row, text in enumerate(texts, start=2)}, None, SERIAL_ZERO)[0].values())


@pytest.mark.parametrize(
    "text",
    [
        *("2020/3/13", "20200313", "2020. 03. 13.", "13.03.2020, 17:30", "3/13/2020 4:00 PM EST", "13MAR2020"),
        *("March 13th, 2020", "Fri, 13 Mar 2020 00:00:00 GMT", "Friday, March 13, 2020", "13. März 2020", "13-Mrz-20"),
        *("vendredi 13 mars 2020", "13 de marzo de 2020", "13 março 2020", "13 mrt. 2020", "13 marca 2020"),
        *("43903", "43903.75", "1584057600", "1584057600000"),
    ],
)
def test_spellings_of_one_day(text):
    assert read(text) == [date(2020, 3, 13)]


def test_short_month_names():
    names = ["ene", "févr.", "maa", "avr", "mag", "juin", "juil", "août", "set", "paź", "lis", "Dez"]
    assert read(*(f"1 {name} 2020" for name in names)) == [date(2020, month, 1) for month in range(1, 13)]


@pytest.mark.parametrize("text", ["1 jui 2020", "Foo 13 Mar 2020", "2020-03", "200313", "99999", "1584106200", "123"])
def test_what_is_not_surely_a_day_is_refused(text):
    with pytest.raises(InputError, match=r"row 2: .* is not a date"):
        read(text)


def test_a_week_that_a_time_zone_moved_back_is_refused():
    def check(time):
        days = {f"2020-01-{day:02} {time}": date(2020, 1, day) for day in range(5, 10)}
        check_not_shifted(dict.fromkeys(days, 2), days)

    check("15:00:00+03:00")  # Riyadh does trade from Sunday to Thursday.
    with pytest.raises(InputError, match="is a Sunday and no row is a Friday"):
        check("23:00:00+00:00")
