"""Every setting, with its default and its rules."""

import os
import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from cronsim import CronSim, CronSimError
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)
from pydantic_core import InitErrorDetails

from riskd.config.sources import PnlFile, Source
from riskd.errors import InputError, suggestion
from riskd.market.files.options import Name
from riskd.models.combinations import BLEND
from riskd.models.spec import BUILT_IN_SETTINGS, DEFAULT_MEMBERS, ModelSpec, check_size, one_of, resolve_members

# The FRTB's liquidity horizon for the most liquid members of each risk class.
USUAL_HORIZONS = {"equity": 10, "fx": 10, "rates": 10, "credit": 20, "commodity": 20}
ADDRESS = re.compile(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w-]+(\.[\w-]+)*", re.ASCII)


def _check_address(address: str) -> str:
    if not ADDRESS.fullmatch(address):
        raise ValueError(f"{address!r} is not a mail address. Write one plain address, as in risk@example.com.")
    return address


def _distinct(values: list[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


Address = Annotated[str, AfterValidator(_check_address)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class DatabaseSettings(Section):
    url: str | None = Field(default=None, repr=False)


class Instrument(Section):
    risk_class: Annotated[str, one_of(USUAL_HORIZONS)] = "equity"
    liquidity_horizon: Literal[10, 20, 40, 60, 120] | None = None

    @property
    def horizon(self) -> int:
        return self.liquidity_horizon or USUAL_HORIZONS[self.risk_class]


class Portfolio(Section):
    currency: str = "USD"
    value: float = Field(gt=0, le=1e18)
    weights: dict[Name, Annotated[float, Field(ge=-1e6, le=1e6)]]
    model: Name = "default"
    challengers: list[Name] = ["historical", "riskmetrics", "fhs"]
    levels: list[Annotated[float, Field(gt=0.5, lt=1)]] = [0.95, 0.975, 0.99]
    horizons: list[Annotated[int, Field(ge=1, le=250)]] = [1, 10]
    missing: Literal["carry", "drop"] = "carry"
    warmup_days: int = Field(310, ge=0, le=100_000)
    capital_var: Literal["simulated", "sqrt"] = "simulated"
    actual_pnl: PnlFile | None = None
    recipients: Annotated[list[Address], AfterValidator(_distinct)] = []

    @field_validator("actual_pnl", mode="before")
    @classmethod
    def _path_alone(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str) else given

    @field_validator("currency")
    @classmethod
    def _currency_code(cls, code: str) -> str:
        if not re.fullmatch("[A-Z]{3}", code):
            raise ValueError(f'{code!r} is not a currency code. Use three capitals, as in "EUR".')
        return code

    @field_validator("weights")
    @classmethod
    def _held(cls, weights: dict[str, float]) -> dict[str, float]:
        """Sorted, so that the order in the file cannot change a figure. A zero weight is no holding."""
        if not any(weights.values()):
            raise ValueError("there is no holding. Give at least one weight other than zero.")
        return {symbol: weight for symbol, weight in sorted(weights.items()) if weight}

    @field_validator("levels")
    @classmethod
    def _with_basel_level(cls, levels: list[float]) -> list[float]:
        return sorted({*levels, 0.99})

    @field_validator("horizons")
    @classmethod
    def _with_scored_horizon(cls, horizons: list[int]) -> list[int]:
        return sorted({*horizons, 1})

    @property
    def models(self) -> list[str]:
        """The official model, then its challengers."""
        return _distinct([self.model, *self.challengers])

    @property
    def exposures(self) -> dict[str, float]:
        return {symbol: weight * self.value for symbol, weight in self.weights.items()}


class Schedule(Section):
    cron: str = "30 18 * * mon-fri"
    timezone: str = "UTC"

    @field_validator("cron")
    @classmethod
    def _real_cron(cls, cron: str) -> str:
        try:
            next(CronSim(cron, datetime(2000, 1, 1, tzinfo=ZoneInfo("UTC"))))
        except (CronSimError, StopIteration) as error:
            problem = str(error).lower() or "it never fires"
            raise ValueError(f'{cron!r} is not usable cron ({problem}). Try "30 18 * * mon-fri".') from None
        return cron

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            hint = suggestion(name, sorted(available_timezones()))
            raise ValueError(f"{name!r} is not a time zone. {hint}") from None
        return name

    def now(self) -> datetime:
        return datetime.now(ZoneInfo(self.timezone))

    def today(self) -> date:
        return self.now().date()

    def next_after(self, moment: datetime) -> datetime:
        """By the rules of cron itself: Sunday is 0, and a clock change neither skips nor doubles a run."""
        return next(CronSim(self.cron, moment.astimezone(ZoneInfo(self.timezone))))


class Validation(Section):
    """Without the table, no validation report is scheduled."""

    every: Annotated[str, one_of(["weekly", "monthly", "quarterly", "yearly", "never"])] = "monthly"
    recipients: Annotated[list[Address], AfterValidator(_distinct)] | None = None  # Or else each portfolio's own.
    break_date: date | None = None

    def period_start(self, day: date) -> date | None:
        """The first day of the period that is due one report."""
        return {
            "weekly": day - timedelta(days=day.weekday()),
            "monthly": day.replace(day=1),
            "quarterly": day.replace(month=day.month - (day.month - 1) % 3, day=1),
            "yearly": day.replace(month=1, day=1),
        }.get(self.every)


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
    sources: list[Source] = []
    portfolios: dict[Name, Portfolio] = {}
    models: dict[Name, ModelSpec] = Field({}, validate_default=True)
    instruments: dict[Name, Instrument] = {}
    schedule: Schedule = Schedule()
    validation: Validation = Validation(every="never")
    mail: Mail | None = None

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
            for model in portfolio.models:
                key = f"portfolios.{name}.{'model' if model == portfolio.model else 'challengers'}"
                if model not in self.models:
                    raise ValueError(f"{key}: there is no model {model!r}. {suggestion(model, self.models)}")
                try:
                    check_size(self.models[model], len(portfolio.weights))
                except ValueError as error:
                    raise ValueError(f"{key}: in models.{model}, {error}") from None
            if portfolio.recipients and self.mail is None:
                raise ValueError(f"portfolios.{name}.recipients: add a [mail] table, or remove the recipients.")
        if self.validation.recipients and self.mail is None:
            raise ValueError("validation.recipients: add a [mail] table, or remove the recipients.")
        held = {symbol for portfolio in self.portfolios.values() for symbol in portfolio.weights}
        for symbol in self.instruments.keys() - held:
            raise ValueError(f"instruments.{symbol}: no portfolio holds it. {suggestion(symbol, sorted(held))}")
        return self

    def recipients(self, portfolio: str, kind: str) -> list[str]:
        """Of that portfolio's daily or validation report."""
        own = self.validation.recipients if kind == "validation" else None
        return self.portfolios[portfolio].recipients if own is None else own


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
