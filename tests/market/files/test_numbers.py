import pytest
from hypothesis import given
from hypothesis import strategies as st

from riskd.errors import InputError
from riskd.market.files.numbers import read_numbers


def read(*texts, witnesses=()):
    return read_numbers(texts, None, witnesses, str)[0]


@given(
    st.integers(-(10**12), 10**12),
    st.sampled_from([",.", ".,", " ,", "'.", "\u202f,", "\u2019."]),
    st.sampled_from(["{}", "${}", "{} €", "CHF {}", "{} zł", "R$ {}"]),
    st.sampled_from(["-{}", "\u2212{}", "({})", "{}-"]),
    st.booleans(),
)
def test_any_way_of_writing_money_is_read_back(cents, marks, currency, negative, sign_outside):
    digits = f"{abs(cents) / 100:,.2f}".translate(str.maketrans(",.", marks))
    sign = negative if cents < 0 else "{}"
    text = sign.format(currency.format(digits)) if sign_outside else currency.format(sign.format(digits))
    assert read(text) == [cents / 100]


def test_rarer_forms():
    assert read("1,23,456.5", "12.-", "\uff11\uff12.5", "1.5E+3") == [123456.5, 12.0, 12.5, 1500.0]


@pytest.mark.parametrize("text", ["1,23,4", "1 2", "12²", "1.2M", "12 GBp", "--1", "1$2", "0x10", "1-2"])
def test_near_numbers_are_refused(text):
    with pytest.raises(InputError, match="is not a number"):
        read(text)


@pytest.mark.parametrize("witnesses", [[], ["7", "2.500"], ["1.5", "1,5"]])
def test_witnesses_that_do_not_agree_decide_nothing(witnesses):
    with pytest.raises(InputError, match=r"could be 1000 or 1, .*--decimal"):
        read("1,000", witnesses=witnesses)
