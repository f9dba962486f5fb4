"""The specification of a model, and the built-in models."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator, ConfigDict, Field
from pydantic.dataclasses import dataclass

from riskd.errors import suggestion
from riskd.models import registry


def one_of(choices: Iterable[str]) -> AfterValidator:
    """A validator that names the alternatives."""
    names = list(choices)

    def check(value: str) -> str:
        if value not in names:
            raise ValueError(f"{value!r} is not available. {suggestion(value, names)}")
        return value

    return AfterValidator(check)


@dataclass(frozen=True, kw_only=True, config=ConfigDict(extra="forbid"))
class ModelSpec:
    """The settings of a `[models.NAME]` table. The defaults make the built-in model `default`."""

    method: Annotated[str, one_of(registry.METHODS)] = "copula"
    mean: Annotated[str, one_of(registry.MEANS)] = "constant"
    volatility: Annotated[str, one_of(registry.VOLATILITIES)] = "gjr"
    innovations: Annotated[str, one_of(registry.INNOVATIONS)] = "skewt"
    copula: Annotated[str, one_of(registry.COPULAS)] = "t"
    dynamics: Annotated[str, one_of(registry.DYNAMICS)] = "dcc"
    window: Annotated[int, Field(strict=True, ge=50, le=100_000)] = 1000
    refit: Annotated[str, one_of(["daily", "weekly", "monthly"])] = "weekly"
    scenarios: Annotated[int, Field(strict=True, ge=1000, le=2**24)] = 65536
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = 0


BUILT_IN = {
    "default": ModelSpec(),
    "historical": ModelSpec(method="historical", window=250),
    "riskmetrics": ModelSpec(method="riskmetrics"),
    "fhs": ModelSpec(method="fhs"),
}
