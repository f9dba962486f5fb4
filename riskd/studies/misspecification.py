"""Fantazzini's (2009) experiment: fit right and wrong models to samples from a known one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np

from riskd.arrays import Array
from riskd.forecasting.outlooks import outlook_of
from riskd.forecasting.rolling import fit_model
from riskd.measures import tail
from riskd.models.base import OUTSIDE_LIKELIHOOD, Fit, ModelError
from riskd.models.combinations import copulas_for
from riskd.models.copulas.mixture import Mixture
from riskd.models.registry import COPULAS
from riskd.models.spec import ModelSpec
from riskd.models.window import Window
from riskd.studies.bias import Bias
from riskd.studies.spread import Spread
from riskd.studies.truth import Truth

MARGINS, FAMILIES = ("normal", "t", "skewt"), ("gaussian", "t", "clayton")
QUANTILES = (0.0025, 0.005, 0.01, 0.05, 0.95, 0.99, 0.995, 0.9975)
LISTED_ASSETS = 20  # A larger book has too many correlations to follow one by one.


@dataclass(frozen=True)
class Experiment:
    truth: Truth
    length: int
    replications: int
    seed: int
    today: bool = False  # Whether every fit forecasts from the truth's own window, and not from its sample.

    @property
    def models(self) -> list[ModelSpec]:
        """Each kind of margin under each copula, and the truth's own settings."""
        own, found = self.truth.spec, {}
        plain = replace(own, method="copula", tails="none", tail_share=ModelSpec().tail_share)
        for copula, margins in product(FAMILIES if self.truth.fit.copula else [own.copula], MARGINS):
            dynamics = own.dynamics if copula in (own.copula, *copulas_for(own.dynamics, 2)) else "static"
            found[margins, copula] = replace(plain, innovations=margins, copula=copula, dynamics=dynamics)
        return list({**found, (own.innovations, own.copula): own}.values())


@dataclass(frozen=True)
class Estimated:
    parameters: Mapping[str, float]
    truths: Mapping[str, float]  # Of those that mean the same in the true model.
    var: Array  # At each of QUANTILES.
    true_var: Array


@dataclass(frozen=True)
class Finding:
    """About one model, from the replications in which its fit succeeded."""

    margins: str
    copula: str  # Empty for a lone asset.
    is_true: bool
    parameters: Mapping[str, Bias]  # A margin's are named SYMBOL:name.
    var: Mapping[float, Bias]  # By quantile.
    var_errors: Array  # Replications x quantiles.
    failures: Mapping[int, str]  # By replication, counted from 1.

    @property
    def fits(self) -> int:
        return len(self.var_errors)

    @property
    def of_margins(self) -> list[str]:
        return [name for name in self.parameters if ":" in name and not name.startswith(("rho[", "gamma["))]


def study(experiment: Experiment, spread: Spread) -> list[Finding]:
    outcomes = list(spread(replicate, [(experiment, number) for number in range(experiment.replications)]))
    by_model = zip(experiment.models, zip(*outcomes, strict=True), strict=True)
    return [_finding(experiment.truth, spec, own) for spec, own in by_model]


def replicate(task: tuple[Experiment, int]) -> list[Estimated | str]:
    """For each model, its estimates or why there are none."""
    experiment, number = task
    truth, generator = experiment.truth, np.random.default_rng([experiment.seed, number])
    sample = truth.sample(experiment.length, generator)
    # Scenarios of its own for each sample keep their error from passing for a bias.
    window, seed = (truth.window, truth.spec.seed) if experiment.today else (sample, int(generator.integers(2**62)))
    true_var = value_at_risk(replace(truth.spec, seed=seed), truth.fit, window)

    def estimated(spec: ModelSpec) -> Estimated | str:
        fit = fit_model(spec, sample, None)
        if fit.fallbacks:
            return "; ".join(fit.fallbacks)
        try:
            var = value_at_risk(replace(spec, seed=seed), fit, window)
        except (ModelError, np.linalg.LinAlgError) as error:
            return str(error)
        comparable = truth.fit if _same_kind(fit, truth.fit) else replace(truth.fit, copula=None)
        return Estimated(_parameters(fit), _parameters(comparable), var, true_var)

    return [estimated(spec) for spec in experiment.models]


def value_at_risk(spec: ModelSpec, fit: Fit, window: Window) -> Array:
    """At an upper quantile it is the gain, which the opposite positions would lose."""
    pnl = np.sort(outlook_of(spec, fit, window).pnl(1))
    if not np.isfinite(pnl).all():
        raise ModelError("its P&L is not finite")
    sides = [(pnl, 1.0 - quantile) if quantile < 0.5 else (-pnl[::-1], quantile) for quantile in QUANTILES]
    return np.array([tail.of_sorted(own, own.size, level)[0] for own, level in sides])


def _parameters(fit: Fit) -> dict[str, float]:
    parts = [(f"{margin.name}:", margin) for margin in fit.margins] + ([("", fit.copula)] if fit.copula else [])
    found = {
        prefix + name: value
        for prefix, part in parts
        for name, value in part.parameters.items()
        if name not in OUTSIDE_LIKELIHOOD
    }
    if fit.copula and fit.copula.correlation and len(fit.symbols) <= LISTED_ASSETS:
        pairs = (f"rho[{one},{other}]" for one, other in combinations(fit.symbols, 2))
        found |= dict(zip(pairs, fit.copula.correlation, strict=True))
    return found


def _same_kind(fit: Fit, other: Fit) -> bool:
    """Whether their copulas' parameters compare. Clayton's theta is not Gumbel's."""
    families = {own.copula.family.partition("-")[2] for own in (fit, other) if own.copula}
    return len(families) < 2 or all(issubclass(COPULAS[family], Mixture) for family in families)


def _finding(truth: Truth, spec: ModelSpec, outcomes: Sequence[Estimated | str]) -> Finding:
    good = [outcome for outcome in outcomes if isinstance(outcome, Estimated)]
    # Where BIC chooses, a parameter that only some fits have would be averaged over a select few.
    names = [name for first in good[:1] for name in first.parameters if all(name in own.parameters for own in good)]
    known = {name: good[0].truths[name] for name in names if all(name in own.truths for own in good)}
    var, true_var = (
        np.reshape([getattr(own, key) for own in good], (-1, len(QUANTILES))) for key in ("var", "true_var")
    )
    return Finding(
        margins=spec.innovations,
        copula=spec.copula if truth.fit.copula else "",
        is_true=spec == truth.spec,
        parameters={n: Bias.of(np.array([own.parameters[n] for own in good]), known.get(n)) for n in names},
        var={quantile: Bias.of(var[:, place], true_var[:, place]) for place, quantile in enumerate(QUANTILES) if good},
        var_errors=var - true_var,
        failures={number: own for number, own in enumerate(outcomes, start=1) if isinstance(own, str)},
    )
