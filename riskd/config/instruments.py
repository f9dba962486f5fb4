"""The settings of instruments, exchange rates and calendars."""

import re
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from riskd.config.sections import Section
from riskd.errors import suggestion
from riskd.market.calendars import calendar_names
from riskd.market.files.options import Name
from riskd.market.terms import ASSET, CASH, HUNDREDTHS, KINDS
from riskd.models.spec import one_of

# The FRTB's liquidity horizon for the most liquid members of each risk class.
USUAL_HORIZONS = {"equity": 10, "fx": 10, "rates": 10, "credit": 20, "commodity": 20}


def check_currency(code: str) -> str:
    if not re.fullmatch("[A-Z]{3}", code):
        raise ValueError(f'{code!r} is not a currency code. Use three capitals, as in "EUR".')
    return code


def _check_quoted_currency(code: str) -> str:
    return code if code in HUNDREDTHS else check_currency(code)


def _check_pair(pair: str) -> str:
    if not re.fullmatch("[A-Z]{6}", pair) or pair[:3] == pair[3:]:
        raise ValueError(f"{pair!r} is not a pair of currencies. Write EURUSD for the price of a euro in dollars.")
    return pair


def _check_calendar(name: str) -> str:
    if name not in (names := calendar_names()):
        raise ValueError(f"{name!r} is not a calendar. Use an exchange's code, as in XETR. {suggestion(name, names)}")
    return name


Currency = Annotated[str, AfterValidator(check_currency)]
Pair = Annotated[str, AfterValidator(_check_pair)]
CalendarName = Annotated[str, AfterValidator(_check_calendar)]


class CalendarChanges(Section):
    closures: list[date] = Field(default=[])
    openings: list[date] = Field(default=[])


class Instrument(Section):
    currency: Annotated[str, AfterValidator(_check_quoted_currency)] | None = None
    kind: Annotated[str, one_of(KINDS)] = ASSET
    multiplier: float = Field(default=1.0, gt=0, le=1e12)
    returns: Annotated[str, one_of(["log", "difference"])] = "log"
    calendar: CalendarName | None = None
    proxy: Name | None = None
    proxy_scale: float = Field(default=1.0, ge=-100, le=100)
    risk_class: Annotated[str, one_of(USUAL_HORIZONS)] | None = None
    liquidity_horizon: Literal[10, 20, 40, 60, 120] | None = None
    sector: Name | None = None
    asset_class: Name | None = None
    tags: dict[Name, Name] = Field(default={})

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if "proxy_scale" in self.model_fields_set and not (self.proxy and self.proxy_scale):
            raise ValueError("proxy_scale needs a `proxy`, and cannot be zero.")
        for key in sorted(self.tags.keys() & {"currency", *(self.model_fields_set & {"sector", "asset_class"})}):
            raise ValueError(f"tags: `{key}` is a setting of its own. Give it there alone.")
        if self.is_cash:
            for key in sorted(self.model_fields_set & {"multiplier", "returns", "calendar", "proxy"}):
                raise ValueError(f"cash has no {key}. Remove it.")
            if self.currency in HUNDREDTHS:
                raise ValueError(f"give cash in {HUNDREDTHS[self.currency]}.")
        return self

    @property
    def differenced(self) -> bool:
        return self.returns == "difference"

    @property
    def is_cash(self) -> bool:
        return self.kind == CASH

    @property
    def labels(self) -> dict[str, str]:
        """By tag."""
        usual = {"sector": self.sector, "asset_class": self.asset_class}
        return {tag: label for tag, label in usual.items() if label} | self.tags

    @property
    def is_classified(self) -> bool:
        return bool(self.risk_class or self.liquidity_horizon or self.is_cash)

    @property
    def frtb_class(self) -> str:
        return self.risk_class or ("fx" if self.is_cash else "equity")

    @property
    def horizon(self) -> int:
        return self.liquidity_horizon or USUAL_HORIZONS[self.frtb_class]
