"""Every family that a model specification can name. A new family is one file and one line here.

Entries are import paths, so that checking a configuration does not load the numerical stack.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, TypeVar, cast

if TYPE_CHECKING:
    from riskd.models.base import Method
    from riskd.models.copulas.base import Family as CopulaFamily
    from riskd.models.dynamics.base import Dynamics
    from riskd.models.innovations.base import Innovation

Family = TypeVar("Family")
_resolved = cache(resolve_name)


class Registry(Mapping[str, Family]):
    def __init__(self, **paths: str) -> None:
        self._paths = paths

    def __getitem__(self, name: str) -> Family:
        return cast(Family, _resolved(f"riskd.models.{self._paths[name]}"))

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)


# A blend is no entry: it runs other models, each with its own fallback, in riskd.forecasting.
METHODS: Registry[type[Method]] = Registry(
    copula="methods.copula:CopulaGarch",
    historical="methods.historical:Historical",
    riskmetrics="methods.riskmetrics:RiskMetrics",
    moving_average="methods.moving_average:MovingAverage",
    fhs="methods.fhs:FilteredHistorical",
    garch="methods.garch:SingleIndexGarch",
    evt="methods.garch:SingleIndexGarch",
    caviar="methods.caviar:Caviar",
    ccc="methods.copula:CopulaGarch",
    dcc="methods.copula:CopulaGarch",
    bekk="methods.bekk:Bekk",
)
INNOVATIONS: Registry[type[Innovation]] = Registry(
    normal="innovations.normal:Normal",
    t="innovations.student:StudentT",
    skewt="innovations.skewt:SkewedT",
    tukey_h="innovations.tukey_h:TukeyH",
    g_and_h="innovations.g_and_h:GAndH",
)
DYNAMICS: Registry[type[Dynamics]] = Registry(
    static="dynamics.static:Static", dcc="dynamics.dcc:Dcc", gas="dynamics.gas:Gas", lcp="dynamics.lcp:LocalChangePoint"
)


@dataclass(frozen=True)
class CopulaEntry:
    path: str
    dynamics: tuple[str, ...]
    most_assets: int | None = None


COPULA_ENTRIES = {
    "gaussian": CopulaEntry("gaussian:Gaussian", ("static", "dcc", "gas")),
    "t": CopulaEntry("student:Student", ("static", "dcc", "gas")),
    "skewt": CopulaEntry("skewt:SkewedStudent", ("static", "dcc", "gas")),
    "clayton": CopulaEntry("clayton:Clayton", ("static", "gas", "lcp")),
    "rotated_clayton": CopulaEntry("clayton:RotatedClayton", ("static", "gas", "lcp")),
    "gumbel": CopulaEntry("gumbel:Gumbel", ("static", "gas")),
    "rotated_gumbel": CopulaEntry("gumbel:RotatedGumbel", ("static", "gas")),
    "frank": CopulaEntry("frank:Frank", ("static",)),
    "plackett": CopulaEntry("plackett:Plackett", ("static",), most_assets=2),
    "sjc": CopulaEntry("sjc:SymmetrisedJoeClayton", ("static",), most_assets=2),
}
COPULAS: Registry[CopulaFamily] = Registry(**{name: f"copulas.{entry.path}" for name, entry in COPULA_ENTRIES.items()})
