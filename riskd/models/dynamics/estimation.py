"""Fitting a DCC copula to normal scores: the second stage of two-stage maximum likelihood."""

from dataclasses import dataclass, replace

import numpy as np

from riskd.arrays import Array, Indices
from riskd.models import correlation
from riskd.models.base import Component
from riskd.models.copulas.base import EllipticalCopula
from riskd.models.correlation import Pairwise
from riskd.models.dynamics import dcc
from riskd.models.likelihood import Estimate, Likelihood, Parameter
from riskd.models.registry import COPULAS
from riskd.models.spec import ModelSpec
from riskd.models.window import Window

# Above this many assets the full likelihood is slow and biases `a` towards zero, so pairs stand in for it.
FULL_LIKELIHOOD_ASSETS = 25
FEWEST_DAYS = 40
FEWEST_PAIRS = 60
MOST_PERSISTENCE = 0.9995  # Leaves the target enough weight to keep Q positive definite.
DYNAMICS = (Parameter("a", 0.0, 0.5), Parameter("b", 0.0, MOST_PERSISTENCE))
# (a, b): typical, slow, and with a short memory. As with margins, the likelihood can peak near each.
FRESH_STARTS = ((0.03, 0.92), (0.003, 0.994), (0.02, 0.1))


@dataclass(frozen=True)
class Block:
    """Assets whose joint density enters the likelihood, and the days on which all of them were observed."""

    assets: Indices
    days: Indices

    @classmethod
    def of(cls, scores: Array, assets: Indices) -> "Block":
        return cls(assets, np.flatnonzero(np.isfinite(scores[:, assets]).all(axis=1)))


def fit_copula(spec: ModelSpec, window: Window, scores: Array, previous: Component | None) -> Component:
    """Where no start converges, the last good parameters stand in, and then a constant matrix."""
    family, label = COPULAS[spec.copula], f"{spec.dynamics}-{spec.copula}"
    names = ("a", "b", family.shape.name)
    previous = previous if previous and previous.family == label else None
    pairs = Pairwise.of(scores)
    blocks = choose_blocks(scores, pairs)
    last = np.array([previous.parameters[name] for name in names]) if previous else None
    estimate = _search(copula_likelihood(scores, blocks, family), last, family) if blocks else None

    nobs = int((np.isfinite(scores).sum(axis=1) > 1).sum())
    if estimate:
        parameters = dict(zip(names, estimate.values.tolist(), strict=True))
        fitted = Component("copula", label, parameters, nobs, window.as_of, converged=True)
        if len(blocks[0].assets) == len(window.symbols):
            fitted = replace(fitted, loglik=estimate.loglik, nobs=len(blocks[0].days))
        else:  # A composite likelihood is not a log-likelihood, and no AIC or BIC follows from it.
            fitted = replace(fitted, notes=(f"fitted by composite likelihood over {len(blocks)} pairs",))
    elif blocks and previous and (kept := previous.kept(window.as_of)):
        fitted = kept
    else:
        problem = "the fit did not converge" if blocks else f"no two distinct series share {FEWEST_DAYS} days"
        parameters = dict(zip(names, (0.0, 0.0, family.start), strict=True))
        fallback = f"{problem}; using constant correlations"
        fitted = Component("copula", f"static-{spec.copula}", parameters, nobs, window.as_of, fallback=fallback)
    return _with_target(fitted, family(fitted.parameters[family.shape.name]).latent(scores), window.symbols)


def choose_blocks(scores: Array, pairs: Pairwise) -> list[Block]:
    """All assets together where that is sound; otherwise pairs of neighbours."""
    size = scores.shape[1]
    whole = Block.of(scores, np.arange(size))
    # Gaps that would cost the joint likelihood over a third of the days favour pairs, which lose far fewer.
    if size <= FULL_LIKELIHOOD_ASSETS and len(whole.days) >= max(FEWEST_DAYS, 2 * pairs.days.max() / 3):
        smallest = np.linalg.eigvalsh(Pairwise.of(scores[whole.days]).matrix)[0]
        if smallest > 1.0 - correlation.IDENTICAL:
            return [whole]
    usable = (pairs.days >= FEWEST_DAYS) & (np.abs(pairs.matrix) <= correlation.IDENTICAL)
    candidates = np.argwhere(np.triu(usable, 1))
    nearest = np.argsort(candidates[:, 1] - candidates[:, 0], kind="stable")[: max(size - 1, FEWEST_PAIRS)]
    return [Block.of(scores, pair) for pair in candidates[nearest]]


def copula_likelihood(scores: Array, blocks: list[Block], family: type[EllipticalCopula]) -> Likelihood:
    def evaluate(values: Array) -> tuple[float, Array]:
        return copula_loglik(values, scores, blocks, family)

    def constraints(values: Array) -> tuple[Array, Array]:
        return np.array([MOST_PERSISTENCE - values[0] - values[1]]), np.array([[-1.0, -1.0, 0.0]])

    return Likelihood((*DYNAMICS, family.shape), evaluate, constraints)


def copula_loglik(
    values: Array, scores: Array, blocks: list[Block], family: type[EllipticalCopula]
) -> tuple[float, Array]:
    """The mean over blocks of the log-likelihood at (a, b, shape), and each day's score."""
    a, b, shape = values.tolist()
    copula = family(shape)
    latent, latent_by_shape = copula.latent(scores), copula.latent_by_shape(scores)
    total, by_day = 0.0, np.zeros((len(scores), 3))
    for block in blocks:
        x, x_by_shape = (v.take(block.assets, axis=1).take(block.days, axis=0) for v in (latent, latent_by_shape))
        density, gradient = copula.log_density(x, x_by_shape, dcc.geometry(x, x_by_shape, a, b))
        total += float(density.sum())
        by_day[block.days] += gradient
    return total / len(blocks), by_day / len(blocks)


def _search(likelihood: Likelihood, last: Array | None, family: type[EllipticalCopula]) -> Estimate | None:
    fresh = [np.array([a, b, family.start]) for a, b in FRESH_STARTS]
    return likelihood.best(fresh if last is None else [last, *fresh])


def _with_target(fitted: Component, latent: Array, symbols: tuple[str, ...]) -> Component:
    pairs = Pairwise.of(latent)
    target, notes = pairs.matrix, pairs.identical_pairs(symbols)
    if len(symbols) > FULL_LIKELIHOOD_ASSETS:
        target, weight = pairs.shrunk()
        notes.append(f"long-run correlations were shrunk towards their mean, typically by {weight:.1%}")
    target, repairs = correlation.repaired(target)
    fallback = "; ".join(filter(None, [fitted.fallback, pairs.unknown_pairs(symbols)])) or None
    notes = [*fitted.notes, *notes, *repairs]
    return replace(fitted, correlation=correlation.pack(target), fallback=fallback, notes=tuple(notes))
