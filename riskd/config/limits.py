"""The settings of limits and stress scenarios."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from riskd.config.instruments import Currency, Instrument
from riskd.config.sections import Section
from riskd.market.files.options import Name
from riskd.models.spec import one_of

PERCENT = re.compile(r"\s*([+\-\u2212]?\d{1,9}(?:\.\d+)?)\s*%\s*", re.ASCII)


def fraction_of(text: str) -> float:
    if not (found := PERCENT.fullmatch(text)):
        raise ValueError(f'{text!r:.60} is not a percentage. Write it as in "2.5%".')
    return float(found[1].replace("\u2212", "-") + "e-2")


def _fraction(given: Any) -> Any:
    """A bare 20 could mean 20% as well as 2000%."""
    if type(given) in (int, float) and abs(given) > 1.0:
        raise ValueError(f'{given:g} would be {100 * given:,g}%. Write "{given:g}%" or {given / 100:g}.')
    return fraction_of(given) if isinstance(given, str) else given


def _maximum(given: Any) -> Any:
    amount = fraction_of(given) if isinstance(given, str) else given
    if type(amount) not in (int, float) or not 0.0 < amount <= 1e18:
        raise ValueError(f'should be a positive amount of money, or a percentage such as "20%", not {given!r:.60}.')
    return given


Move = Annotated[float, BeforeValidator(_fraction), Field(ge=-1.0, le=100.0)]


class LimitSettings(Section):
    measure: Annotated[str, one_of(["var", "es", "stress"])] = "var"
    max: Annotated[float | str, BeforeValidator(_maximum)]
    horizon: int = Field(1, ge=1, le=250)
    level: float = Field(0.99, gt=0.5, lt=1)
    scenario: Name | None = None
    warn: Annotated[float, BeforeValidator(_fraction), Field(gt=0, le=1)] = 0.8
    name: Name | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in sorted(self.model_fields_set & ({"horizon", "level"} if self.on_stress else {"scenario"})):
            raise ValueError(f'a limit with measure = "{self.measure}" has no {key}. Remove one of the two.')
        return self

    @property
    def on_stress(self) -> bool:
        return self.measure == "stress"

    @property
    def title(self) -> str:
        """Days in breach are counted under it, so it does not change with the maximum."""
        if self.on_stress:
            return self.name or f"{self.scenario or 'Worst stress'} loss"
        return self.name or f"{self.horizon}-day {100 * self.level:g}% {'VaR' if self.measure == 'var' else 'ES'}"


class StressSettings(Section):
    first: date | None = Field(None, alias="from")
    last: date | None = Field(None, alias="to")
    shocks: dict[Name, Move] = Field(default={})
    currencies: dict[Currency, Annotated[Move, Field(gt=-1.0)]] = Field(default={})
    tags: dict[Name, dict[Name, Move]] = Field(default={})
    others: Literal["flat", "model"] = "flat"
    portfolios: list[Name] | None = None

    @model_validator(mode="after")
    def _of_one_kind(self) -> Self:
        shocked = bool(self.shocks or self.currencies or self.tags)
        if shocked == bool(self.first or self.last) or (not shocked and "others" in self.model_fields_set):
            raise ValueError("give either `from` and `to`, or any of `shocks`, `currencies`, `tags` and `others`.")
        if not shocked and not (self.first and self.last and self.first < self.last):
            raise ValueError("it runs from the close of `from` to the close of `to`. Give both, in that order.")
        if self.others == "model" and not (self.shocks or self.tags):
            raise ValueError('only a shock to prices implies other moves. Add one, or remove others = "model".')
        return self

    def moves(self, instruments: Mapping[str, Instrument]) -> dict[str, float]:
        """By symbol. Its own shock comes before that of any tag."""
        found: dict[str, float] = {}
        for symbol, instrument in instruments.items():
            own = {by[value] for tag, by in self.tags.items() if (value := instrument.labels.get(tag, "")) in by}
            if len(own) > 1 and symbol not in self.shocks:
                raise ValueError(f"its tags give {symbol} two different shocks. Name it under `shocks`.")
            found |= dict.fromkeys([symbol] if own else [], min(own, default=0.0))
        return found | self.shocks
