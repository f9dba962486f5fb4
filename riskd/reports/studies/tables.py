"""The rows of each CSV file, header first. Figures are unrounded, and a cell is empty where there is none."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, fields

import numpy as np

from riskd.arrays import Array
from riskd.studies.bias import Bias
from riskd.studies.misspecification import Finding
from riskd.studies.quintiles import LEGS, SORTS, Quintiles
from riskd.studies.sorts import Tested
from riskd.studies.weights import Coverage

Rows = Iterator[Sequence[object]]
TESTS = ("kupiec", "conditional_coverage", "dq")
LOSSES = ("quantile_loss", "es_mae")


def biases(findings: Sequence[Finding], key: str) -> Rows:
    """Of each "parameter", or of VaR at each "quantile"."""
    yield "margins", "copula", key, *(field.name for field in fields(Bias)), "fits"
    for own in findings:
        found: Mapping[str, Bias] | Mapping[float, Bias] = own.var if key == "quantile" else own.parameters
        yield from ((own.margins, own.copula, name, *astuple(bias), own.fits) for name, bias in found.items())


def failures(findings: Sequence[Finding]) -> Rows:
    yield "margins", "copula", "replication", "reason"
    yield from ((own.margins, own.copula, *failure) for own in findings for failure in own.failures.items())


def legs(quintiles: Quintiles) -> Rows:
    yield "date", *LEGS
    prices = np.column_stack([quintiles.prices[sort][:, place] for sort, place in LEGS.values()])
    for day, row in zip(quintiles.days.tolist(), prices.tolist(), strict=True):
        yield day, *(None if np.isnan(price) else price for price in row)


def members(quintiles: Quintiles) -> Rows:
    yield "year", "sort", "symbol", "value", "quintile", "weight"
    for own in quintiles.formations:
        for sort in SORTS:
            columns = own.values[sort], own.quintiles[sort], own.weights[sort]
            for place in own.values[sort].argsort(kind="stable"):
                yield own.year, sort, quintiles.symbols[own.stocks[place]], *(c[place].item() for c in columns)


def backtests(tested: Sequence[Tested]) -> Rows:
    tests = [f"{test}_p" for test in TESTS]
    yield "sort", "side", "model", "level", "days", "exceptions", "rate", *tests, "zone", *LOSSES, "fallback_days"
    for own in tested:
        days, count = len(own.record), int(own.record.hits.sum())
        counts = own.sort, own.side, own.model, own.record.level, days, count, count / days
        p_values, losses = (own.results[t].p_value for t in TESTS), (own.results[loss].statistic for loss in LOSSES)
        yield *counts, *p_values, own.zone, *losses, own.fallbacks.days


def summary(found: Sequence[Coverage]) -> Rows:
    yield "model", "level", "days", "mean_error", "mean_error_se", "spread", "fallback_days"
    for own in found:
        yield own.model, own.level, own.days, own.mean_error, own.mean_error_se, own.spread, own.fallbacks.days


def exceedances(found: Sequence[Coverage]) -> Rows:
    yield "model", "level", "portfolio", "exceptions", "rate", "error"
    for own in found:
        columns = zip(own.exceptions.tolist(), own.rates.tolist(), own.errors.tolist(), strict=True)
        yield from ((own.model, own.level, number, *figures) for number, figures in enumerate(columns))


def weights(symbols: Sequence[str], drawn: Array) -> Rows:
    yield "portfolio", "symbol", "weight"
    for number, row in enumerate(drawn.tolist()):
        yield from ((number, *pair) for pair in zip(symbols, row, strict=True))
