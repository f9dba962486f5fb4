"""The column names that a file may use. Case, accents, spaces and punctuation do not count."""

import unicodedata
from collections.abc import Sequence

# Each vocabulary is in order of preference.
DATE = "date tradedate pricedate asof asofdate observationdate datetime timestamp datum fecha data day time"
SYMBOL = "symbol ticker instrument asset security ric isin code name"
PRICE = (
    "adjclose adjustedclose closeadj adjustedprice close closeprice closingprice closelast pxlast price last "
    "lastprice settle schlusskurs schluss kurs cloture dernier cierre ultimo chiusura zamkniecie value"
)
PNL = "actualpnl actualpl actual pnl pl pandl dailypnl dailypl profitloss profitandloss guv profit amount"
PORTFOLIO = "portfolio book desk"
OTHER_FIELDS = (
    "open high low volume vol change currency dividends stocksplits capitalgains openinterest bid ask "
    "eroffnung erster hoch tief volumen ouverture plushaut plusbas apertura maximo minimo massimo var "
    "otwarcie najwyzszy najnizszy wolumen"
)


def find(names: Sequence[str], vocabulary: str) -> int | None:
    """The column whose name comes first in the vocabulary."""
    keys = [_key(name) for name in names]
    return next((keys.index(word) for word in vocabulary.split() if word in keys), None)


def is_among(name: str, *vocabularies: str) -> bool:
    return any(_key(name) in vocabulary.split() for vocabulary in vocabularies)


def _key(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if c.isalnum())
