"""Tests of ES. X is P&L, I marks an exception, N is their number, T the days, a the tail probability and u the PIT.

Acerbi and Szekely (2014)   Z1 = 1 + sum(X I / ES) / N,  Z2 = 1 + sum(X I / ES) / (T a); negative if ES is too low
McNeil and Frey (2000)      the t statistic of (X + ES) / sigma over exceptions; negative if ES is too low
Du and Escanciano (2017)    H = (a - u) I / a, which has mean a / 2, variance a (1/3 - a/4) and no autocorrelation
"""

import math
from functools import cache

import numpy as np
from scipy.special import chdtrc, ndtr, ndtri

from riskd.arrays import Array, Indices
from riskd.measures.quantiles import NORMAL_SCORES
from riskd.validation.coverage import ENOUGH_EXCEPTIONS, ENOUGH_PAIRS
from riskd.validation.histories import REPLICATIONS, Histories, correct_model
from riskd.validation.record import Record, Result, share_as_extreme

AUTOCORRELATIONS = 5
NO_EXCEPTION = "there is no exception"


def shortfall_tests(record: Record) -> list[Result]:
    return [*acerbi_szekely(record), mcneil_frey(record), du_escanciano(record), du_escanciano_conditional(record)]


def acerbi_szekely(record: Record) -> list[Result]:
    """One-sided p-values, from losses drawn out of each day's own stored distribution."""
    names, expected = ("acerbi_szekely_z1", "acerbi_szekely_z2"), len(record) * record.tail
    # The grid's own ES, so that its interpolation does not shift the simulated statistics.
    grid_es = -record.quantiles @ _tail_weights(record.tail)
    if min(record.es.min(), grid_es.min()) <= 0.0:
        return [Result.undefined(name, "ES is not a loss on every day") for name in names]
    total, count = float((record.pnl / record.es)[record.hits].sum()), int(record.hits.sum())
    null = correct_model(len(record), record.tail)
    cell, along = _cells(null.depths * record.tail)
    losses = (1.0 - along) * record.quantiles[null.day, cell] + along * record.quantiles[null.day, cell + 1]
    totals, some = null.total(losses / grid_es[null.day]), null.exceptions > 0
    z2 = Result.of(
        names[1], 1.0 + total / expected, share_as_extreme(-totals / expected, -total / expected), "simulated"
    )
    if not count:
        return [Result.undefined(names[0], NO_EXCEPTION), z2]
    p_value = share_as_extreme(-totals[some] / null.exceptions[some], -total / count)
    return [Result.of(names[0], 1.0 + total / count, p_value, "simulated"), z2]


def mcneil_frey(record: Record) -> Result:
    """One-sided, by the bootstrap. sigma is the standard deviation of the day's forecast distribution."""
    name, hit = "mcneil_frey", record.take(record.hits)
    if len(hit) < 2:
        return Result.undefined(name, "it needs two exceptions")
    weights = np.exp(-0.5 * NORMAL_SCORES**2) / np.exp(-0.5 * NORMAL_SCORES**2).sum()
    sigma = np.sqrt((hit.quantiles - (hit.quantiles @ weights)[:, None]) ** 2 @ weights)
    if not sigma.all() or not (residuals := (hit.pnl + hit.es) / sigma).std() > 1e-12:
        return Result.undefined(name, "the losses beyond ES do not vary")

    def t(samples: Array) -> Array:
        return np.asarray(samples.mean(axis=-1) * math.sqrt(len(hit)) / samples.std(axis=-1, ddof=1).clip(min=1e-300))

    resampled = np.random.default_rng(0).choice(residuals - residuals.mean(), (REPLICATIONS, len(hit)))
    return Result.of(name, float(t(residuals)), share_as_extreme(-t(resampled), -float(t(residuals))), "bootstrap")


def du_escanciano(record: Record) -> Result:
    """Two-sided. The statistic is positive if the tail is understated."""
    name, days, tail = "du_escanciano", len(record), record.tail

    def standardised(histories: Histories) -> Array:
        mean = histories.total(1.0 - histories.depths) / days
        return math.sqrt(days / (tail * (1.0 / 3.0 - tail / 4.0))) * (mean - tail / 2.0)

    (statistic,) = standardised(Histories.observed(record))
    if days * tail >= ENOUGH_EXCEPTIONS:
        return Result.of(name, statistic, 2.0 * ndtr(-abs(statistic)), "normal")
    simulated = np.abs(standardised(correct_model(days, tail)))
    return Result.of(name, statistic, share_as_extreme(simulated, abs(statistic)), "simulated")


def du_escanciano_conditional(record: Record) -> Result:
    """Box and Pierce's statistic for H about a / 2. With no exception H is constant, and would seem autocorrelated."""
    name, days, centre = "du_escanciano_conditional", len(record), record.tail / 2.0
    if not record.hits.any():
        return Result.undefined(name, NO_EXCEPTION)
    if days < 4 * AUTOCORRELATIONS:
        return Result.undefined(name, f"it needs {4 * AUTOCORRELATIONS} days")

    def box_pierce(histories: Histories) -> Array:
        h, covariances = 1.0 - histories.depths, []
        for lag in range(AUTOCORRELATIONS + 1):
            sides = (histories.day >= lag).astype(float) + (histories.day < days - lag)
            covariances.append(
                histories.total(h * (histories.later(lag, h) - centre * sides)) / (days - lag) + centre**2
            )
        return np.asarray(days * ((np.array(covariances[1:]) / covariances[0]) ** 2).sum(axis=0))

    (statistic,) = box_pierce(Histories.observed(record))
    if days * record.tail**2 >= ENOUGH_PAIRS:
        return Result.of(name, statistic, chdtrc(AUTOCORRELATIONS, statistic), "chi-square")
    null = correct_model(days, record.tail)
    return Result.of(name, statistic, share_as_extreme(box_pierce(null)[null.exceptions > 0], statistic), "simulated")


def _cells(u: Array) -> tuple[Indices, Array]:
    """Where these probabilities fall on the grid: the cell, and how far along it."""
    place = np.interp(ndtri(u), NORMAL_SCORES, np.arange(NORMAL_SCORES.size)).clip(max=NORMAL_SCORES.size - 1.000001)
    return place.astype(np.intp), place % 1.0


@cache
def _tail_weights(tail: float) -> Array:
    """Of the grid's quantiles, in the mean of the tail."""
    points, size = 20_000, NORMAL_SCORES.size
    cell, along = _cells(tail * (np.arange(points) + 0.5) / points)
    return np.asarray(np.bincount(cell, 1.0 - along, size) + np.bincount(cell + 1, along, size)) / points
