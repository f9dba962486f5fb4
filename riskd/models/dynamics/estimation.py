"""Fitting a copula to normal scores: the second stage of two-stage maximum likelihood."""

import math
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from riskd.errors import listing
from riskd.models.base import NOT_CONVERGED, Component, named
from riskd.models.combinations import AUTO, copulas_for
from riskd.models.copulas.base import Exchangeable
from riskd.models.copulas.mixture import as_mixture
from riskd.models.copulas.student import Student
from riskd.models.dynamics.base import Ahead, FirstStage, Problem, Scores
from riskd.models.dynamics.blocks import FEWEST_DAYS, pair_blocks, whole_block
from riskd.models.dynamics.dcc import Targeted, with_target
from riskd.models.likelihood import Estimate
from riskd.models.registry import COPULAS, DYNAMICS
from riskd.models.spec import ModelSpec

JUDGED_ASSETS = 8  # Where no joint likelihood is sound, BIC judges families on this many.
NOTABLE_SPREAD = 0.3  # Between the correlations that one parameter has to stand for.


@dataclass(frozen=True)
class Solved:
    copula: str
    problem: Problem
    estimate: Estimate

    @property
    def bic(self) -> float:
        scores = self.problem.scores
        targets = math.comb(scores.size, 2) if isinstance(self.problem, Targeted) else 0
        return (self.estimate.values.size + targets) * math.log(len(scores.days)) - 2.0 * self.estimate.loglik


def fit_copula(
    spec: ModelSpec, scores: Scores, first: FirstStage, as_of: date, previous: Component | None
) -> Component:
    """Where no start converges, the last good parameters stand in, and then a t copula with constant correlations."""
    previous = previous if previous and (previous.converged or previous.std_errors) else None
    search, notes = _Search(spec.dynamics), []
    if spec.copula != AUTO:
        solved = search.solve(spec.copula, scores)
    elif judged := _judged(scores):
        solved = search.best(judged, scores.size)
        if solved and judged.symbols != scores.symbols:
            notes.append(f"the family was chosen on {listing(judged.symbols, JUDGED_ASSETS)}")
            solved = search.solve(solved.copula, scores)
    else:
        solved = None
    if solved:
        return _described(spec, solved, first, as_of, [*notes, *_misfits(spec, solved.copula, scores)])
    if search.tried and previous and (kept := previous.kept(as_of)):
        return kept
    problem = NOT_CONVERGED if search.tried else f"no two distinct series share {FEWEST_DAYS} days"
    fallback, (nu,) = f"{problem}; using a t copula with constant correlations", Student.start(scores.size)
    constant = Component("copula", "static-t", {"nu": nu}, len(scores.days), as_of, fallback=fallback)
    return with_target(constant, Student(scores.size, nu), scores)


def can_be_extended(fitted: Component) -> bool:
    """Whether its parameters, other than the correlations, suit any number of assets."""
    return fitted.family in {f"{dynamics}-{copula}" for dynamics in ("static", "dcc") for copula in ("gaussian", "t")}


def extend_copula(fitted: Component, scores: Scores) -> Component:
    mixture = as_mixture(COPULAS[fitted.family.partition("-")[2]]).stored(fitted.parameters, scores.symbols)
    return with_target(replace(fitted, correlation_errors=(), notes=()), mixture, scores)


def look_ahead(fitted: Component, scores: Scores) -> Ahead:
    dynamics, _, copula = fitted.family.partition("-")
    return DYNAMICS[dynamics].ahead(COPULAS[copula], fitted, scores)


class _Search:
    def __init__(self, dynamics: str) -> None:
        self.dynamics, self.tried = dynamics, False

    def solve(self, copula: str, scores: Scores) -> Solved | None:
        problem = DYNAMICS[self.dynamics].problem(COPULAS[copula], scores)
        if not problem.usable:
            return None
        self.tried = True
        estimate = problem.solve()
        return Solved(copula, problem, estimate) if estimate else None

    def best(self, scores: Scores, size: int) -> Solved | None:
        """By BIC, among the families that suit a book of this size."""
        found = [self.solve(copula, scores) for copula in copulas_for(self.dynamics, size)]
        return min(filter(None, found), key=lambda solved: solved.bic, default=None)


def _judged(scores: Scores) -> Scores | None:
    """Scores on which every family has a joint likelihood over the same days: all assets, a spread, or a pair."""
    spread = np.unique(np.linspace(0, scores.size - 1, JUDGED_ASSETS).round().astype(np.intp))
    for assets in (np.arange(scores.size), spread, *(block.assets for block in pair_blocks(scores))):
        some = Scores(tuple(scores.symbols[asset] for asset in assets), scores.values[:, assets])
        if whole := whole_block(some):
            return some.on_days(whole.days)
    return None


def _described(spec: ModelSpec, solved: Solved, first: FirstStage, as_of: date, notes: list[str]) -> Component:
    problem, values = solved.problem, solved.estimate.values
    sandwich = problem.likelihood.sandwich(values, problem.earlier_stages(values, first))
    for parameter, value in zip(problem.parameters, values, strict=True):
        if parameter.name.startswith(("theta", "gamma", "nu")):
            # Many degrees of freedom only mean a Gaussian copula.
            limits = (parameter.lower,) if parameter.reciprocal else (parameter.lower, parameter.upper)
            notes += [
                f"{parameter.name} is at its limit of {end:g}"
                for end in limits
                if math.isclose(value, end, rel_tol=1e-4)
            ]
    fitted = Component(
        name="copula",
        family=f"{spec.dynamics}-{solved.copula}",
        parameters=named(problem.names, values),
        std_errors=named(problem.names, sandwich.std_errors),
        nobs=len(problem.scores.days),
        estimated_on=as_of,
        loglik=solved.estimate.loglik,
        converged=True,
        notes=tuple(notes),
    )
    return problem.completed(fitted, sandwich.influence, first)


def _misfits(spec: ModelSpec, copula: str, scores: Scores) -> list[str]:
    """What a family without a correlation matrix cannot express about these data."""
    family, pairs, notes = COPULAS[copula], scores.pairs, []
    exchangeable = issubclass(family, Exchangeable)
    if not (exchangeable or spec.dynamics == "gas"):
        return []
    known = np.triu(pairs.known, 1)
    if issubclass(family, Exchangeable) and not family.can_be_negative(scores.size):
        negative = np.argwhere(known & (pairs.matrix * np.sqrt(pairs.days) < -2.0))  # Two standard errors.
        if names := listing(
            f"{scores.symbols[i]} with {scores.symbols[j]} ({pairs.matrix[i, j]:.2f})" for i, j in negative
        ):
            notes.append(f"a {copula} copula cannot express the negative dependence of {names}")
    if known.any() and np.ptp(correlations := pairs.matrix[known]) > NOTABLE_SPREAD:
        span = f"{correlations.min():.2f} to {correlations.max():.2f}"
        notes.append(f"this copula gives every pair the same dependence, but their correlations run from {span}")
    return [*notes, *pairs.identical_pairs(scores.symbols)]
