"""Tests of VaR's exceptions: their number (Kupiec, 1995) and their clustering (Christoffersen, 1998).

0 log 0 is 0 throughout.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrik, chdtrc, gammaln, xlog1py, xlogy

from riskd.arrays import Array
from riskd.caches import remembered
from riskd.validation.histories import ENOUGH_EXCEPTIONS, ENOUGH_PAIRS, KEPT
from riskd.validation.predictability import dynamic_quantile
from riskd.validation.record import Record, Result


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

    statistic = float(Patterns.of(record).joint_statistic(tail)[0])
    if days * tail**2 >= ENOUGH_PAIRS:
        return Result.of(name, statistic, chdtrc(2, statistic), "chi-square")
    statistics, chances = _null_joint(days, tail)
    return Result.of(name, statistic, chances[statistics >= statistic - 1e-9].sum(), "exact")


@remembered(KEPT)
def _null_joint(days: int, tail: float) -> tuple[Array, Array]:
    every = Patterns.every(days, np.arange(min(int(bdtrik(1.0 - 1e-13, days, tail)) + 2, days) + 1.0))
    chances = np.exp(every.log_ways() + xlogy(every.exceptions, tail) + xlog1py(days - every.exceptions, -tail))
    return every.joint_statistic(tail), chances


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
        grid = grid[:, grid[1] <= grid[0]]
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

    def joint_statistic(self, tail: float) -> Array:
        return kupiec_statistic(self.exceptions, self.days, tail) + self.statistic()

    @property
    def _quiet_runs(self) -> Array:
        return self.runs + 1 - self.opens - self.ends


def _log_choose(n: Array | int, k: Array) -> Array:
    counts = [np.maximum(count, 0).astype(np.intp) for count in (n, k, n - k)]
    log_factorials = gammaln(np.arange(max(count.max(initial=0) for count in counts) + 1) + 1)
    return np.asarray(log_factorials[counts[0]] - log_factorials[counts[1]] - log_factorials[counts[2]])
