"""Every test and loss, over the last 250 scored days and over the whole history."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from riskd.validation.coverage import coverage_tests
from riskd.validation.losses import capital_range, mean_losses
from riskd.validation.record import Record, Result
from riskd.validation.shortfall import shortfall_tests

RECENT_DAYS = 250
CAPITAL_LEVEL = 0.99


@dataclass(frozen=True)
class Backtest:
    """A history of up to 250 days is both recent and whole."""

    model: str
    level: float
    days: int
    first_date: date
    recent: bool
    whole: bool
    results: Mapping[str, Result]


def backtests(model: str, record: Record, charges: Mapping[date, float]) -> Iterator[Backtest]:
    """`charges` are the model's, by the day on which each was set."""
    for days in dict.fromkeys((min(len(record), RECENT_DAYS), len(record))):
        part = record.take(slice(-days, None))
        results = [*coverage_tests(part), *shortfall_tests(part), *mean_losses(part)]
        if record.level == CAPITAL_LEVEL:
            results += capital_range(np.array([charges[day] for day in part.dates.tolist() if day in charges]))
        named = {result.test: result for result in results}
        yield Backtest(model, record.level, days, part.dates[0].item(), days <= RECENT_DAYS, days == len(record), named)
