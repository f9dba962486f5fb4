"""What turns an instrument's price into money."""

from dataclasses import dataclass

ASSET, FUTURE, CASH = KINDS = "asset", "future", "cash"
# Quoted in hundredths, as London quotes in pence.
HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "USd": "USD", "USX": "USD", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}


def whole_currency(code: str) -> str:
    return HUNDREDTHS.get(code, code)


@dataclass(frozen=True)
class Terms:
    """Stored with each valuation, so that it is scored as it was valued whatever the configuration says later.

    An asset's whole worth is exposed to its currency. A future is not paid for, so only its P&L is.
    """

    symbol: str
    currency: str
    kind: str = ASSET
    multiplier: float = 1.0
    differenced: bool = False  # Modelled on changes of price, since it can be zero or negative.
