"""Every setting, with its default and its rules."""

import os
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, field_validator, model_validator
from pydantic_core import InitErrorDetails

from riskd.analysis import scenarios
from riskd.config.compute import Compute
from riskd.config.instruments import CalendarChanges, CalendarName, Instrument, Pair
from riskd.config.limits import StressSettings
from riskd.config.portfolios import Portfolio
from riskd.config.schedule import Schedule
from riskd.config.sections import Address, Recipients, Section, distinct
from riskd.config.sources import Source
from riskd.errors import InputError, suggestion
from riskd.market.calendars import Calendar, load_calendar
from riskd.market.feeds.templates import VARIABLE, check_variables
from riskd.market.files.options import Name
from riskd.market.terms import CASH, Terms
from riskd.models.combinations import BLEND
from riskd.models.spec import BUILT_IN_SETTINGS, DEFAULT_MEMBERS, ModelSpec, check_size, one_of, resolve_members

PLAIN = Instrument()


class DatabaseSettings(Section):
    url: str | None = Field(default=None, repr=False)
    patience_seconds: float = Field(default=300, ge=0, le=86_400)


class Validation(Section):
    """Without the table, no validation report is scheduled."""

    every: Annotated[str, one_of(["weekly", "monthly", "quarterly", "yearly", "never"])] = "monthly"
    recipients: Recipients | None = None  # Or else each portfolio's own.
    break_date: date | None = None

    def period_start(self, day: date) -> date | None:
        """The first day of the period that is due one report."""
        return {
            "weekly": day - timedelta(days=day.weekday()),
            "monthly": day.replace(day=1),
            "quarterly": day.replace(month=day.month - (day.month - 1) % 3, day=1),
            "yearly": day.replace(month=1, day=1),
        }.get(self.every)


class ReportSettings(Section):
    title: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    logo: str | None = None
    templates: str | None = None


class SummarySettings(Section):
    recipients: Recipients = Field(default=[])
    alert_recipients: Recipients = Field(default=[])


class Alerts(Section):
    recipients: Recipients = Field(default=[])
    webhook: str | None = Field(default=None, repr=False)

    @field_validator("webhook")
    @classmethod
    def _web_address(cls, address: str) -> str:
        if not (VARIABLE.match(check_variables(address)) or address.lower().startswith(("http://", "https://"))):
            raise ValueError("this is not a web address. Begin it with https://, or name a variable as ${NAME}.")
        return address


class Monitoring(Section):
    host: str = Field("127.0.0.1", min_length=1)
    port: int = Field(9464, ge=1, le=65535)


class Mail(Section):
    host: str = Field(min_length=1)
    port: int | None = Field(None, ge=1, le=65535)
    security: Literal["starttls", "tls", "none"] = "starttls"
    sender: Address
    username: str | None = None
    ca_file: str | None = None
    timeout: float = Field(30, gt=0, le=3600)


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
        if not self.portfolios:
            raise ValueError("portfolios: there is none. Add a [portfolios.NAME] table with value and weights.")
        folded = {name.casefold(): name for name in self.portfolios}
        for name, portfolio in self.portfolios.items():
            if (twin := folded[name.casefold()]) != name:
                raise ValueError(f"portfolios.{name}: {twin!r} differs only in case. Rename one.")
            at_risk = self._check_holdings(name)
            for model in portfolio.models:
                key = f"portfolios.{name}.{'model' if model == portfolio.model else 'challengers'}"
                if model not in self.models:
                    raise ValueError(f"{key}: there is no model {model!r}. {suggestion(model, self.models)}")
                try:
                    check_size(self.models[model], len(at_risk) or 1)
                except ValueError as error:
                    raise ValueError(f"{key}: in models.{model}, {error}") from None
        self._check_recipients()
        self._check_instruments()
        self._check_stress()
        return self

    def _check_recipients(self) -> None:
        tables = {f"portfolios.{name}": own for name, own in self.portfolios.items()}
        others = {"summary": self.summary, "validation": self.validation, "alerts": self.alerts}
        for where, table in {**tables, **others}.items():
            for key in ("recipients", "alert_recipients"):
                if getattr(table, key, None) and self.mail is None:
                    raise ValueError(f"{where}.{key}: add a [mail] table, or remove the recipients.")

    def _check_stress(self) -> None:
        """A mistyped name would leave a scenario that moves nothing, or a limit that nothing meets."""
        labels = {(tag, label) for own in self.instruments.values() for tag, label in own.labels.items()}
        for name, own in self.stress.items():
            if name in (*scenarios.WORST_DAYS, scenarios.TAIL_MEAN):
                raise ValueError(f"stress.{name}: that name is a built-in scenario's. Choose another.")
            for portfolio in (portfolio for portfolio in own.portfolios or () if portfolio not in self.portfolios):
                hint = suggestion(portfolio, self.portfolios)
                raise ValueError(f"stress.{name}.portfolios: there is no portfolio {portfolio!r}. {hint}")
            for tag, label in sorted({(tag, label) for tag, by in own.tags.items() for label in by} - labels):
                hint = suggestion(f"{tag}.{label}", sorted(map(".".join, labels))) if labels else "Tag some."
                raise ValueError(f"stress.{name}.tags: no instrument has the {tag} {label!r}. {hint}")
            try:
                own.moves(self.instruments)
            except ValueError as error:
                raise ValueError(f"stress.{name}: {error}") from None
        for name, settings in self.portfolios.items():
            known = [*self.scenarios(name), *(period.name for period in scenarios.BUILT_IN), *scenarios.WORST_DAYS]
            for wanted in (limit.scenario for limit in settings.limits):
                if wanted and wanted not in known:
                    hint = suggestion(wanted, known)
                    raise ValueError(f"portfolios.{name}.limits: it has no scenario {wanted!r}. {hint}")

    def _check_holdings(self, name: str) -> list[str]:
        """Returns the symbols at risk, as far as this file names them."""
        found: dict[str, Terms] = {}
        holders = [holder for holder, _ in self.holders(name)]
        for holder in holders:
            if (
                holders.count(holder) > 1
                and sum(share for own, share in self.holders(name) if own == holder) > 1.0 + 1e-9
            ):
                raise ValueError(f"portfolios.{name}.parts: {holder} is counted more than once. Name it in one place.")
            portfolio = self.portfolios[holder]
            for symbol in portfolio.symbols:
                terms = self.terms(symbol, portfolio.currency)
                if terms.differenced and symbol in portfolio.weights:
                    raise ValueError(
                        f"portfolios.{holder}.weights: {symbol} can have a price of zero, at which no weight "
                        "can be held. Give the portfolio `quantities` or `positions`."
                    )
                found[symbol] = terms
        idle = (CASH, self.portfolios[name].currency)
        return [symbol for symbol, terms in found.items() if (terms.kind, terms.currency) != idle]

    def _check_instruments(self) -> None:
        bare = {symbol.casefold(): symbol for symbol in self.named_symbols - self.instruments.keys()}
        for symbol, instrument in self.instruments.items():
            if symbol.casefold() in bare and symbol not in self.named_symbols:
                raise ValueError(
                    f"instruments.{symbol}: no portfolio holds it. Did you mean {bare[symbol.casefold()]!r}?"
                )
            if proxy := self.instruments.get(instrument.proxy or ""):
                if proxy.proxy or proxy.kind == CASH:
                    raise ValueError(f"instruments.{symbol}.proxy: name a series with a long history of its own.")
                if proxy.differenced and not instrument.differenced:
                    raise ValueError(f"instruments.{symbol}.proxy: it has no log returns to lend. Name another.")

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
