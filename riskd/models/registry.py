"""Every family that a model specification can name. A new family is one file and one line here.

Entries are import paths, so that checking a configuration does not load the numerical stack.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING, TypeVar, cast

if TYPE_CHECKING:
    from riskd.models.base import Method
    from riskd.models.copulas.base import EllipticalCopula
    from riskd.models.innovations.base import Innovation

Family = TypeVar("Family")


class Registry(Mapping[str, Family]):
    def __init__(self, **paths: str) -> None:
        self._paths = paths

    def __getitem__(self, name: str) -> Family:
        return cast(Family, resolve_name(f"riskd.models.{self._paths[name]}"))

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)


METHODS: Registry[type[Method]] = Registry(
    copula="methods.copula:CopulaGarch",
    historical="methods.historical:Historical",
    riskmetrics="methods.riskmetrics:RiskMetrics",
    fhs="methods.fhs:FilteredHistorical",
)
INNOVATIONS: Registry[type[Innovation]] = Registry(
    normal="innovations.normal:Normal", t="innovations.student:StudentT", skewt="innovations.skewt:SkewedT"
)
COPULAS: Registry[type[EllipticalCopula]] = Registry(t="copulas.student:StudentCopula")
MEANS = ("constant",)
VOLATILITIES = ("gjr",)
DYNAMICS = ("dcc",)
