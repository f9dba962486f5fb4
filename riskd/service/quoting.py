"""Loading what a portfolio is valued on: screened prices, and the rates and proxies that go with them."""

from collections.abc import Iterable, Sequence
from datetime import date

from riskd.config.settings import Config
from riskd.errors import InputError
from riskd.market import fx
from riskd.market.quality.records import Issue, Series
from riskd.market.quality.screening import Screened, feed_of, screen
from riskd.market.quotes import Proxy, Quotes
from riskd.market.terms import CASH, Terms, whole_currency
from riskd.store import decisions, prices
from riskd.store.handles import Connection


def load_screened(
    connection: Connection, config: Config, symbols: Sequence[str], ingest_id: int
) -> dict[str, Screened]:
    """As the prices and the decisions about them stood after that ingest."""
    decided, found = decisions.load(connection, symbols, ingest_id), {}
    for symbol, stored in prices.load(connection, symbols, ingest_id).items():
        settings = config.instrument(symbol)
        series = Series(symbol, *stored, settings.differenced, config.calendar(settings.calendar))
        found[symbol] = screen(series, decided.get(symbol, ()))
    return found


def load_quotes(
    connection: Connection,
    config: Config,
    held: Iterable[Terms],
    currencies: Sequence[str],
    through: date,
    ingest_id: int,
) -> tuple[Quotes, list[Issue]]:
    """In the first of the currencies, with rates for the others too; and what the screening held back."""
    held, home = list(held), currencies[0]
    priced = {terms.symbol for terms in held if terms.kind != CASH}
    foreign = sorted({*currencies[1:], *(whole_currency(terms.currency) for terms in held)} - {home})
    pairs = fx.pairs_among(prices.symbols(connection), config.rates) if foreign else {}
    routes = {code: fx.routes(code, home, pairs) for code in foreign}
    settings = ((symbol, config.instrument(symbol)) for symbol in sorted(priced))
    proxies = {symbol: Proxy(own.proxy, own.proxy_scale) for symbol, own in settings if own.proxy}
    legs = {leg.symbol for ways in routes.values() for route in ways for leg in route}
    screened = load_screened(
        connection, config, sorted(priced | legs | {p.symbol for p in proxies.values()}), ingest_id
    )
    for symbol, proxy in proxies.items():
        if not screened[proxy.symbol].usable.days.size:
            raise InputError(
                f"{config.path}: instruments.{symbol}.proxy: there are no prices for {proxy.symbol}. "
                "Load them with `riskd ingest`."
            )
    found = [issue for own in screened.values() for issue in own.issues]
    return Quotes(feed_of(screened, through), home, routes, proxies), found
