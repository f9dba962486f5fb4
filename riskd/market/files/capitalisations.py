"""Files of market capitalisations, which have the shapes of price files."""

from pathlib import Path

from riskd.errors import InputError
from riskd.market.files import headers
from riskd.market.files.cells import located
from riskd.market.files.heading import Wanted
from riskd.market.files.options import ReadOptions
from riskd.market.files.prices import PriceFile, read_prices
from riskd.market.files.tables import read_tables

WANTED = Wanted("`date,symbol,market_cap` or `date,SYMBOL,...`")
NAMES = (
    "marketcap marketcapitalisation marketcapitalization capitalisation capitalization mktcap curmktcap marketvalue "
    "marktkapitalisierung capitalisationboursière capitalización capitalizzazione"
)
LOOSE_NAMES = "mcap cap mv size value"  # Also tickers, so they count only beside a column of symbols.


def read_capitalisations(path: Path, options: ReadOptions) -> PriceFile:
    """A file may have prices too, and those must never pass for capitalisations."""
    with located(path):
        names = read_tables(path, options, WANTED).sheets[0].header.cells
        long = headers.find(names, headers.SYMBOL) is not None
        column = headers.find(names, NAMES, LOOSE_NAMES if long else "")
        named = None if column is None else names[column]
        if named is None and headers.find(names, headers.SURE_SYMBOL, headers.PRICE) is not None:
            raise InputError(f"has no column of capitalisations. Give it the header {WANTED.example}.")
    found = read_prices(path, options.model_copy(update={"column": named}))
    with located(path):
        if named is None and not found.layout.startswith("wide"):
            raise InputError(f"seems to hold prices ({found.layout}). Give it the header {WANTED.example}.")
        for (symbol, _), row in found.non_positive.items():
            raise InputError(
                f"row {row}: the capitalisation of {symbol} is not positive. Correct it or leave it empty."
            )
    return found
