"""What a study starts from: prices in files or the database, screened as the service does, or a stored fit."""

import logging
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from riskd.config.settings import PLAIN, Config
from riskd.errors import InputError, listing, suggestion
from riskd.market.files.capitalisations import read_capitalisations
from riskd.market.files.options import ReadOptions
from riskd.market.files.prices import PriceFile, read_prices
from riskd.market.history import History, carry
from riskd.market.price_list import PriceList
from riskd.market.quality import records as kinds
from riskd.market.quality.flags import flags
from riskd.market.quality.records import Series
from riskd.market.quality.screening import Screened, feed_of, screen
from riskd.market.terms import CASH
from riskd.service.holdings import holdings_of, terms_of
from riskd.service.ingest import with_options
from riskd.service.quoting import load_screened
from riskd.service.subjects import Market
from riskd.store import model_days, prices
from riskd.store.database import open_database
from riskd.store.model_days import ModelDay
from riskd.studies.quintiles import LEGS
from riskd.studies.truth import Truth

log = logging.getLogger(__name__)

DOUBTS = {kinds.SPIKE: "a jump that is soon undone", kinds.SUSPECTED_SPLIT: "a jump that looks like a split"}


@dataclass(frozen=True)
class Prices:
    history: History
    source: str
    doubts: Sequence[str] = ()  # About the data.


def from_files(config: Config | None, paths: Sequence[Path], given: ReadOptions, wanted: Collection[str]) -> Prices:
    """All their symbols if none is wanted. A later file has the last word."""
    told = with_options(config, paths, given) if config else ((path, given) for path in paths)
    series = _series([_noted(path, read_prices(path, options)) for path, options in told])
    source = listing(path.name.encode(errors="replace").decode() for path in paths)
    return _prices(config, {s: screen(series[s], ()) for s in _chosen(series, wanted, source)}, source)


def from_workspace(config: Config, wanted: Collection[str]) -> Prices:
    """If none is wanted, every series but exchange rates and the legs of an earlier study."""
    with open_database(config) as engine, engine.begin() as connection:
        if not (stored := prices.symbols(connection)):
            raise InputError(f"{config.path} has no stored prices. Use `riskd ingest`, or name a price file.")
        others = set() if wanted else {*LEGS, *filter(config.is_rate, stored)}.intersection(stored)
        if others:
            log.info("Left out, as exchange rates or a study's legs: %s.", listing(sorted(others)))
        chosen = _chosen([symbol for symbol in stored if symbol not in others], wanted, "the database")
        return _prices(
            config, load_screened(connection, config, chosen, prices.last_ingest(connection)), "the database"
        )


def of_portfolio(config: Config, name: str, wanted: Collection[str]) -> Prices:
    """Its holdings other than cash, in its currency and on its valuation days."""
    held = {own.symbol: own for own in terms_of(config, holdings_of(config, name)) if own.kind != CASH}
    chosen = _chosen(held, wanted, f"the portfolio {name}")
    if not chosen:
        raise InputError(f"{name} holds only cash. Choose another portfolio.")
    _refuse_differenced(config, chosen)
    with open_database(config) as engine, engine.begin() as connection:
        market = Market(connection, config, name, prices.last_ingest(connection), config.schedule.today())
        if lacking := sorted(set(chosen) - set(market.symbols)):
            raise InputError(f"There are no stored prices for {listing(lacking)}. Load them with `riskd ingest`.")
        return Prices(market.history([held[symbol] for symbol in chosen]), f"the portfolio {name}")


def capitalisations(path: Path, given: ReadOptions, symbols: Collection[str]) -> History:
    options = given.model_copy(update={"sheet": None, "column": None})
    series = _series([_noted(path, read_capitalisations(path, options))])
    if not series.keys() & set(symbols):
        raise InputError(f"{path} names none of the stocks: it has {listing(series)}. Spell them as the prices do.")
    days = np.unique(np.concatenate([own.days for own in series.values()]))
    amounts = np.full((days.size, len(series)), np.nan)
    for column, own in zip(amounts.T, series.values(), strict=True):
        column[np.searchsorted(days, own.days)] = own.prices
    return History(days, tuple(series), *carry(amounts))


