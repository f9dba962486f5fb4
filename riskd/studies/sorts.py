"""Cerrato and others' (2015) experiment: backtests of the highest quintile against the lowest, long and short."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from itertools import product

import numpy as np

from riskd.basel import traffic_light
from riskd.models.spec import ModelSpec
from riskd.studies.backtesting import LEVELS, Fallbacks, figures, gathered, outcomes, scored_rows, stretches
from riskd.studies.quintiles import SORTS, Quintiles
from riskd.studies.spread import Spread
from riskd.validation.coverage import coverage_tests
from riskd.validation.losses import mean_losses
from riskd.validation.record import Record, Result

SIDES = {"long": (1.0, -1.0), "short": (-1.0, 1.0)}  # Money in the high leg and in the low, each day.


@dataclass(frozen=True)
class Tested:
    """One model on one side of one sort, at one level."""

    sort: str
    side: str
    model: str
    record: Record
    results: Mapping[str, Result]  # By test or loss.
    fallbacks: Fallbacks

    @property
    def zone(self) -> str | None:
        """On the last day."""
        hits = self.record.hits[-traffic_light.DAYS :]
        light = traffic_light.light_for(hits.size, int(hits.sum()))
        return light.zone if self.record.level == traffic_light.LEVEL and not light.provisional else None


def study(
    models: Mapping[str, ModelSpec], quintiles: Quintiles, first: date | None, last: date | None, spread: Spread
) -> list[Tested]:
    legs, weights = {sort: quintiles.legs(sort) for sort in SORTS}, np.array(list(SIDES.values()))
    rows = {sort: scored_rows(history, first, last) for sort, history in legs.items()}
    tasks = {(s, name): stretches(models[name], legs[s], rows[s], weights) for s, name in product(SORTS, models)}
    found = []
    for (sort, name), made, reasons in gathered(figures, tasks, spread):
        history, scored = legs[sort], rows[sort]
        pnl, fallbacks = outcomes(history, scored, weights), Fallbacks.of(history, scored, reasons)
        days, unit = history.days[scored.start + 1 : scored.stop + 1], np.ones(len(scored))
        for (column, side), (place, level) in product(enumerate(SIDES), enumerate(LEVELS)):
            var, es = made[:, column, place].T
            record = Record(level, days, pnl[:, column], var, es, np.nan * unit, unit, np.empty((unit.size, 0)))
            tests = {result.test: result for result in (*coverage_tests(record), *mean_losses(record))}
            found.append(Tested(sort, side, name, record, tests, fallbacks))
    return sorted(found, key=lambda tested: (SORTS.index(tested.sort), tested.side))
