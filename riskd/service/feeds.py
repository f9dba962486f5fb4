"""Loading the sources that have a `url` or a `query`: each from where it left off, and each reply on its own."""

import hashlib
import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import partial
from typing import TypeVar

from riskd.config.settings import Config
from riskd.config.sources import Source
from riskd.errors import InputError, RiskdError, listing
from riskd.market.feeds import templates
from riskd.market.feeds.secrets import without_login
from riskd.market.feeds.windows import LastDays, Prices, Window
from riskd.market.files.prices import PriceFile
from riskd.service import intake, previews
from riskd.service.fetching import Fetch, connect
from riskd.service.run import Run
from riskd.store import feeds, locks, prices

DEFAULT_START = date(2000, 1, 1)  # Gives a full window before the crisis of 2008, for the stressed figures.
# Kept in an ingest's options. The prices cannot tell: one that another source had already given leaves no row.
LAST_DAYS = "last_days"

Value = TypeVar("Value")


@dataclass(frozen=True)
class Feed:
    """What one request gives: a whole source, or one symbol of a URL that takes one."""

    name: str
    source: Source
    symbol: str | None
    window: Window
    fetch: Fetch

    @property
    def chosen(self) -> Mapping[str, str]:
        """The symbols to take from a reply of several, by our name and the vendor's. Empty for all."""
        return {} if self.symbol else self.source.symbols

    @property
    def takes_start(self) -> bool:
        return "start" in templates.fields_of(self.source.url or "") | templates.parameters_of(self.source.query or "")

    @property
    def options(self) -> dict[str, str]:
        """All that decides which prices come. Variables count by name, so that a new key is no new definition."""
        source = self.source
        asked = [without_login(source.url or source.database or ""), source.query, sorted(source.headers.items())]
        symbols = source.symbols.get(self.symbol, self.symbol) if self.symbol else sorted(source.symbols.items())
        told = {key: str(value) for key, value in source.read_options.model_dump(exclude_none=True).items()}
        return {**told, "start": str(self.window.start), "definition": _digest([asked, symbols]).hex()[:16]}

    def read(self, first: date) -> PriceFile | None:
        if (file := self.fetch(self.symbol, first, self.window.today)) is None:
            return None
        floor = min(first, self.source.start) if self.source.start else date.min
        ours: dict[str, list[str]] = {}
        for name, theirs in self.chosen.items():
            ours.setdefault(theirs, []).append(name)

        def renamed(values: Mapping[tuple[str, date], Value]) -> dict[tuple[str, date], Value]:
            return {
                (name, day): value
                for (symbol, day), value in values.items()
                if day >= floor
                for name in (ours.get(symbol, []) if ours else [symbol])
            }

        return (
            replace(file, prices=kept, non_positive=renamed(file.non_positive))
            if (kept := renamed(file.prices))
            else None
        )


def ingest_feed(run: Run, source: Source, since: date | None) -> Iterator[str]:
    """Yields a line about each reply that had something new."""
    with run.isolated(), locks.held(run.engine, f"the source {name_of(run.config, source)}"):
        yield from _each_feed(run.config, source, partial(_ingest, run, since), partial(run.fail, None))


def preview_feed(
    config: Config, source: Source, since: date | None, fail: Callable[[Exception], None]
) -> Iterator[str]:
    """Opens no database of riskd's own, so it reads from `start` unless it is told a day."""

    def preview(feed: Feed) -> Iterator[str]:
        first = since or feed.window.start
        if file := feed.read(first):
            yield f"{feed.name}: {previews.preview(file)}"
        _require_prices(feed, feed.window.advanced({}, file.prices if file else {}), first)

    return _each_feed(config, source, preview, fail)


def name_of(config: Config, source: Source) -> str:
    """For messages and analysts. Of a URL it shows only the host, since a key can be anywhere in the rest."""
    name = _plain_name(source)
    twins = [other for other in config.sources if not other.path and _plain_name(other) == name]
    place = next(place for place, other in enumerate(twins, start=1) if other is source)
    return name if place == 1 else f"{name} #{place}"


