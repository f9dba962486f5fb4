"""The settings of a portfolio."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from riskd.config.instruments import CalendarName, Currency
from riskd.config.limits import LimitSettings
from riskd.config.sections import Recipients, Section, distinct
from riskd.config.sources import PnlFile
from riskd.market.files.options import Name, TextOptions
from riskd.market.terms import HUNDREDTHS

HOLDINGS = ("weights", "quantities", "positions", "parts")


class PositionsFile(TextOptions):
    path: str = Field(min_length=1)
    unlisted: Literal["kept", "closed"] | None = None


class Portfolio(Section):
    currency: Currency = "USD"
    weights: dict[Name, Annotated[float, Field(ge=-1e6, le=1e6)]] = Field(default={})
    quantities: dict[Name, Annotated[float, Field(ge=-1e18, le=1e18)]] = Field(default={})
    positions: PositionsFile | None = None
    parts: dict[Name, Annotated[float, Field(gt=0, le=1e6)]] = Field(default={})
    value: Annotated[float, Field(gt=0, le=1e18)] | None = Field(None, validate_default=True)
    calendar: CalendarName | None = None
    model: Name = "default"
    challengers: list[Name] = Field(default=["historical", "riskmetrics", "fhs"])
    levels: list[Annotated[float, Field(gt=0.5, lt=1)]] = Field(default=[0.95, 0.975, 0.99])
    horizons: list[Annotated[int, Field(ge=1, le=250)]] = Field(default=[1, 10])
    missing: Literal["carry", "drop"] = "carry"
    warmup_days: int = Field(310, ge=0, le=100_000)
    capital_var: Literal["simulated", "sqrt"] = "simulated"
    actual_pnl: PnlFile | None = None
    limits: list[LimitSettings] = Field(default=[])
    recipients: Recipients = Field(default=[])
    alert_recipients: Recipients = Field(default=[])

    @field_validator("actual_pnl", "positions", mode="before")
    @classmethod
    def _path_alone(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str) else given

    @field_validator("parts", mode="before")
    @classmethod
    def _names_alone(cls, given: Any) -> Any:
        whole = isinstance(given, list) and all(isinstance(name, str) for name in given)
        return dict.fromkeys(given, 1.0) if whole else given

    @field_validator("weights", "quantities", "parts")
    @classmethod
    def _held(cls, amounts: dict[str, float]) -> dict[str, float]:
        """Sorted, so that the order in the file cannot change a figure. Zero is no holding."""
        if not any(amounts.values()):
            raise ValueError("there is no holding. Give at least one other than zero.")
        return {name: amount for name, amount in sorted(amounts.items()) if amount}

    @field_validator("value")
    @classmethod
    def _beside_weights(cls, value: float | None, known: ValidationInfo) -> float | None:
        if value is None and known.data.get("weights"):
            raise ValueError("this key is required beside `weights`. Add it.")
        return value

    @field_validator("levels")
    @classmethod
    def _with_basel_level(cls, levels: list[float]) -> list[float]:
        return sorted({*levels, 0.99})

    @field_validator("horizons")
    @classmethod
    def _with_scored_horizon(cls, horizons: list[int]) -> list[int]:
        return sorted({*horizons, 1})

    @field_validator("limits")
    @classmethod
    def _told_apart(cls, limits: list[LimitSettings]) -> list[LimitSettings]:
        titles = [limit.title for limit in limits]
        for title in (title for title in titles if titles.count(title) > 1):
            raise ValueError(f"two are called {title!r}. Give one a `name`.")
        return limits

    @model_validator(mode="after")
    def _held_one_way(self) -> Self:
        if len(given := [key for key in HOLDINGS if getattr(self, key)]) != 1:
            problem = f"it has both {given[0]} and {given[1]}" if given else "it has no holdings"
            raise ValueError(f"{problem}. Give one of `weights` with `value`, `quantities`, `positions` or `parts`.")
        if self.currency in HUNDREDTHS and not self.weights:
            raise ValueError(f"{self.currency} is for an instrument's prices. Use {HUNDREDTHS[self.currency]}.")
        return self

    @property
    def models(self) -> list[str]:
        """The official model, then its challengers."""
        return distinct([self.model, *self.challengers])

    @property
    def all_levels(self) -> list[float]:
        """With those that its limits need, as for `all_horizons`."""
        return sorted({*self.levels, *(limit.level for limit in self.limits)})

    @property
    def all_horizons(self) -> list[int]:
        return sorted({*self.horizons, *(limit.horizon for limit in self.limits)})

    @property
    def holdings_key(self) -> str:
        return next(key for key in HOLDINGS if getattr(self, key))

    @property
    def symbols(self) -> list[str]:
        """Those that its own table names."""
        return [*self.weights, *self.quantities]

    @property
    def exposures(self) -> dict[str, float]:
        """Of its weights."""
        return {symbol: weight * (self.value or 0.0) for symbol, weight in self.weights.items()}
