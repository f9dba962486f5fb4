"""A portfolio's holdings, from its table, its files of positions, or its parts."""

from collections.abc import Iterable
from datetime import date

from riskd.config.portfolios import PositionsFile
from riskd.config.settings import Config
from riskd.errors import InputError
from riskd.market.files.positions import read_positions
from riskd.market.holdings import ALWAYS, Holdings
from riskd.market.terms import Terms
from riskd.service.paths import files_of


def holdings_of(config: Config, name: str) -> list[Holdings]:
    found = []
    for holder, share in config.holders(name):
        own = config.portfolios[holder]
        listed, unlisted = {ALWAYS: own.quantities} if own.quantities else {}, None
        if own.positions:
            listed, unlisted = read_listed(config, holder, own.positions), own.positions.unlisted
        found.append(Holdings(holder, own.currency, own.value, share, own.exposures, listed, unlisted))
    return found


def read_listed(config: Config, portfolio: str, source: PositionsFile) -> dict[date, dict[str, float]]:
    """From every file that the path matches. A later file has the last word on a symbol and date."""
    listed: dict[date, dict[str, float]] = {}
    for path in files_of(config, source.path, f"portfolios.{portfolio}.positions"):
        for day, quantities in read_positions(path, portfolio, source).items():
            listed.setdefault(day, {}).update(quantities)
    return dict(sorted(listed.items()))


def terms_of(config: Config, books: Iterable[Holdings]) -> list[Terms]:
    """Sorted. Where an instrument has no currency of its own, all who hold it must agree on one."""
    found: dict[str, tuple[Terms, str]] = {}
    for book in books:
        for symbol in book.symbols:
            terms = config.terms(symbol, book.currency)
            first, holder = found.setdefault(symbol, (terms, book.name))
            if first != terms:
                raise InputError(
                    f"{config.path}: {holder} takes {symbol} to be in {first.currency}, and {book.name} in "
                    f"{terms.currency}. Set its `currency` under [instruments]."
                )
    return [found[symbol][0] for symbol in sorted(found)]
