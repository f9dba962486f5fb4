"""A model that is taken to be true, and samples from it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from scipy.special import ndtri

from riskd.arrays import Array
from riskd.models.base import Component, Fit
from riskd.models.dynamics.base import Scores
from riskd.models.dynamics.estimation import look_ahead
from riskd.models.margins.paths import Margins
from riskd.models.methods.copula import ALONE
from riskd.models.spec import ModelSpec
from riskd.models.table import NORMAL_REACH, Tables
from riskd.models.window import Window

BURN_IN = 250  # Days that are simulated and discarded, so that a sample forgets where it began.

# Fantazzini (2009), section 3. His returns are read as percentages, and stored as decimals.
SYMBOLS = ("A", "B", "C")
LAGS = (0.5, -0.2, 0.15)  # Of A, B and C, in every equation.
MU, GARCH = 0.15e-2, {"omega": 0.01e-4, "alpha": 0.05, "beta": 0.9}
CORRELATION = (-0.5, 0.0, 0.5)
COPULAS: dict[str, dict[str, float]] = {"gaussian": {}, "t": {"nu": 3.0}, "clayton": {"theta": 3.0}}


@dataclass(frozen=True)
class Truth:
    spec: ModelSpec
    fit: Fit
    window: Window  # Its filters start from the end of this.

    def sample(self, length: int, generator: np.random.Generator) -> Window:
        """The same positions, with so many simulated days for their history."""
        margins = Margins.filtered(self.spec, self.fit.margins, self.window)
        days = np.hstack(list(margins.paths(self._innovations(margins, BURN_IN + length, generator))))
        return replace(
            self.window, returns=days.T[BURN_IN:].copy(), first_common=0, weekdays=None, borrowings=(), stand_ins=()
        )

    def _innovations(self, margins: Margins, days: int, generator: np.random.Generator) -> Iterator[Array]:
        """A moving copula is each day the one that the service would forecast from the days before."""
        fitted, symbols, scores = self.fit.copula, self.window.symbols, margins.normal_scores()
        copula = (look_ahead(fitted, Scores(symbols, scores)) if fitted else ALONE).copula(0)
        links = Tables([innovation.link(copula.source) for innovation in margins.innovations])
        normals = generator.standard_normal((copula.width, days))
        if not fitted or fitted.family.startswith("static-"):
            yield from links(copula.sample(normals)).T[:, :, None]
            return
        for day in normals.T:
            draw = copula.sample(day[:, None].copy())
            yield links(draw)
            scores = np.vstack([scores[1:], np.clip(ndtri(copula.source.cdf(draw.T)), -NORMAL_REACH, NORMAL_REACH)])
            copula = look_ahead(fitted, Scores(symbols, scores)).copula(0)


def fantazzini(copula: str, nu: float, skew: float) -> Truth:
    """His VAR(1)-GARCH(1,1) with skewed t innovations, holding one unit of money in each of three assets."""
    day, margins = date.min, []
    for symbol in SYMBOLS:
        lags = {"phi1" if other == symbol else f"phi1[{other}]": phi for other, phi in zip(SYMBOLS, LAGS, strict=True)}
        parameters = {"mu": MU, **lags, **GARCH, "nu": nu, "lambda": skew}
        margins.append(Component(symbol, "var(1)-garch-skewt", parameters, 0, day))
    correlation = () if copula == "clayton" else CORRELATION
    joint = Component("copula", f"static-{copula}", COPULAS[copula], 0, day, correlation=correlation)
    spec = ModelSpec(mean="var", volatility="garch", copula=copula, dynamics="static", scenarios=2**15)
    opening = Window(day, SYMBOLS, np.outer([1.0, -1.0], np.full(3, 0.005)), np.ones(3))
    return Truth(spec, Fit(spec.method, day, SYMBOLS, tuple(margins), joint), opening)
