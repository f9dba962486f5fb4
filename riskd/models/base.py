"""The one shape of every forecasting method: `fit(window, previous)`, then `forecast(fit, window)`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import ClassVar

import numpy as np

from riskd.arrays import Array
from riskd.errors import RiskdError
from riskd.models.spec import ModelSpec
from riskd.models.window import Window

# Older parameters describe another market; a simpler model on current data is the better guide.
LAST_GOOD_SHELF_LIFE = timedelta(days=92)
NOT_CONVERGED = "the fit did not converge"
# Stored beside the estimates, but set or chosen outside the likelihood, so AIC and BIC do not count them.
OUTSIDE_LIKELIHOOD = frozenset(
    {"decay", "interval", "next_rho", "next_theta", "xi_lower", "scale_lower", "xi_upper", "scale_upper"}
)


class ModelError(RiskdError):
    """The method cannot describe this window. The caller falls back to a simpler one."""


@dataclass(frozen=True)
class Component:
    """The estimates for one part of a model: a symbol's margin, the copula, or the portfolio as a whole."""

    name: str
    family: str
    parameters: Mapping[str, float]
    nobs: int
    estimated_on: date
    std_errors: Mapping[str, float] = field(default_factory=dict)
    correlation: tuple[float, ...] = ()  # The upper triangle, row by row, in the order of the symbols.
    correlation_errors: tuple[float | None, ...] = ()  # Beside each correlation, or empty.
    loglik: float | None = None
    converged: bool = False
    fallback: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def aic(self) -> float | None:
        return self._criterion(2.0)

    @property
    def bic(self) -> float | None:
        return self._criterion(math.log(max(self.nobs, 1)))

    def _criterion(self, penalty: float) -> float | None:
        count = len(self.parameters.keys() - OUTSIDE_LIKELIHOOD) + len(self.correlation)
        return None if self.loglik is None else penalty * count - 2.0 * self.loglik

    def kept(self, day: date) -> "Component | None":
        """These estimates standing in for a fit that failed on `day`, if they are recent enough."""
        if day - self.estimated_on > LAST_GOOD_SHELF_LIFE:
            return None
        reason = f"{NOT_CONVERGED}; using the parameters of {self.estimated_on}"
        return replace(self, loglik=None, converged=False, fallback=reason, notes=())


def named(names: Iterable[str], values: Array) -> dict[str, float]:
    """Values by name, less those that are NaN, as a missing standard error is."""
    return {name: value for name, value in zip(names, values.tolist(), strict=True) if math.isfinite(value)}


@dataclass(frozen=True)
class Fit:
    """Everything estimated on a refit day. `method` differs from the specification's after a fallback."""

    method: str
    as_of: date
    symbols: tuple[str, ...]
    margins: tuple[Component, ...] = ()  # One a symbol, or just one where the method does not model them singly.
    copula: Component | None = None
    fallback: str | None = None
    input_hash: bytes = b""  # Of the returns that it was fitted on.
    members: Mapping[str, "Fit"] = field(default_factory=dict)  # Of a blend, by name.

    @property
    def components(self) -> tuple[Component, ...]:
        """A blend has its members' components, named member/component."""
        own = self.margins if self.copula is None else (*self.margins, self.copula)
        members = ((name, part) for name, fit in self.members.items() for part in fit.components)
        return (*own, *(replace(part, name=f"{name}/{part.name}") for name, part in members))

    @property
    def fallbacks(self) -> list[str]:
        parts = [f"{part.name}: {part.fallback}" for part in self.components if part.fallback]
        return [self.fallback, *parts] if self.fallback else parts

    @property
    def rests_on_previous(self) -> bool:
        """Only a search that fails looks at the fit before it. Any other fit follows from its window alone."""
        reasons = [*self.fallbacks, *(member.fallback for member in self.members.values())]
        return any(NOT_CONVERGED in reason for reason in reasons if reason)


@dataclass(frozen=True)
class Outlook:
    """A distribution of P&L, as equally likely scenarios.

    `log_returns(horizon)` yields assets x scenarios batches, so that a large book never holds them all.
    A single-index method has one exposure, to the portfolio as a whole.
    """

    window: Window  # Whose positions are revalued.
    log_returns: Callable[[int], Iterator[Array]]
    volatilities: Array  # Of each asset's next daily return.
    notes: tuple[str, ...] = ()
    fallback: str | None = None
    replayed: bool = False  # Whether its one-day scenarios are each past day once, and no simulation.

    def pnl_by_position(self, horizon: int) -> Iterator[Array]:
        """Full revaluation: exposure x (exp(r) - 1), with the positions held for the whole horizon."""
        for batch in self.log_returns(horizon):
            gains = np.ascontiguousarray(self.window.gains(batch))
            gains *= self.window.exposures[:, None]
            yield gains

    def pnl(self, horizon: int) -> Array:
        return np.concatenate([batch.sum(axis=0) for batch in self.pnl_by_position(horizon)])


class Method(ABC):
    fit_sees_positions: ClassVar[bool] = False

    def __init__(self, spec: ModelSpec) -> None:
        self.spec = spec

    def fit(self, window: Window, previous: Fit | None) -> Fit:
        """Estimate. `previous` stands in where that fails. A method with nothing to estimate keeps this default."""
        return Fit(self.spec.method, window.as_of, window.symbols)

    def extend(self, fit: Fit, window: Window) -> Fit:
        """A fit for a window with more holdings, which keeps what it can of this one."""
        return self.fit(window, None)

    @abstractmethod
    def forecast(self, fit: Fit, window: Window) -> Outlook:
        """Run the fitted filters over a window that may end later than the fit's, and look ahead."""
