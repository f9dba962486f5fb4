"""Replaying stored forecasts from their own prices, positions, parameters and seed. Nothing is stored."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from riskd.basel.traffic_light import LEVEL
from riskd.config.portfolios import Portfolio
from riskd.config.pricing import with_pricing
from riskd.config.settings import Config
from riskd.errors import InputError, RiskdError, suggestion
from riskd.forecasting.book import Book
from riskd.forecasting.records import Request
from riskd.forecasting.rolling import forecast_day
from riskd.models.base import Fit
from riskd.service.run import Progress
from riskd.service.subjects import Market
from riskd.store import audit, fits
from riskd.store.audit import Stored
from riskd.store.database import open_database
from riskd.store.handles import Connection

FITS_KEPT = 32


@dataclass(frozen=True)
class Selection:
    first: date
    last: date
    portfolios: Sequence[str]
    models: Sequence[str]


def verify(config: Config, chosen: Selection, progress: Progress) -> Iterator[str | None]:
    """For each stored revision, how its replay differs; or None."""
    with open_database(config) as engine, engine.connect() as connection:
        if not (ids := audit.ids(connection, chosen.first, chosen.last, chosen.portfolios, chosen.models)):
            raise InputError("No stored forecast matches. Check the dates and names against risk.forecasts.")
        for kind, names, configured in (
            ("portfolio", chosen.portfolios, config.portfolios),
            ("model", chosen.models, config.models),
        ):
            for name in names:
                if name not in configured and not audit.has_forecasts(connection, **{kind: name}):
                    raise InputError(f"No {kind} {name!r} is stored or configured. {suggestion(name, configured)}")
        replayer = Replayer(connection, config)
        for done, key in enumerate(ids, start=1):
            stored = audit.load(connection, key)
            try:
                difference = replayer.difference(stored)
            except RiskdError as error:
                difference = f"it cannot be replayed: {error}"
            named = f"{stored.portfolio}, {stored.model}, {stored.valuation.as_of}, revision {stored.revision}"
            yield f"{named}: {difference}" if difference else None
            connection.rollback()  # A snapshot held for hours would keep the server from tidying up.
            progress("Forecasts replayed", done, len(ids))


class Replayer:
    """It keeps what the next forecast is likely to share with the last."""

    def __init__(self, connection: Connection, config: Config) -> None:
        self._connection, self._config = connection, config
        self._market: tuple[object, Market] | None = None
        self._book: tuple[object, Book] | None = None
        self._fits: dict[int, Fit] = {}

    def difference(self, stored: Stored) -> str | None:
        figures = stored.figures
        levels, horizons = sorted({LEVEL, *(f.level for f in figures)}), sorted({1, *(f.horizon for f in figures)})
        if len(figures) < len(levels) * len(horizons):
            return "some of its figures are missing."
        book = self._book_of(stored)
        window = book.window(len(book.history.days) - 1, stored.spec.window)
        request = Request(stored.spec, levels, horizons)
        again = {(f.horizon, f.level): f for f in forecast_day(request, self._fit(stored.fit_id), window).figures}
        for old in (
            old for old in figures if not old.agrees_with(again[old.horizon, old.level], stored.valuation.exposures)
        ):
            new, same = again[old.horizon, old.level], window.digest() == stored.input_hash
            inputs = f"Its prices and positions {'match' if same else 'differ from'} their stored hash."
            return (
                f"at {old.horizon} d and {old.level:g}, VaR and ES are stored as {old.var:.10g} and {old.es:.10g}, and "
                f"replay as {new.var:.10g} and {new.es:.10g}. {inputs}"
            )
        return None

    def _book_of(self, stored: Stored) -> Book:
        held, key = stored.valuation, (stored.portfolio, stored.ingest_id, stored.pricing_id, stored.missing)
        if not self._market or self._market[0] != key:
            config, today = self._settings(stored), self._config.schedule.today()
            self._market = (
                key,
                Market(self._connection, config, stored.portfolio, stored.ingest_id, max(today, held.as_of)),
            )
        if not self._book or self._book[0] != (key, held):
            self._book = (key, held), self._market[1].book(held, held.held, held.sensitivities)
        return self._book[1]

    def _settings(self, stored: Stored) -> Config:
        if stored.pricing_id:
            return with_pricing(self._config, audit.pricing(self._connection, stored.pricing_id))
        # Such runs knew no calendars, rates or proxies.
        portfolio = Portfolio.model_construct(currency=stored.valuation.currency, missing=stored.missing)
        return self._config.model_copy(update={"portfolios": {stored.portfolio: portfolio}, "instruments": {}})

    def _fit(self, fit_id: int) -> Fit:
        if fit_id not in self._fits:
            self._fits = dict(list(self._fits.items())[-FITS_KEPT:]) | {fit_id: fits.by_id(self._connection, fit_id)}
        return self._fits[fit_id]