def _plain_name(source: Source) -> str:
    if source.name:
        return source.name
    if source.url:
        host = re.match(
            r"\$\{\w+\}|\w+://(?:\$\{\w+\}|[\w.-]+|\[[\w:]+\])(?::\d+)?(?=[/?#]|$)", without_login(source.url)
        )
        return host[0] if host else "url"
    # An @ anywhere else could be in a password, which would then be taken for the host.
    place = re.fullmatch(r"(\$\{\w+\}).*|[\w+]+://(?:[^?]*@)?/?([^@?;]+)(?:\?[^@]*)?", source.database or "")
    return f"query on {place[1] or place[2]}" if place else "query"


def _each_feed(
    config: Config, source: Source, work: Callable[[Feed], Iterator[str]], fail: Callable[[Exception], None]
) -> Iterator[str]:
    """Symbols that fail in the same way share one message."""
    name = name_of(config, source)
    window = Window(source.start or DEFAULT_START, timedelta(source.overlap_days), config.schedule.today())
    symbols: list[str | None] = [*(source.symbols or [source.symbol])] if source.asks_by_symbol else [None]
    failures: dict[tuple[bool, str], list[str]] = {}

    @contextmanager
    def noted(symbol: str | None) -> Iterator[None]:
        try:
            yield
        except RiskdError as error:
            failures.setdefault((isinstance(error, InputError), str(error)), []).extend([symbol] if symbol else [])
        except Exception as error:
            fail(error)

    with noted(None), connect(config, source) as fetch:
        for symbol in symbols:
            with noted(symbol):
                yield from work(Feed(f"{name} ({symbol})" if symbol else name, source, symbol, window, fetch))
    for (bad_input, message), failed in failures.items():
        where = f"{name} ({listing(failed)})" if failed else name
        fail((InputError if bad_input else RiskdError)(f"{where}: {message}"))


def _ingest(run: Run, since: date | None, feed: Feed) -> Iterator[str]:
    last = _last_days(run, feed)
    first = min(feed.window.opening(last if feed.chosen.keys() <= last.keys() else {}), since or date.max)
    file = feed.read(first)
    stored = _stored(run, file) if last else {}
    if file and feed.takes_start and (wider := feed.window.widened(last, first, file.prices, stored)) < first:
        first, file = wider, feed.read(wider)
        if file is None:
            raise RiskdError(f"there are recent prices, but none when asked from {first}. Set a later `start`.")
        stored = _stored(run, file)
    reached = feed.window.advanced(last, file.prices if file else {})
    if file and (reached != last or not file.prices.items() <= stored.items()):
        options = {**feed.options, LAST_DAYS: json.dumps(reached, default=str, sort_keys=True)}
        origin = intake.origin(run.config, feed.name, _digest(sorted(file.prices.items())), options)
        with run.engine.begin() as connection:
            loaded = prices.already_loaded(connection, origin)
        if not loaded:
            yield intake.store(run, origin, file)
    _require_prices(feed, reached, first)


def _last_days(run: Run, feed: Feed) -> LastDays:
    """Empty if the feed is new, or if its definition or the intake's settings have changed."""
    with run.engine.begin() as connection:
        options = dict(feeds.last_options(connection, feed.name))
    days = json.loads(options.pop(LAST_DAYS, "{}"))
    if options != intake.origin(run.config, feed.name, b"", feed.options).options:
        return {}
    return {symbol: date.fromisoformat(day) for symbol, day in days.items()}


def _stored(run: Run, file: PriceFile | None) -> Prices:
    if file is None:
        return {}
    with run.engine.begin() as connection:
        return feeds.current_prices(connection, file.prices)


def _require_prices(feed: Feed, reached: LastDays, first: date) -> None:
    """No price is a holiday for a series that has given some, and a mistake for one that never has."""
    absent = [theirs for name, theirs in feed.chosen.items() if name not in reached]
    if absent or not reached:
        raise InputError(
            f"there is no price{f' for {listing(absent)}' if absent else ''} from {first} to {feed.window.today}. "
            f"Check `{'url' if feed.source.url else 'query'}`, `start` and the vendor's names for the symbols."
        )


def _digest(value: object) -> bytes:
    return hashlib.sha256(json.dumps(value, default=str).encode()).digest()
