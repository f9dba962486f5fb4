"""GARCH margins joined by a copula, estimated in two stages and simulated along paths.

With normal margins and a Gaussian copula this is CCC (Bollerslev, 1990) or DCC (Engle, 2002) GARCH.
"""

from collections.abc import Iterator

import numpy as np

from riskd.arrays import Array
from riskd.models import draws
from riskd.models.base import Fit, Method, Outlook
from riskd.models.combinations import EMPIRICAL
from riskd.models.copulas.base import Copula, Exchangeable
from riskd.models.copulas.mixture import Correlated
from riskd.models.copulas.student import Student
from riskd.models.dynamics.base import Ahead, FirstStage, Scores
from riskd.models.dynamics.estimation import can_be_extended, extend_copula, fit_copula, look_ahead
from riskd.models.margins.estimation import extend_margins, fit_margins
from riskd.models.margins.paths import Margins
from riskd.models.table import Tables
from riskd.models.window import Window

# A lone asset has no copula, and any one would draw its innovations equally well.
ALONE = Ahead(lambda day: Correlated(Student(1, 200.0), np.eye(1)))


class CopulaGarch(Method):
    def fit(self, window: Window, previous: Fit | None) -> Fit:
        fitted = fit_margins(self.spec, window, previous)
        margins, copula = tuple(margin.component for margin in fitted), None
        if len(margins) > 1:
            scores = Scores(window.symbols, Margins.filtered(self.spec, margins, window).normal_scores())
            first = FirstStage([margin.sensitivity for margin in fitted], window.seen)
            copula = fit_copula(self.spec, scores, first, window.as_of, previous.copula if previous else None)
        return Fit(self.spec.method, window.as_of, window.symbols, margins, copula)

    def extend(self, fit: Fit, window: Window) -> Fit:
        if not (fit.copula and can_be_extended(fit.copula)):
            return self.fit(window, None)
        margins = extend_margins(self.spec, window, fit)
        scores = Scores(window.symbols, Margins.filtered(self.spec, margins, window).normal_scores())
        return Fit(self.spec.method, window.as_of, window.symbols, margins, extend_copula(fit.copula, scores))

    def forecast(self, fit: Fit, window: Window) -> Outlook:
        margins = Margins.filtered(self.spec, fit.margins, window)
        ahead = look_ahead(fit.copula, Scores(window.symbols, margins.normal_scores())) if fit.copula else ALONE
        tomorrow = ahead.copula(0)
        links = Tables([innovation.link(tomorrow.source) for innovation in margins.innovations])

        def innovations(copula: Copula, normals: Array) -> Array:
            return links(copula.sample(normals))

        def log_returns(horizon: int) -> Iterator[Array]:
            copulas = [tomorrow, *map(ahead.copula, range(1, horizon))]
            for batch in draws.normals(self.spec.seed, self.spec.scenarios, horizon, tomorrow.width):
                yield margins.simulate(map(innovations, copulas, batch), horizon)

        notes = (
            *ahead.notes,
            *_weak_tail(tomorrow, window),
            *(margins.replay_notes if self.spec.innovations == EMPIRICAL else ()),
        )
        return Outlook(window, log_returns, margins.volatilities, notes)


def _weak_tail(copula: Copula, window: Window) -> tuple[str, ...]:
    """Such families have thinner joint tails even than the Gaussian, and can understate VaR by a third."""
    long = window.exposures.sum() >= 0.0
    if not isinstance(copula, Exchangeable) or (window.exposures > 0.0 if long else window.exposures < 0.0).sum() < 2:
        return ()
    tails, moves = copula.tail_dependence(), "falls" if long else "rises"
    weak = not (tails.lower if long else tails.upper)
    return (f"this copula has no tail dependence in joint {moves}, on which the book loses",) if weak else ()