def stored_truth(config: Config, name: str) -> tuple[Truth, ModelDay]:
    """The fit behind the latest official forecast, on the prices that it saw."""
    with open_database(config) as engine, engine.begin() as connection:
        day = model_days.latest_day(connection, name)
        if not (official := day and model_days.official_day(connection, name, day)):
            raise InputError(f"{name} has no official forecast. Use `riskd run` first.")
        spec, fit, valued = official.spec, official.fit, official.valuation
        if spec.method not in ("copula", "ccc", "dcc") or spec.dynamics == "lcp":
            kind = "lcp dynamics" if spec.dynamics == "lcp" else f"the {spec.method} method"
            raise InputError(
                f"{name}'s official model, {official.name}, has {kind}, from which no history can be simulated. "
                "Choose a portfolio whose model is a static, DCC or GAS copula, or leave out --portfolio."
            )
        if fit.fallback or not fit.symbols:
            problem = fit.fallback or "it holds nothing that is at risk"
            raise InputError(f"{name} has no fit of its own as of {day}: {problem}. Try again once it has.")
        market = Market(connection, config, name, official.ingest_id, valued.as_of)
        book = market.book(valued, valued.held, valued.sensitivities)
    return Truth(spec, fit, book.window(len(book.history.days) - 1, spec.window)), official


def _noted(path: Path, file: PriceFile) -> PriceList:
    log.info("%s: %s", path, "; ".join([file.layout, *file.notes]))
    return PriceList.of(file.prices)


def _series(files: Sequence[PriceList]) -> dict[str, Series]:
    found: dict[str, Series] = {}
    for file in files:
        for symbol, rows in file.rows_by_symbol().items():
            days, amounts = file.days[rows], file.amounts[rows]
            if earlier := found.get(symbol):
                days, amounts = np.append(days, earlier.days), np.append(amounts, earlier.prices)
            distinct, first = np.unique(days, return_index=True)
            found[symbol] = Series(symbol, distinct, amounts[first])
    return found


def _chosen(known: Collection[str], wanted: Collection[str], source: str) -> list[str]:
    for symbol in (symbol for symbol in wanted if symbol not in known):
        raise InputError(f"There is no {symbol!r} in {source}. {suggestion(symbol, sorted(known))}")
    return sorted(set(wanted or known))


def _refuse_differenced(config: Config, symbols: Collection[str]) -> None:
    if differenced := [symbol for symbol in symbols if config.instrument(symbol).differenced]:
        raise InputError(
            f"{listing(differenced)} can have a price of zero, at which no weight can be held. "
            "Name the others with --asset."
        )


def _prices(config: Config | None, screened: Mapping[str, Screened], source: str) -> Prices:
    if not screened:
        raise InputError(f"There is nothing to study in {source}. Name the symbols with --asset.")
    if config:
        _refuse_differenced(config, screened)
    feed, doubts = feed_of(screened, date.max), list(_doubts(screened.values()))
    currencies = {(config.instrument(symbol) if config else PLAIN).currency for symbol in screened}
    if len(currencies) > 1:
        doubts.append("The instruments' currencies differ, and each price is taken in its own.")
    priced = np.isfinite(feed.usable).any(axis=1)
    return Prices(History(feed.days[priced], tuple(feed.symbols), *carry(feed.usable[priced])), source, doubts)


def _doubts(screened: Collection[Screened]) -> Iterator[str]:
    unused = [issue for own in screened for issue in own.issues if issue.kind != kinds.HOLIDAY_PRICE]
    if unused:
        counts = listing(f"{symbol} ({n:,})" for symbol, n in Counter(issue.symbol for issue in unused).items())
        yield f"Prices were left out: {counts}. The first is on {unused[0].date}: {unused[0].detail}."
    flagged = [issue for own in screened if own.usable.days.size for issue in flags(own)]
    for kind, words in DOUBTS.items():
        if days := listing(f"{issue.symbol} on {issue.date}" for issue in flagged if issue.kind == kind):
            yield f"Used as it is, {words}: {days}."
