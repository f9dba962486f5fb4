"""Tests of VaR's exceptions: their number (Kupiec, 1995), their clustering (Christoffersen, 1998), and whether they
can be predicted (Engle and Manganelli, 2004). 0 log 0 is 0 throughout.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrik, chdtrc, gammaln, xlog1py, xlogy

from riskd.arrays import Array
from riskd.validation.histories import Histories, correct_model
from riskd.validation.record import Record, Result, share_as_extreme

# The chi-square serves only where a correct model expects this many exceptions, or this many on consecutive days.
ENOUGH_EXCEPTIONS = 25
ENOUGH_PAIRS = 5
DQ_LAGS = 4
DQ_FEWEST_DAYS = 20


def coverage_tests(record: Record) -> list[Result]:
    counts = [Result.of("exceptions", record.hits.sum()), Result.of("coverage_rate", record.hits.mean())]
    return [*counts, kupiec(record), independence(record), conditional_coverage(record), dynamic_quantile(record)]


def kupiec_statistic(exceptions: Array, days: int, tail: float) -> Array:
    quiet = days - exceptions
    return np.asarray(2.0 * (xlogy(exceptions, exceptions / (days * tail)) + xlogy(quiet, quiet / (days * (1 - tail)))))


def kupiec(record: Record) -> Result:
    days, tail = len(record), record.tail
    statistic = float(kupiec_statistic(np.array(record.hits.sum()), days, tail))
    if days * tail >= ENOUGH_EXCEPTIONS:
        return Result.of("kupiec", statistic, chdtrc(1, statistic), "chi-square")
    counts = np.arange(days + 1.0)
    chances = np.exp(_log_choose(days, counts) + xlogy(counts, tail) + xlog1py(days - counts, -tail))
    return Result.of(
        "kupiec", statistic, chances[kupiec_statistic(counts, days, tail) >= statistic - 1e-9].sum(), "exact"
    )


def independence(record: Record) -> Result:
    """The exact p-value is given the number of exceptions, so it holds whatever their true rate."""
    days, count = len(record), int(record.hits.sum())
    if count in (0, days):
        return Result.undefined("independence", "every day is an exception" if count else "there is no exception")
    statistic = float(Patterns.of(record).statistic()[0])
    if days * record.tail**2 >= ENOUGH_PAIRS:
        return Result.of("independence", statistic, chdtrc(1, statistic), "chi-square")
    every = Patterns.every(days, np.array([count]))
    chances = np.exp(every.log_ways() - _log_choose(days, every.exceptions))
    return Result.of("independence", statistic, chances[every.statistic() >= statistic - 1e-9].sum(), "exact")


def conditional_coverage(record: Record) -> Result:
    days, tail, name = len(record), record.tail, "conditional_coverage"
    if days < 2:
        return Result.undefined(name, "it needs two days")

    def joint(patterns: Patterns) -> Array:
        return kupiec_statistic(patterns.exceptions, days, tail) + patterns.statistic()

    statistic = float(joint(Patterns.of(record))[0])
    if days * tail**2 >= ENOUGH_PAIRS:
        return Result.of(name, statistic, chdtrc(2, statistic), "chi-square")
    every = Patterns.every(days, np.arange(min(int(bdtrik(1.0 - 1e-13, days, tail)) + 2, days) + 1.0))
    chances = np.exp(every.log_ways() + xlogy(every.exceptions, tail) + xlog1py(days - every.exceptions, -tail))
    return Result.of(name, statistic, chances[joint(every) >= statistic - 1e-9].sum(), "exact")


def dynamic_quantile(record: Record) -> Result:
    """Hits are regressed on a constant, four of their lags and the VaR, which makes six degrees of freedom."""
    if len(record) < DQ_FEWEST_DAYS:
        return Result.undefined("dq", f"it needs {DQ_FEWEST_DAYS} days")
    (statistic,), (rank,) = _dq(Histories.observed(record), record)
    if len(record) * record.tail**2 >= ENOUGH_PAIRS:
        return Result.of("dq", statistic, chdtrc(rank, statistic), "chi-square")
    simulated = _dq(correct_model(len(record), record.tail), record)[0]
    return Result.of("dq", statistic, share_as_extreme(simulated, statistic), "simulated")


@dataclass(frozen=True)
class Patterns:
    """All that a Markov chain sees in a history: its exceptions, their runs, and whether it opens or ends on one."""

    days: int
    exceptions: Array
    runs: Array
    opens: Array
    ends: Array

    @classmethod
    def of(cls, record: Record) -> "Patterns":
        hits = record.hits.astype(float)
        return cls(len(hits), *np.array([[hits.sum(), (np.diff(hits, prepend=0) > 0).sum(), hits[0], hits[-1]]]).T)

    @classmethod
    def every(cls, days: int, counts: Array) -> "Patterns":
        """Those that are possible with these numbers of exceptions."""
        grid = np.array(np.meshgrid(counts, np.arange(counts.max() + 1), [0, 1], [0, 1]), dtype=float).reshape(4, -1)
        return cls(days, *grid[:, np.isfinite(cls(days, *grid).log_ways())])

    def log_ways(self) -> Array:
        """How many histories have each pattern: exceptions split into their runs, and quiet days into theirs."""

        def splits(items: Array, parts: Array) -> Array:
            empty = np.where((items == 0) & (parts == 0), 0.0, -np.inf)
            return np.where((parts >= 1) & (parts <= items), _log_choose(items - 1, parts - 1), empty)

        ways = splits(self.exceptions, self.runs) + splits(self.days - self.exceptions, self._quiet_runs)
        return np.where(self.runs >= np.maximum(self.opens, self.ends), ways, -np.inf)

    def statistic(self) -> Array:
        """The likelihood ratio of a first-order chain against independence."""
        n01, n10, n11 = self.runs - self.opens, self.runs - self.ends, self.exceptions - self.runs
        n00 = self.days - 1 - n01 - n10 - n11

        def best(one: Array, other: Array) -> Array:
            return np.asarray(xlogy(one, one) + xlogy(other, other) - xlogy(one + other, one + other))

        return np.maximum(2.0 * (best(n00, n01) + best(n10, n11) - best(n00 + n10, n01 + n11)), 0.0)

    @property
    def _quiet_runs(self) -> Array:
        return self.runs + 1 - self.opens - self.ends


def _log_choose(n: Array | int, k: Array) -> Array:
    return np.asarray(gammaln(np.maximum(n, 0) + 1) - gammaln(np.maximum(k, 0) + 1) - gammaln(np.maximum(n - k, 0) + 1))


def _dq(histories: Histories, record: Record) -> tuple[Array, Array]:
    """The statistic and the regression's rank, from sums over exceptions alone."""
    days, tail, ones = len(record) - DQ_LAGS, record.tail, np.ones(histories.places.size)
    var = record.var - record.var[DQ_LAGS:].mean()
    spread = var[DQ_LAGS:].std()
    var = np.append(var / spread if spread > 1e-9 * np.abs(record.var).max() else 0.0 * var, np.zeros(DQ_LAGS))
    # Cross products of the hit, its lags, a constant and the VaR, in that order.
    products = np.zeros((histories.count, DQ_LAGS + 3, DQ_LAGS + 3))
    products[:, -2, -2], products[:, -1, -1] = days, var[DQ_LAGS:] @ var[DQ_LAGS:]
    followed = [histories.later(gap, ones) for gap in range(DQ_LAGS + 1)]
    for lag in range(DQ_LAGS + 1):
        day = histories.day + lag
        inside = ((day >= DQ_LAGS) & (day < len(record))).astype(float)
        others = {-2: ones, -1: var[day]} | {shorter: followed[lag - shorter] for shorter in range(lag + 1)}
        for other, values in others.items():
            products[:, lag, other] = products[:, other, lag] = histories.total(inside * values)
    sizes, axes = np.linalg.eigh(products[:, 1:, 1:])
    along = np.einsum("hij,hi->hj", axes, products[:, 1:, 0] - tail * products[:, 1:, -2])
    kept = sizes > 1e-7
    return (kept * along**2 / np.maximum(sizes, 1e-7)).sum(axis=1) / (tail * (1.0 - tail)), kept.sum(axis=1)
