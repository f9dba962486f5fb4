"""The settings that turn stored prices into a model's inputs. Each run stores them, so that it can be replayed."""

from datetime import date
from typing import Any

from riskd.config.instruments import CalendarChanges, Instrument
from riskd.config.portfolios import Portfolio
from riskd.config.settings import Config

OF_INSTRUMENTS = {"returns", "calendar", "proxy", "proxy_scale"}
OF_PORTFOLIOS = {"currency", "calendar", "missing"}


def pricing_of(config: Config) -> dict[str, Any]:
    """As JSON. It holds no source, address or secret, and is part of the stored format."""
    instruments = {
        s: own.model_dump(include=OF_INSTRUMENTS, exclude_defaults=True) for s, own in config.instruments.items()
    }
    return {
        "instruments": {symbol: own for symbol, own in instruments.items() if own},
        "portfolios": {name: own.model_dump(include=OF_PORTFOLIOS) for name, own in config.portfolios.items()},
        "calendars": {name: own.model_dump(mode="json") for name, own in config.calendars.items()},
        "rates": config.rates,
    }


def with_pricing(config: Config, stored: dict[str, Any]) -> Config:
    """Good for loading prices, and no more: its portfolios have no holdings."""
    calendars = {
        name: CalendarChanges(**{key: list(map(date.fromisoformat, days)) for key, days in own.items()})
        for name, own in stored["calendars"].items()
    }
    instruments = {symbol: Instrument.model_construct(**own) for symbol, own in stored["instruments"].items()}
    portfolios = {name: Portfolio.model_construct(**own) for name, own in stored["portfolios"].items()}
    changes = {"instruments": instruments, "portfolios": portfolios, "calendars": calendars, "rates": stored["rates"]}
    return config.model_copy(update=changes)
