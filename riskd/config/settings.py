"""All the tables of riskd.toml together, and what follows from several of them."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, field_validator, model_validator
from pydantic_core import InitErrorDetails

from riskd.config.compute import Compute
from riskd.config.consistency import check_consistency
from riskd.config.instruments import CalendarChanges, CalendarName, Instrument, Pair
from riskd.config.limits import StressSettings
from riskd.config.operations import DatabaseSettings, Monitoring
from riskd.config.portfolios import Portfolio
from riskd.config.publishing import Alerts, Mail, ReportSettings, SummarySettings, Validation
from riskd.config.schedule import Schedule
from riskd.config.sections import Section, distinct
from riskd.config.sources import Source
from riskd.errors import InputError, suggestion
from riskd.market.calendars import Calendar, load_calendar
from riskd.market.files.numbers import CODES
from riskd.market.files.options import Name
from riskd.market.fx import pairs_among
from riskd.market.terms import Terms, whole_currency
from riskd.models.combinations import BLEND
from riskd.models.spec import BUILT_IN_SETTINGS, DEFAULT_MEMBERS, ModelSpec, resolve_members

PLAIN = Instrument()


class Settings(Section):
    """The file's content."""

    database: DatabaseSettings = DatabaseSettings()
    sources: list[Source] = Field(default=[])
    portfolios: dict[Name, Portfolio] = Field(default={})
    models: dict[Name, ModelSpec] = Field({}, validate_default=True)
    instruments: dict[Name, Instrument] = Field(default={})
    rates: dict[Pair, Name] = Field(default={})
    calendars: dict[CalendarName, CalendarChanges] = Field(default={})
    stress: dict[Name, StressSettings] = Field(default={})
    report: ReportSettings = ReportSettings()
    summary: SummarySettings = SummarySettings()
    schedule: Schedule = Schedule()
    validation: Validation = Validation(every="never")
    mail: Mail | None = None
    alerts: Alerts = Alerts()
    monitoring: Monitoring | None = None
    compute: Compute = Compute()

    @field_validator("models", mode="wrap")
    @classmethod
    def _with_built_in_and_blends(cls, tables: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        """A table named after a built-in model changes that model's own settings. Blends name other models."""
        if not isinstance(tables, dict):
            return validate(tables)
        merged = {**BUILT_IN_SETTINGS, **tables}
        for name, table in tables.items():
            if name in BUILT_IN_SETTINGS and isinstance(table, dict):
                merged[name] = {**BUILT_IN_SETTINGS[name], **table}
        blends = {name: t for name, t in merged.items() if isinstance(t, dict) and t.get("method") == BLEND}
        models = validate({name: table for name, table in merged.items() if name not in blends})
        named = {**models, **dict.fromkeys(blends, ModelSpec(method=BLEND))}  # So that a nested blend is called one.
        for name, table in blends.items():
            try:
                blends[name] = {**table, "members": resolve_members(table.get("members", DEFAULT_MEMBERS), named)}
            except ValueError as error:
                problem = InitErrorDetails(type="value_error", loc=(name, "members"), input=table, ctx={"error": error})
                raise ValidationError.from_exception_data("models", [problem]) from None
        return models | validate(blends)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_consistency(self)
        return self

    @property
    def named_symbols(self) -> set[str]:
        """Those held, less any that only a file of positions names."""
        return {symbol for portfolio in self.portfolios.values() for symbol in portfolio.symbols}

    def holders(self, name: str, within: tuple[str, ...] = ()) -> Iterator[tuple[str, float]]:
        """The portfolios that have positions of their own and make up this one, each with its share."""
        if not (parts := self.portfolios[name].parts):
            yield name, 1.0
        for part, share in parts.items():
            if part not in self.portfolios:
                hint = suggestion(part, (other for other in self.portfolios if other != name))
                raise ValueError(f"portfolios.{name}.parts: there is no portfolio {part!r}. {hint}")
            if part in (path := (*within, name)):
                raise ValueError(f"portfolios.{name}.parts: {' holds '.join([*path, part])}. Remove one of those.")
            yield from ((holder, share * own) for holder, own in self.holders(part, path))

    def parts_first(self, names: Iterable[str]) -> list[str]:
        """So that a firm's report finds its desks' figures."""

        def depth(name: str) -> int:
            return max((1 + depth(part) for part in self.portfolios[name].parts), default=0)

        return sorted(names, key=depth)

    def instrument(self, symbol: str) -> Instrument:
        return self.instruments.get(symbol, PLAIN)

    def is_rate(self, symbol: str) -> bool:
        """NASDAQ has the shape of a pair too, so both halves must be currencies."""
        known = {*CODES.split(), *(own.currency for own in self.portfolios.values())}
        known |= {whole_currency(own.currency) for own in self.instruments.values() if own.currency}
        return symbol in self.rates.values() or any(map(known.issuperset, pairs_among([symbol], {})))

    def terms(self, symbol: str, usual_currency: str) -> Terms:
        own = self.instrument(symbol)
        return Terms(symbol, own.currency or usual_currency, own.kind, own.multiplier, own.differenced)

    def calendar(self, name: str | None) -> Calendar | None:
        if name is None:
            return None
        changes = self.calendars.get(name, CalendarChanges())
        return load_calendar(name, self.schedule.today().year, changes.closures, changes.openings)

    def scenarios(self, portfolio: str) -> dict[str, StressSettings]:
        return {name: own for name, own in self.stress.items() if own.portfolios is None or portfolio in own.portfolios}

    def recipients(self, portfolio: str | None, kind: str, *, urgent: bool = False) -> list[str]:
        """Of a portfolio's report, or of the summary. Some want only one in which something needs action."""
        own = self.summary if portfolio is None else self.portfolios[portfolio]
        if kind == "validation":
            return own.recipients if self.validation.recipients is None else self.validation.recipients
        return distinct([*own.recipients, *(own.alert_recipients if urgent else ())])


class Config(Settings):
    """The settings, with the file that they came from."""

    path: Path

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def database_url(self) -> str | None:
        return os.environ.get("RISKD_DATABASE_URL") or self.database.url

    def select(self, names: Iterable[str]) -> dict[str, Portfolio]:
        """The named portfolios, or all if none is named."""
        for name in (chosen := list(names)):
            if name not in self.portfolios:
                raise InputError(f"{self.path} has no portfolio {name!r}. {suggestion(name, self.portfolios)}")
        return {name: self.portfolios[name] for name in chosen or self.portfolios}
